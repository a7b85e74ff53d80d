"""Which areas really differ from their larger area."""

from typing import Literal, get_args

import numpy as np
import pandas as pd
from scipy.special import ndtr

from saeflow.assess.larger_areas import covariance_with_sum, groups_of
from saeflow.core.combining import doubts
from saeflow.core.errors import InputError, check_choice
from saeflow.core.estimates import NOT_ASSESSED, Z_95
from saeflow.core.fit import Fit
from saeflow.numerics.arrays import Array

Correction = Literal["fdr", "holm"]

HIGHER, LOWER, UNCLEAR = "higher", "lower", "no clear difference"


def compare_areas(
    fit: Fit,
    areas: pd.DataFrame | None = None,
    *,
    area: str = "area",
    size: str | None = None,
    by: str | None = None,
    period: str | None = None,
    alpha: float = 0.05,
    correction: Correction = "fdr",
) -> pd.DataFrame:
    """Each area against the `average` of the estimates in its larger area `by`, or of them all.

    `size` weights the average. The `mse` of the `difference` allows for the area being part of
    that average, and for the errors that areas share. The `verdict` is "higher", "lower" or
    "no clear difference", corrected for all the comparisons of a period: "fdr" keeps the expected
    share of wrong calls under `alpha` (Benjamini and Hochberg), and "holm" the chance of any.
    It is "not assessed" where the fit doubts its own MSEs, or an area stands alone.
    """
    check_choice("correction", correction, get_args(Correction))
    if not 0 < alpha < 1:
        raise InputError(f"alpha must lie between 0 and 1, not {alpha!r}.")
    table, (joint, _, bias) = fit.estimates, fit.errors()
    estimate = table["estimate"].to_numpy()
    known = ~np.isnan(estimate + fit.uncertainty)
    larger = groups_of(fit, areas, area, size, by, period).among(known)
    member, weights = larger.member, larger.weights
    average = (weights @ np.where(known, estimate, 0))[member]
    difference = np.where(known, estimate - average, np.nan)

    variance = np.maximum(np.nan_to_num(fit.uncertainty) - bias**2, 0)
    with_average = covariance_with_sum(joint, variance, larger)
    spread = variance - 2 * with_average + (weights @ with_average)[member]
    mse = np.maximum(spread, 0) + (bias - (weights @ bias)[member]) ** 2
    tested = known & ~doubts(fit) & (np.bincount(member, known)[member] > 1) & (mse > 0)

    # Where the interval is skewed towards the average, the error on that side is the one to beat.
    side = np.where(difference > 0, estimate - table["lower"], table["upper"] - estimate)
    with np.errstate(divide="ignore", invalid="ignore"):
        stretch = np.fmax(side / (Z_95 * np.sqrt(fit.uncertainty)), 1)
        p_value = np.where(tested, 2 * ndtr(-np.abs(difference) / np.sqrt(mse) / stretch), np.nan)
    adjusted = np.full(len(table), np.nan)
    periods = pd.factorize(table["period"])[0] if "period" in table else np.zeros(len(table))
    for each in np.unique(periods):
        rows = tested & (periods == each)
        adjusted[rows] = _adjusted(p_value[rows], correction)
    verdict = np.where(adjusted <= alpha, np.where(difference > 0, HIGHER, LOWER), UNCLEAR)
    return table[fit.keys].assign(
        larger_area=np.asarray(larger.cells["area"])[member],
        average=np.where(known, average, np.nan),
        difference=difference,
        mse=np.where(known, mse, np.nan),
        p_value=p_value,
        adjusted_p_value=adjusted,
        verdict=np.where(tested, verdict, NOT_ASSESSED),
    )


def _adjusted(p_value: Array, correction: Correction) -> Array:
    order, count = np.argsort(p_value), len(p_value)
    place = np.arange(1, count + 1)
    if correction == "holm":
        ordered = np.maximum.accumulate(p_value[order] * place[::-1])
    else:
        ordered = np.minimum.accumulate((p_value[order] * count / place)[::-1])[::-1]
    return np.minimum(ordered, 1)[np.argsort(order)]
