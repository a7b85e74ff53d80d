"""The result of every estimator."""

import html
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from saeflow.core.codes import as_text
from saeflow.core.distributions import Distributions
from saeflow.core.errors import InputError, SaeflowWarning, check_choice, counted
from saeflow.core.estimates import (
    NOT_ASSESSED,
    RSE_LIMITS,
    Z_95,
    classify,
    coefficients_table,
    relative_error,
)
from saeflow.core.indicators import MEAN, Indicator, indicator_named
from saeflow.core.notice import Notice, as_notice
from saeflow.core.transforms import IDENTITY, Transform, transform_named
from saeflow.numerics.arrays import Array
from saeflow.numerics.joint_error import Errors, JointError


class FrozenDict(dict[str, Any]):
    """Read-only, yet it pickles and turns into JSON."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("a Fit is frozen; copy this with dict() to change it")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)


def _no_coefficients() -> pd.DataFrame:
    return coefficients_table([], np.zeros(0), np.zeros((0, 0)))


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """Estimates, and what they rest on.

    `details` records the method, iterations, likelihood and seed. `components` matches
    `estimates` row for row, on the model's own scale, and holds the terms of the MSE. Bayesian
    fits add `draws`, each (chain, draw, ...), and `tables` of convergence and predictive checks.
    `interval_variance` is what the intervals rest on, where that is more than the MSE. `bias` is
    the part of each error that adds up over areas before it is squared, as a benchmarking
    adjustment does. Rows that are `doubted` are never graded reliable. A census
    model adds the areas' `distributions`, and with several indicators a fit `by_indicator`.
    """

    model: str
    estimates: pd.DataFrame
    coefficients: pd.DataFrame = field(default_factory=_no_coefficients)
    parameters: Mapping[str, float] = field(default_factory=dict)
    converged: bool = True
    warnings: tuple[Notice, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    components: pd.DataFrame | None = None
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    draws: Mapping[str, Array] = field(default_factory=dict)
    joint_error: Errors | None = None
    indicator: Indicator = MEAN
    transform: Transform = IDENTITY
    interval_variance: Array | None = None
    bias: Array | None = None
    doubted: Array | None = None
    distributions: tuple[Distributions, ...] = ()
    by_indicator: Mapping[str, "Fit"] = field(default_factory=dict)

    def __post_init__(self) -> None:
        # `details` names the indicator and the transform for readers of fit.json, and is all that
        # a fit of format 1 has.
        details, assign = dict(self.details), partial(object.__setattr__, self)
        if self.indicator == MEAN and "indicator" in details:
            assign("indicator", indicator_named(details["indicator"]))
        if self.transform == IDENTITY and details.get("transform"):
            assign("transform", transform_named(details["transform"]))
        if self.indicator != MEAN:
            details["indicator"] = self.indicator.name
        if self.transform != IDENTITY:
            details["transform"] = self.transform.name
        if self.bias is None and "adjustment" in self.estimates:
            assign("bias", self.estimates["adjustment"].to_numpy())
        assign("details", details)
        assign("warnings", tuple(map(as_notice, self.warnings)))
        for name in ("parameters", "details", "tables", "draws", "by_indicator"):
            assign(name, FrozenDict(vars(self).get(name, {})))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    @property
    def keys(self) -> list[str]:
        """The columns that identify a row of `estimates`."""
        return [name for name in ("area", "period") if name in self.estimates]

    @property
    def uncertainty(self) -> Array:
        """The variance behind each interval."""
        mse = self.estimates["mse"].to_numpy()
        return mse if self.interval_variance is None else self.interval_variance

    def split(self) -> Mapping[str, "Fit"]:
        """A fit for each indicator, by its label."""
        return self.by_indicator or {self.indicator.name: self}

    def announced(self) -> "Fit":
        """Itself, after raising each of its warnings."""
        for text in self.warnings:
            warnings.warn(SaeflowWarning(text), stacklevel=3)
        return self

    def with_reliability(self, caution: float, unreliable: float) -> "Fit":
        """The same fit, graded against other RSE limits (per cent)."""
        table = self.estimates
        unassessed = (table["reliability"] == NOT_ASSESSED).to_numpy()
        grades = classify(table["rse"].to_numpy(), (caution, unreliable), unassessed, self.doubted)
        details = {**self.details, "rse_limits": [caution, unreliable]}
        parts = {
            k: fit.with_reliability(caution, unreliable) for k, fit in self.by_indicator.items()
        }
        table = table.assign(reliability=grades)
        return replace(self, estimates=table, details=details, by_indicator=parts)

    def regraded(self) -> "Fit":
        """After a change to its estimates, MSEs or doubts."""
        table = self.estimates
        rse = relative_error(table["estimate"].to_numpy(), table["mse"].to_numpy())
        limits = self.details.get("rse_limits", RSE_LIMITS)
        grades = classify(
            rse, limits, table["reliability"].eq(NOT_ASSESSED).to_numpy(), self.doubted
        )
        return replace(self, estimates=table.assign(rse=rse, reliability=grades))

    def errors(self) -> tuple[Errors, Array, Array]:
        """How the errors move together, their variances, and their biases."""
        mse = self.estimates["mse"].to_numpy()
        bias = np.zeros(len(mse)) if self.bias is None else np.nan_to_num(self.bias)
        variance = np.maximum(np.nan_to_num(mse) - bias**2, 0)
        return self.joint_error or JointError.uncorrelated(len(mse)), variance, bias

    def mse_of(self, weights: Any) -> Array:
        """The MSE of each row of the sparse `weights` times the estimates."""
        joint, variance, bias = self.errors()
        total = np.maximum(joint.of_combinations(weights, variance), 0) + (weights @ bias) ** 2
        missing = self.estimates["mse"].isna().to_numpy(dtype=float)
        return np.where(abs(weights) @ missing > 0, np.nan, total)

    def change(self, start: Any, end: Any) -> pd.DataFrame:
        """Each area's change between two periods. The MSE allows for their shared errors."""
        from scipy import sparse

        if "period" not in self.estimates:
            raise InputError("A change needs a fit with periods.")
        if self.by_indicator:
            changes = (
                f.change(start, end).assign(indicator=k) for k, f in self.by_indicator.items()
            )
            return pd.concat(changes, ignore_index=True)
        periods, areas = as_text(self.estimates["period"]), as_text(self.estimates["area"])
        rows = []
        for period in as_text([start, end]):
            check_choice("period", period, periods.unique())
            rows.append(pd.Series(np.flatnonzero(periods == period), areas[periods == period]))
        before, after = pd.concat(rows, axis=1, join="inner").to_numpy().T
        identity = sparse.eye_array(len(areas), format="csr")
        mse = np.maximum(self.mse_of(identity[after] - identity[before]), 0)
        estimate = self.estimates["estimate"].to_numpy()
        change, margin = estimate[after] - estimate[before], Z_95 * np.sqrt(mse)
        return pd.DataFrame(
            {
                "area": self.estimates["area"].array.take(before),
                "estimate": change,
                "mse": mse,
                "lower": change - margin,
                "upper": change + margin,
            }
        )

    def summary(self) -> str:
        table = self.estimates
        lines = [
            f"{self.model}: {self.details['formula']}" if "formula" in self.details else self.model
        ]
        lines += [f"WARNING: {text}" for text in self.warnings]
        lines += self.details.get("choices", ())
        unit = "estimate" if self.by_indicator else "area-period" if "period" in table else "area"
        lines.append(f"{counted(len(table), unit)}, {table['direct'].count():,} with a sample")
        lines.append("Converged" if self.converged else "DID NOT CONVERGE")
        shown = ("method", "transform", "mse_method", "seed")
        lines += [
            f"{key}: {self.details[key]}" for key in shown if self.details.get(key) is not None
        ]
        lines += [f"{name} = {value:.6g}" for name, value in self.parameters.items()]
        if len(self.coefficients):
            lines += ["", self.coefficients.to_string(float_format="{:.6g}".format), ""]
        grades = ", ".join(
            f"{n:,} {name}" for name, n in table["reliability"].value_counts().items()
        )
        lines.append(f"Median RSE {table['rse'].median():.1f}%: {grades}")
        return "\n".join(lines)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        table = self.estimates.to_html(max_rows=10, index=False, float_format="{:.6g}".format)
        return f"<pre>{html.escape(self.summary())}</pre>{table}"
