"""Estimates for larger areas."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from saeflow.assess.larger_areas import Kind, LargerAreas, larger_areas
from saeflow.core.combining import doubts, stack
from saeflow.core.distributions import of_mixtures
from saeflow.core.estimates import estimates_table
from saeflow.core.fit import Fit
from saeflow.core.indicators import MEAN
from saeflow.core.seeds import derive_seed
from saeflow.core.transforms import IDENTITY
from saeflow.numerics.joint_error import MappedErrors


def aggregate(
    fit: Fit,
    areas: pd.DataFrame,
    *,
    area: str,
    size: str,
    by: str | None = None,
    period: str | None = None,
    kind: Kind = "mean",
) -> Fit:
    """The size-weighted mean, or total, of the estimates in each larger area `by`.

    `areas` has a row per area; name `period` if it has one per period. The MSE allows for the
    errors that the areas share. A larger area has a direct estimate if all its parts do.
    A census model's Gini, or other indicator that does not add up, comes from the mixture of the
    areas' predicted distributions.
    """
    if fit.by_indicator:
        options: dict[str, Any] = {
            "area": area,
            "size": size,
            "by": by,
            "period": period,
            "kind": kind,
        }
        return stack({k: aggregate(each, areas, **options) for k, each in fit.by_indicator.items()})
    mixing = not fit.indicator.additive and bool(fit.distributions) and kind != "total"
    larger = larger_areas(fit, areas, area, size, by, period, kind, mixing)
    result = _mixtures(fit, larger) if mixing else _sums(fit, larger, kind)
    labels = {
        name: fit.estimates[name].iloc[0]
        for name in ("indicator", "poverty_line")
        if name in fit.estimates
    }
    return replace(result, estimates=result.estimates.assign(**labels)).regraded()


def _mixtures(fit: Fit, larger: LargerAreas) -> Fit:
    seed = derive_seed(fit.details.get("seed"), "larger areas")
    estimate, mse = of_mixtures(fit.distributions, larger.weights, fit.indicator, seed)
    estimate = fit.indicator.clip(estimate)
    estimates = estimates_table(
        larger.cells, np.nan, np.nan, estimate, mse, fit.indicator.interval(estimate, mse)
    )
    details = {"method": f"mixture of {fit.model} distributions", "seed": seed}
    doubted = larger.weights @ doubts(fit) > 0.5
    return Fit(
        "aggregate",
        estimates,
        converged=fit.converged,
        details=details,
        indicator=fit.indicator,
        doubted=doubted,
    )


def _sums(fit: Fit, larger: LargerAreas, kind: Kind) -> Fit:
    weights, table = larger.weights, fit.estimates
    estimate, mse = weights @ table["estimate"].to_numpy(), fit.mse_of(weights)
    details = {"method": f"{kind} of {fit.model} estimates"}
    # A total of shares is a count, with no upper bound.
    indicator = MEAN if kind == "total" else fit.indicator
    transform = IDENTITY if kind == "total" else fit.transform
    joint, variance, bias = fit.errors()
    with np.errstate(divide="ignore", invalid="ignore"):
        widened = np.nan_to_num(fit.uncertainty / table["mse"].to_numpy(), nan=1, posinf=1)
    total = weights.sum(axis=1)
    uncertainty = mse * (weights @ widened) / total
    estimates = estimates_table(
        larger.cells,
        weights @ table["direct"].to_numpy(),
        weights.power(2) @ table["direct_variance"].to_numpy(),
        indicator.clip(estimate),
        mse,
        indicator.interval(indicator.clip(estimate), uncertainty, transform),
        {"some of its areas have no estimate": np.isnan(estimate)},
    )
    mapped = np.maximum(np.nan_to_num(mse) - (weights @ bias) ** 2, 0)
    return Fit(
        "aggregate",
        estimates,
        converged=fit.converged,
        details=details,
        joint_error=MappedErrors(joint, variance, weights, mapped),
        indicator=indicator,
        transform=transform,
        interval_variance=uncertainty,
        bias=weights @ bias,
        doubted=weights @ doubts(fit) > total / 2,
    )
