"""Benchmarking: make the small areas add up to the figure for their larger area."""

from dataclasses import replace
from typing import Literal, get_args

import numpy as np
import pandas as pd
from scipy.special import chdtr

from saeflow.assess.larger_areas import Kind, LargerAreas, covariance_with_sum, larger_areas, locate
from saeflow.core.errors import InputError, check_choice, listed
from saeflow.core.fit import Fit
from saeflow.core.notice import Notice
from saeflow.core.notices.release import (
    BenchmarkChangesSign,
    BenchmarkFromSampledAreas,
    BenchmarkOutsideRange,
    LargeAdjustment,
    NotBenchmarked,
)
from saeflow.core.ranges import kept_in_range
from saeflow.core.table import Table
from saeflow.numerics.area.nested import Nesting
from saeflow.numerics.arrays import Array
from saeflow.numerics.joint_error import MappedErrors

Method = Literal["ratio", "difference", "mse_weighted"]
Targets = Literal["survey", "known"]

_LARGE_ADJUSTMENT = 10.0


def benchmark(
    fit: Fit,
    areas: pd.DataFrame,
    *,
    area: str,
    size: str,
    by: str | None = None,
    period: str | None = None,
    targets: pd.DataFrame | float | None = None,
    method: Method = "ratio",
    kind: Kind = "mean",
    targets_are: Targets | None = None,
) -> Fit:
    """Adjust the estimates so that their size-weighted mean, or total, meets each target.

    `targets` has the columns `area` (the larger area), `target` and, for a panel, `period`. By
    default it is the mean of the direct estimates, weighted by their `weight_total` if they have
    one, or else by size. Rates stay from 0 to 1. `tables["benchmark"]` has a row per target.

    If `targets_are` from this "survey", each MSE grows by the square of its adjustment. If they
    are "known", as from a census or a register, it loses what the target reveals. By default,
    targets are known unless they lie as near the direct estimates as only the survey's own would.
    """
    check_choice("method", method, get_args(Method))
    check_choice("targets_are", targets_are, (None, *get_args(Targets)))
    if targets is None and targets_are == "known":
        raise InputError('targets_are "known" needs targets. Give them, or leave it out.')
    larger = larger_areas(fit, areas, area, size, by, period, kind)
    table, warnings = fit.estimates, list[Notice]()
    estimate, (direct, variance) = table["estimate"].to_numpy(), _direct_targets(larger, table)
    before, target = larger.weights @ estimate, direct
    if targets is not None:
        target = _read_targets(targets, larger)
    elif table["direct"].isna().any() and "weight_total" not in table:
        warnings.append(BenchmarkFromSampledAreas())
    if method == "ratio" and np.any(target * before <= 0):
        wrong = listed(larger.labels(target * before <= 0))
        raise InputError(f"Target and estimate differ in sign for {wrong}. Use method difference.")
    share = {"ratio": estimate, "difference": np.ones(len(table))}.get(
        method, larger.own_weight * table["mse"].to_numpy()
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        skipped = ~np.isfinite((target - before) / (larger.weights @ share))
    adjusted = _meet(target, larger, estimate, np.where(skipped[larger.member], 0, share), fit)
    after = larger.weights @ adjusted
    source = targets_are or ("survey" if _are_the_surveys(target, direct, variance) else "known")
    moved = _moved(fit, adjusted, larger, ~skipped if source == "known" else None)

    percent = 100 * (target - before) / np.abs(before)
    summary = {"target": target, "before": before, "after": after, "adjustment_percent": percent}
    if skipped.any():
        warnings.append(NotBenchmarked(areas=larger.labels(skipped)))
    if (large := np.abs(percent) > _LARGE_ADJUSTMENT).any():
        warnings.append(LargeAdjustment(areas=larger.labels(large), percent=_LARGE_ADJUSTMENT))
    if (unmet := ~skipped & ~np.isclose(after, target, 1e-9, 1e-9 * np.abs(before))).any():
        warnings.append(BenchmarkOutsideRange(areas=larger.labels(unmet)))
    if (negative := (adjusted < 0) & (estimate >= 0)).any():
        warnings.append(BenchmarkChangesSign(areas=Table.of_results(table).names(negative)))
    replace(moved, warnings=tuple(warnings)).announced()
    return replace(
        moved,
        warnings=(*fit.warnings, *warnings),
        details={**fit.details, "benchmark": method, "benchmark_targets": source},
        tables={**fit.tables, "benchmark": pd.DataFrame({**larger.cells, **summary})},
        draws={},
    ).regraded()


def _meet(target: Array, larger: LargerAreas, estimate: Array, share: Array, fit: Fit) -> Array:
    """What an area cannot take without leaving its range goes to the others."""
    for _ in range(100):
        with np.errstate(divide="ignore", invalid="ignore"):
            step = (target - larger.weights @ estimate) / (larger.weights @ share)
        free = estimate + share * np.nan_to_num(step, posinf=0, neginf=0)[larger.member]
        estimate = fit.indicator.clip(free)
        if not (stopped := np.abs(estimate - free) > 0).any():
            break
        share = np.where(stopped, 0, share)
    return estimate


def _moved(fit: Fit, adjusted: Array, larger: LargerAreas, known: Array | None) -> Fit:
    """The fit with these estimates. `known` marks the larger areas whose target has no error."""
    table, (joint, variance, bias) = fit.estimates, fit.errors()
    estimate, mse = table["estimate"].to_numpy(), table["mse"].to_numpy()
    bias = bias + np.nan_to_num(adjusted - estimate)
    if known is not None:
        # A known target reveals the error of the sum, and so the part of each error that goes
        # with it. What is left of the adjustment beyond that part is a bias.
        with_sum = covariance_with_sum(joint, variance, larger)
        of_sum = (larger.weights @ with_sum)[larger.member]
        slope = known[larger.member] * with_sum / np.where(of_sum > 0, of_sum, np.inf)
        left = np.maximum(variance - slope * with_sum, 0)
        explained = Nesting(larger.member).loadings(slope)
        bias = bias - explained @ (larger.weights @ bias)
        joint, variance = MappedErrors(joint, variance, larger.weights, left, explained), left
    new_mse = np.where(np.isnan(mse), np.nan, variance + bias**2)
    uncertainty = fit.uncertainty + new_mse - mse
    with np.errstate(divide="ignore", invalid="ignore"):
        stretch = np.sqrt(uncertainty / fit.uncertainty)
    afresh = fit.indicator.interval(adjusted, uncertainty, fit.transform)
    limits = {}
    for name, bound, fresh, outer in zip(
        ("lower", "upper"), fit.indicator.bounds, afresh, (np.minimum, np.maximum), strict=True
    ):
        limit = fit.transform.move(table[name].to_numpy(), estimate, adjusted, stretch)
        # A limit that stood at its bound says nothing of how far it would have gone.
        limit = np.where(table[name] == bound, outer(limit, fresh), limit)
        limits[name] = np.where(np.isfinite(stretch), limit, fresh)
    table = table.assign(
        estimate=adjusted,
        mse=new_mse,
        **limits,
        unbenchmarked=estimate,
        adjustment=adjusted - estimate,
    )
    table = kept_in_range(table, fit.indicator)[0]
    return replace(
        fit, estimates=table, joint_error=joint, interval_variance=uncertainty, bias=bias
    )


def _direct_targets(larger: LargerAreas, table: pd.DataFrame) -> tuple[Array, Array]:
    """Each larger area's direct estimate, and its variance."""
    direct, variance = (table[name].to_numpy() for name in ("direct", "direct_variance"))
    weight = table.get("weight_total", larger.own_weight)
    weight, count = np.where(np.isnan(direct), 0, weight), larger.weights.shape[0]
    with np.errstate(divide="ignore", invalid="ignore"):
        scale = larger.weights.sum(axis=1) / np.bincount(larger.member, weight, count)
    sums = (
        np.bincount(larger.member, np.nan_to_num(each), count)
        for each in (weight * direct, weight**2 * variance)
    )
    return scale * next(sums), scale**2 * next(sums)


def _are_the_surveys(target: Array, direct: Array, variance: Array) -> bool:
    """True values would differ from the direct estimates by about their sampling error."""
    both = ~np.isnan(target) & (variance > 0)
    if not both.any():
        return bool(np.array_equal(target, direct, equal_nan=True))
    return bool(chdtr(both.sum(), np.sum((target - direct)[both] ** 2 / variance[both])) < 0.01)


def _read_targets(targets: pd.DataFrame | float, larger: LargerAreas) -> Array:
    cells = pd.DataFrame(larger.cells)
    if not isinstance(targets, pd.DataFrame):
        if len(cells) > 1:
            raise InputError(f"There are {len(cells)} larger areas, so targets must be a table.")
        return np.array([float(targets)])
    table = Table(targets, "area", "period" if "period" in cells else None, role="targets")
    table.require("target")
    values = table.numbers("target")
    return values[locate(cells, table, "Every larger area needs its target.")]
