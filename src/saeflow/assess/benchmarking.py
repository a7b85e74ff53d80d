"""Benchmarking: make the small areas add up to the figure for their larger area."""

from dataclasses import replace
from typing import Literal, get_args

import numpy as np
import pandas as pd

from saeflow.assess.larger_areas import Kind, LargerAreas, larger_areas, locate
from saeflow.core.errors import InputError, check_choice, listed
from saeflow.core.estimates import RSE_LIMITS
from saeflow.core.fit import Fit
from saeflow.core.notice import Notice
from saeflow.core.notices.release import (
    BenchmarkFromSampledAreas,
    BenchmarkOutsideRange,
    LargeAdjustment,
    NotBenchmarked,
)
from saeflow.core.table import Table
from saeflow.numerics.arrays import Array

Method = Literal["ratio", "difference", "mse_weighted"]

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
) -> Fit:
    """Adjust the estimates so that their size-weighted mean, or total, meets each target.

    `targets` has the columns `area` (the larger area), `target` and, for a panel, `period`. By
    default it is the size-weighted mean of the direct estimates. Each MSE grows by the square of
    its adjustment. `tables["benchmark"]` has a row per target.
    """
    check_choice("method", method, get_args(Method))
    larger = larger_areas(fit, areas, area, size, by, period, kind)
    table, member = fit.estimates, larger.member
    estimate, mse = table["estimate"].to_numpy(), table["mse"].to_numpy()
    before, warnings = larger.weights @ estimate, list[Notice]()
    if targets is None:
        target = _direct_targets(larger, table["direct"].to_numpy())
        if table["direct"].isna().any():
            warnings.append(BenchmarkFromSampledAreas())
    else:
        target = _read_targets(targets, larger)
    share = {"ratio": estimate, "difference": np.ones(len(mse))}.get(
        method, larger.own_weight * mse
    )
    if method == "ratio" and np.any(target * before <= 0):
        wrong = listed(larger.labels(target * before <= 0))
        raise InputError(f"Target and estimate differ in sign for {wrong}. Use method difference.")
    step = (target - before) / (larger.weights @ share)
    skipped = ~np.isfinite(step)
    adjustment = np.where(skipped[member], 0, share * step[member])
    adjusted, mse = estimate + adjustment, mse + adjustment**2
    uncertainty = fit.uncertainty + adjustment**2
    lower, upper = fit.indicator.interval(adjusted, uncertainty, fit.transform)
    summary = pd.DataFrame(
        {
            **larger.cells,
            "target": target,
            "before": before,
            "after": larger.weights @ adjusted,
            "adjustment_percent": 100 * (target - before) / np.abs(before),
        }
    )
    if skipped.any():
        warnings.append(NotBenchmarked(areas=larger.labels(skipped)))
    large = (summary["adjustment_percent"].abs() > _LARGE_ADJUSTMENT).to_numpy()
    if large.any():
        warnings.append(LargeAdjustment(areas=larger.labels(large), percent=_LARGE_ADJUSTMENT))
    outside = ((adjusted < 0) & (estimate >= 0)) | (adjusted > fit.indicator.bounds[1])
    if outside.any():
        warnings.append(BenchmarkOutsideRange(areas=Table.of_results(table).names(outside)))
    with np.errstate(divide="ignore", invalid="ignore"):
        rse = 100 * np.sqrt(mse) / np.abs(adjusted)
    columns = {"estimate": adjusted, "mse": mse, "rse": rse, "lower": lower, "upper": upper}
    result = replace(
        fit,
        estimates=table.assign(**columns, unbenchmarked=estimate, adjustment=adjustment),
        warnings=tuple(warnings),
        details={**fit.details, "benchmark": method},
        tables={**fit.tables, "benchmark": summary},
        draws={},
        interval_variance=uncertainty,
    ).announced()
    result = replace(result, warnings=(*fit.warnings, *warnings))
    return result.with_reliability(*fit.details.get("rse_limits", RSE_LIMITS))


def _direct_targets(larger: LargerAreas, direct: Array) -> Array:
    with np.errstate(invalid="ignore"):
        mean = (larger.weights @ np.nan_to_num(direct)) / (larger.weights @ ~np.isnan(direct))
    return mean * larger.weights.sum(axis=1)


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
