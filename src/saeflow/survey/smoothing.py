"""Sampling variances made fit for a model that takes them as known."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import pandas as pd

from saeflow.core.codes import Codes
from saeflow.core.design import build_design
from saeflow.core.errors import InputError, check_choice, counted, listed
from saeflow.core.formula import parse_formula
from saeflow.core.indicators import MEAN, PROPORTION
from saeflow.core.table import Table
from saeflow.numerics.arrays import Array
from saeflow.survey.pooling import looks_like_share
from saeflow.survey.sound_variances import Variances, describe_function, smooth_soundly
from saeflow.survey.variance_function import FEWEST_USABLE, shrink, variance_function

Method = Literal["pooled", "repair", "gvf", "chi_square", "direct", "none"]

SOUND_METHODS = ("pooled", "gvf", "chi_square")


@dataclass(frozen=True)
class Smoothed:
    """`variance` and `replaced` share the index of the input. `description` says what was done.

    Give a model `effective_n` too, where there is one: under a transform it needs that, since a
    smoothed variance over an area's own estimate follows its luck again.
    """

    variance: pd.Series
    replaced: pd.Series
    description: str
    effective_n: pd.Series | None = None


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
    by: str | None = None,
    formula: str | None = None,
    uncorrected: bool = False,
) -> Smoothed:
    """Smooth the sampling variances of direct estimates.

    `pooled` gives all areas one design effect; `gvf` fits a function of the sample size;
    `chi_square` shrinks each variance towards that function by its degrees of freedom (n − 1
    unless given). None of the three follows an area's own estimate, which would bias a model, and
    each undoes the `shortfall` column that `direct` gives. `repair` replaces only the missing and
    zero variances; `direct` and `none` change nothing.

    With `proportion`, the estimates are shares, and a variance of zero is data. `by` names groups
    that are smoothed apart, as periods always are. With a model's `formula`, variances may grow
    with what its covariates predict. `uncorrected` makes `gvf` and `chi_square` follow the
    estimate and keep the shortfall, as published procedures do.
    """
    check_choice("smoothing", method, get_args(Method))
    table = Table(data, area, period)
    table.require(estimate, variance, n, degrees_of_freedom, by)
    y, given = table.numbers(estimate), table.numbers(variance)
    sampled = ~np.isnan(y)
    table.flag(sampled & (given < 0), variance, "is negative", "Correct the sampling variance.")
    size = None if n is None else table.numbers(n)
    if n is not None and size is not None:
        table.flag(sampled & ~(size >= 1), n, "is missing or below 1", "Give the sample size.")
    if method in ("pooled", "chi_square") and size is None:
        table.problems.append(f"Smoothing by {method} needs the sample sizes. Name the column n.")
    is_sound = method in SOUND_METHODS and not uncorrected
    if (by or formula) and not is_sound:
        table.problems.append(f"by and formula go with {listed(SOUND_METHODS)}, as corrected.")
    if uncorrected and method not in ("gvf", "chi_square"):
        table.problems.append("uncorrected goes with gvf and chi_square only.")
    table.problems.raise_any()

    freedom = np.full(len(y), np.inf) if size is None else size - 1
    if degrees_of_freedom is not None:
        freedom = table.numbers(degrees_of_freedom)
    freedom = np.maximum(np.nan_to_num(freedom, nan=1.0, posinf=1e9), 1)
    unusable = sampled & (np.isnan(given) | negligible(y, given))
    usable, replaced = sampled & ~unusable, unusable if method == "repair" else sampled
    if method in ("direct", "none") or not replaced.any():
        as_given = pd.Series(given, data.index), pd.Series(False, data.index)
        return Smoothed(*as_given, "The sampling variances are used as they are.")
    if usable.sum() < (1 if method == "pooled" else FEWEST_USABLE):
        raise InputError(
            f"{table.source}: only {counted(int(usable.sum()), 'area')} can support a "
            f"variance function, and '{variance}' is missing or zero in "
            f"{table.where(unusable)}. Supply variances, or fit more areas together."
        )
    effective = None
    if is_sound:
        if "shortfall" in data:
            given = given / np.nan_to_num(table.numbers("shortfall"), nan=1.0)
        is_share = proportion or looks_like_share(y, given, size)
        areas = Variances(y, given, size, freedom, usable, PROPORTION if is_share else MEAN)
        level = None if formula is None else _predicted(table, formula, y, size)
        result, effective, source = smooth_soundly(areas, method, _groups(table, by), level)
        if is_share and not proportion:
            effective = None
    else:
        fitted, terms = variance_function(given, size, None if proportion else y, freedom, usable)
        result, source = np.where(replaced, fitted, given), describe_function(terms)
        if method == "chi_square":
            result[usable] = shrink(given[usable], fitted[usable], freedom[usable])
    action = "are shrunk, by their degrees of freedom, towards" * (method == "chi_square")
    description = (
        f"{int(replaced.sum()):,} of {int(sampled.sum()):,} sampling variances "
        f"{action or 'come from'} {source}. {int(unusable.sum()):,} were missing or zero."
    )
    sizes = None if effective is None else pd.Series(effective, data.index)
    return Smoothed(
        pd.Series(result, data.index), pd.Series(replaced, data.index), description, sizes
    )


def _groups(table: Table, by: str | None) -> Array:
    if by is None:
        return table.periods.position
    return (Codes.of(table.frame[by]).position + 1) * len(table.periods) + table.periods.position


def _predicted(table: Table, formula: str, y: Array, size: Array | None) -> Array:
    """What the covariates predict for each area from the other areas, so without its own luck."""
    parsed, sampled = parse_formula(formula), ~np.isnan(y)
    table.require(*parsed.variables)
    x = build_design(parsed, table, sampled)[1][sampled]
    root = np.ones(len(x)) if size is None else size[sampled] ** 0.25
    basis, sizes, _ = np.linalg.svd(root[:, None] * x / np.abs(x).max(axis=0).clip(1e-300), False)
    basis, own = basis[:, sizes > 1e-9 * sizes[0]], y[sampled]
    residual = own - basis @ (basis.T @ (root * own)) / root
    level = np.full(len(y), np.nan)
    level[sampled] = own - residual / np.maximum(1 - np.sum(basis**2, axis=1), 0.05)
    return level
