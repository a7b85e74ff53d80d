"""Benchmarking: make the small areas add up to the figure for their larger area."""

from dataclasses import replace
from typing import Literal, get_args

import numpy as np
import pandas as pd

from saeflow.assess.larger_areas import Kind, LargerAreas, larger_areas, locate
from saeflow.core.errors import InputError, check_choice, listed
from saeflow.core.estimates import RSE_LIMITS, Z_95, interval_for
from saeflow.core.fit import Fit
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
    before, warnings = larger.weights @ estimate, []
    if targets is None:
        target = _direct_targets(larger, table["direct"].to_numpy())
        if table["direct"].isna().any():
            warnings.append(
                "The benchmark is the direct estimate over the sampled areas, and unsampled "
                "areas are made to meet it too. If they differ in kind, give official targets."
            )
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
    # An interval that the fit made wider than its MSE implies must not narrow here.
    width = ((table["upper"] - table["lower"]) / (2 * Z_95)).to_numpy()
    lower, upper = interval_for(fit.details, adjusted, np.maximum(mse, width**2 + adjustment**2))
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
        warnings.append(
            f"Not benchmarked: {listed(larger.labels(skipped))}. An area there has no estimate, "
            "or the target is missing."
        )
    large = (summary["adjustment_percent"].abs() > _LARGE_ADJUSTMENT).to_numpy()
    if large.any():
        warnings.append(
            f"Benchmarking moves {listed(larger.labels(large))} by over {_LARGE_ADJUSTMENT:g}%. "
            "Check the targets' unit, the sizes, and the model."
        )
    is_share = fit.details.get("indicator", "mean") != "mean"
    outside = ((adjusted < 0) & (estimate >= 0)) | (is_share & (adjusted > 1))
    if outside.any():
        where = Table.of_results(table).where(outside)
        warnings.append(f"Benchmarking takes {where} out of range. Try another method.")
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
