"""Weighted statistics per cell, each with the linearised values that give its variance."""

from typing import Any, Literal

import numpy as np

from saeflow.core.errors import InputError, check_choice
from saeflow.core.table import Table
from saeflow.numerics.arrays import Array
from saeflow.survey.sample import Sample

Indicator = Literal["mean", "poverty_rate", "poverty_gap", "gini"]
INDICATORS = ("mean", "poverty_rate", "poverty_gap", "gini")


def read_poverty_line(table: Table, indicator: str, line: float | str | None) -> Array | None:
    """Each row's poverty line, from a number or a column."""
    check_choice("indicator", indicator, INDICATORS)
    if indicator.startswith("poverty") != (line is not None):
        raise InputError(
            "poverty_line goes with the indicators poverty_rate and poverty_gap: give both or "
            "neither."
        )
    if line is None:
        return None
    if isinstance(line, str):
        table.require(line)
        lines = table.complete_numbers(line, "Every row needs its poverty line.")
        table.flag(lines <= 0, line, "is not positive", "Correct the poverty line.")
        return lines
    if not 0 < line < np.inf:
        raise InputError(f"poverty_line must be a positive number, not {line}.")
    return np.full(len(table), float(line))


def unit_values(indicator: str, y: Array, line: Any) -> Array:
    """What an additive indicator averages."""
    if indicator == "poverty_rate":
        return (y < line).astype(float)
    return np.maximum(1 - y / line, 0) if indicator == "poverty_gap" else y


def linearise(sample: Sample, indicator: str, line: Array | None) -> tuple[Array, Array]:
    """Each cell's estimate, and each record's influence on it."""
    if indicator == "gini":
        return _gini(sample)
    values = unit_values(indicator, sample.y, line)
    estimate = sample.mean(values)
    return estimate, np.nan_to_num(values - estimate[sample.cell])


def _gini(sample: Sample) -> tuple[Array, Array]:
    """Half the mean absolute difference over the mean."""
    order = np.lexsort([sample.y, sample.cell])
    cell, y = sample.cell[order], sample.y[order]
    with np.errstate(invalid="ignore", divide="ignore"):
        share = np.nan_to_num(sample.weight[order] / sample.total(sample.weight)[cell])
        mean = sample.mean(sample.y)
        relative = np.nan_to_num(y / mean[cell])
    start = np.searchsorted(cell, cell)

    def running(values: Array) -> Array:
        sums = np.cumsum(values)
        return sums - (sums - values)[start]

    distance = np.empty(len(y))
    distance[order] = relative * (2 * running(share) - 1) + 1 - 2 * running(share * relative)
    gini = np.where(mean > 0, np.maximum(sample.mean(distance) / 2, 0), np.nan)
    own = gini[sample.cell]
    with np.errstate(invalid="ignore", divide="ignore"):
        return gini, np.nan_to_num(distance - own * (1 + sample.y / mean[sample.cell]))
