"""Checks made before a model is chosen: which covariates to keep, and normality."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
import pandas as pd
from scipy.special import log_ndtr, stdtr

from saeflow.core.errors import InputError, check_choice
from saeflow.core.table import Table
from saeflow.numerics.arrays import Array

Correction = Literal["holm", "none"]

FEWEST_FOR_NORMALITY = 8


def correlation_p_value(r: Any, n: int) -> Array:
    """Two-sided, for Pearson's r."""
    with np.errstate(divide="ignore"):
        return 2 * stdtr(n - 2, -np.abs(r) * np.sqrt((n - 2) / np.maximum(1 - np.square(r), 0)))


def screen_covariates(
    data: pd.DataFrame,
    *,
    area: str,
    response: str,
    candidates: Sequence[str],
    alpha: float = 0.05,
    collinearity: float = 0.8,
    correction: Correction = "holm",
) -> pd.DataFrame:
    """Keep the candidates whose correlation with the response is significant at `alpha`.

    They are taken strongest first, and one is dropped if it correlates above `collinearity` with
    one already kept. A model's MSE does not allow for this selection, so by default Holm's
    `correction` keeps the chance of any false pick under `alpha`. `saeflow.estimate` averages over
    the candidates instead, and its MSE does allow for that.
    """
    check_choice("correction", correction, get_args(Correction))
    if not (0 < alpha <= 1 and 0 < collinearity <= 1):
        raise InputError("alpha and collinearity must each be above 0 and at most 1.")
    table = Table(data, area)
    table.require(response, *candidates)
    y = table.numbers(response)
    sampled = ~np.isnan(y)
    columns = {name: table.numbers(name) for name in candidates}
    for name, values in columns.items():
        table.flag(sampled & np.isnan(values), name, "is missing", "Fill it in, or drop it.")
    if sampled.sum() < 4:
        table.problems.append(f"{table.source}: screening needs at least 4 sampled areas.")
    table.problems.raise_any()
    x = pd.DataFrame(columns)[sampled]
    with np.errstate(invalid="ignore", divide="ignore"):
        r, between = x.corrwith(pd.Series(y)[sampled]), x.corr().abs()
    p_value = pd.Series(correlation_p_value(r.to_numpy(), len(x)), r.index)
    adjusted = p_value.dropna().sort_values()
    if correction == "holm":
        adjusted = (adjusted * np.arange(len(adjusted), 0, -1)).cummax()
    reasons: dict[str, str] = {}
    for name in r.abs().sort_values(ascending=False, kind="stable").index:
        rivals = [k for k, why in reasons.items() if not why and between[name][k] > collinearity]
        if np.isnan(r[name]):
            reasons[name] = "constant"
        elif p_value[name] >= alpha:
            reasons[name] = "not significant"
        elif adjusted[name] >= alpha:
            reasons[name] = f"not significant among {len(adjusted):,} candidates"
        else:
            reasons[name] = f"collinear with {rivals[0]}" if rivals else ""
    reason = pd.Series(reasons)[r.index]
    table_ = {"correlation": r, "p_value": p_value, "kept": reason == "", "reason": reason}
    return pd.DataFrame(table_).rename_axis("covariate").reset_index()


class Normality(NamedTuple):
    statistic: float
    p_value: float


def anderson_darling(values: Any) -> Normality:
    """The test of normality with estimated mean and variance. Missing values are left out."""
    ordered = np.sort(np.asarray(values, dtype=float))
    ordered = ordered[~np.isnan(ordered)]
    n = len(ordered)
    if n < FEWEST_FOR_NORMALITY or np.ptp(ordered) == 0:
        raise InputError(f"The Anderson-Darling test needs {FEWEST_FOR_NORMALITY} varying values.")
    z = (ordered - ordered.mean()) / ordered.std(ddof=1)
    statistic = -n - np.mean((2 * np.arange(n) + 1) * (log_ndtr(z) + log_ndtr(-z[::-1])))
    return Normality(float(statistic), anderson_darling_p_value(statistic, n))


def anderson_darling_p_value(statistic: float, n: int) -> float:
    """By D'Agostino and Stephens's (1986) approximation."""
    a = min(statistic * (1 + 0.75 / n + 2.25 / n**2), 10)
    if a < 0.2:
        return float(-np.expm1(-13.436 + 101.14 * a - 223.73 * a**2))
    if a < 0.34:
        return float(-np.expm1(-8.318 + 42.796 * a - 59.938 * a**2))
    if a < 0.6:
        return float(np.exp(0.9177 - 4.279 * a - 1.38 * a**2))
    return float(np.exp(1.2937 - 5.709 * a + 0.0186 * a**2))
