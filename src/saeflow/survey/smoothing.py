"""Sampling variances made fit for a model that takes them as known."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import pandas as pd

from saeflow.core.errors import InputError, check_choice, counted
from saeflow.core.table import Table
from saeflow.numerics.arrays import Array

Method = Literal["repair", "gvf", "chi_square", "direct", "none"]

_FEWEST_USABLE = 4


@dataclass(frozen=True)
class Smoothed:
    """`variance` and `replaced` share the index of the input. `description` says what was done."""

    variance: pd.Series
    replaced: pd.Series
    description: str


def negligible(estimate: Array, variance: Array) -> Array:
    """Variances that are zero but for rounding: a sample cannot be that precise."""
    real = variance > (1e-9 * estimate) ** 2
    typical = np.median(variance[real]) if real.any() else 0.0
    return (variance >= 0) & (~real | (variance < 1e-8 * typical))


def smooth_variances(
    data: pd.DataFrame,
    *,
    area: str,
    estimate: str,
    variance: str,
    n: str | None = None,
    period: str | None = None,
    degrees_of_freedom: str | None = None,
    method: Method = "repair",
    proportion: bool = False,
) -> Smoothed:
    """Smooth the sampling variances of direct estimates.

    `repair` replaces only the missing and zero ones, from a generalised variance function; `gvf`
    replaces all; `chi_square` shrinks each towards that function by its degrees of freedom
    (n − 1 unless given); `direct` and `none` change nothing. With `proportion`, the function
    uses the sample size alone, since an estimate of 0 or 1 says nothing of its own precision.
    """
    check_choice("smoothing", method, get_args(Method))
    table = Table(data, area, period)
    table.require(estimate, variance, n, degrees_of_freedom)
    y, given = table.numbers(estimate), table.numbers(variance)
    sampled = ~np.isnan(y)
    table.flag(sampled & (given < 0), variance, "is negative", "Correct the sampling variance.")
    size = None if n is None else table.numbers(n)
    if n is not None and size is not None:
        table.flag(sampled & ~(size >= 1), n, "is missing or below 1", "Give the sample size.")
    if method == "chi_square" and size is None:
        table.problems.append("Smoothing by chi_square needs the sample sizes. Name the column n.")
    table.problems.raise_any()

    unusable = sampled & (np.isnan(given) | negligible(y, given))
    usable = sampled & ~unusable
    result, replaced = given, np.zeros(len(y), dtype=bool)
    description = "The sampling variances are used as they are."
    if method in ("gvf", "chi_square") or (method == "repair" and unusable.any()):
        if usable.sum() < _FEWEST_USABLE:
            raise InputError(
                f"{table.source}: only {counted(int(usable.sum()), 'area')} can support a "
                f"variance function, and '{variance}' is missing or zero in "
                f"{table.where(unusable)}. Supply variances, or fit more areas together."
            )
        freedom = np.full(len(y), np.inf) if size is None else size - 1
        if degrees_of_freedom is not None:
            freedom = table.numbers(degrees_of_freedom)
        freedom = np.maximum(np.nan_to_num(freedom, nan=1.0, posinf=1e9), 1)
        fitted, terms = _variance_function(y, given, size, freedom, usable, proportion)
        replaced = unusable if method == "repair" else sampled
        result = np.where(replaced, fitted, given)
        action = "come from"
        if method == "chi_square":
            result[usable] = _shrink(given[usable], fitted[usable], freedom[usable])
            action = "are shrunk, by their degrees of freedom, towards"
        description = (
            f"{int(replaced.sum()):,} of {int(sampled.sum()):,} sampling variances {action} a "
            f"generalised variance function ({terms}). {int(unusable.sum()):,} were missing or "
            "zero."
        )
    return Smoothed(pd.Series(result, data.index), pd.Series(replaced, data.index), description)


def _variance_function(
    y: Array, variance: Array, size: Array | None, freedom: Array, usable: Array, proportion: bool
) -> tuple[Array, str]:
    """A log-linear function, scaled so that variance over fitted value averages one."""
    from scipy.special import digamma, polygamma

    columns, offset = {"a constant": np.ones(len(y))}, np.zeros(len(y))
    with np.errstate(divide="ignore", invalid="ignore"):
        if size is not None:
            # Beyond the sizes seen, and so for one household, the variance goes as 1/n.
            seen = np.clip(size, size[usable].min(), size[usable].max())
            columns["log sample size"], offset = np.log(seen), np.log(seen / size)
        if not proportion and np.all(y[usable] > 0):
            columns["log estimate"] = np.log(np.clip(y, y[usable].min(), y[usable].max()))
    terms = [name for name in columns if name == "a constant" or np.ptp(columns[name][usable]) > 0]
    terms = terms[: max(1, int(usable.sum()) // _FEWEST_USABLE)]
    if size is not None and "log sample size" not in terms:
        offset = -np.log(np.where(size >= 1, size, np.nan))
    x, half = np.column_stack([columns[name] for name in terms]), freedom[usable] / 2
    # The log of a variance on few degrees of freedom is biased downwards, and noisy.
    response = np.log(variance[usable]) - offset[usable] - digamma(half) + np.log(half)
    root_weight = 1 / np.sqrt(polygamma(1, half) + 0.5)
    beta = np.linalg.lstsq(x[usable] * root_weight[:, None], response * root_weight)[0]
    fitted = np.exp(x @ beta + offset)
    level = np.average(variance[usable] / fitted[usable], weights=root_weight**2)
    return fitted * level, "log variance on " + " and ".join(terms[1:] or terms)


def _shrink(variance: Array, fitted: Array, freedom: Array) -> Array:
    """Posterior means, when variance·df/truth is χ² and the truth inverse gamma about `fitted`."""
    from scipy.optimize import minimize_scalar
    from scipy.special import betaln

    half, squares = freedom / 2, freedom * variance / (2 * fitted)

    def deviance(log_strength: float) -> float:
        rate = np.exp(log_strength)
        tails = (rate + 1 + half) * np.log1p(squares / rate)
        return float(np.sum(betaln(half, rate + 1) + half * log_strength + tails))

    strength = np.exp(minimize_scalar(deviance, bounds=(-5, 10), method="bounded").x)
    return fitted * (strength + squares) / (strength + half)
