"""Weighted statistics of many cells at once."""

import numpy as np

from saeflow.numerics.arrays import Array


def cell_means(values: Array, weight: Array, cell: Array, cells: int) -> Array:
    """NaN for a cell with no weight."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.bincount(cell, weight * values, cells) / np.bincount(cell, weight, cells)


def linearised_gini(y: Array, weight: Array, cell: Array, cells: int) -> tuple[Array, Array]:
    """Half the mean absolute difference over the mean, and each record's influence on it."""
    order, mean = np.lexsort([y, cell]), cell_means(y, weight, cell, cells)
    with np.errstate(invalid="ignore", divide="ignore"):
        share = np.nan_to_num(weight / np.bincount(cell, weight, cells)[cell])[order]
        relative = np.nan_to_num(y / mean[cell], posinf=0, neginf=0)
    start = np.searchsorted(cell[order], cell[order])

    def running(values: Array) -> Array:
        sums = np.cumsum(values)
        return sums - (sums - values)[start]

    distance, ranked = np.empty(len(y)), relative[order]
    distance[order] = ranked * (2 * running(share) - 1) + 1 - 2 * running(share * ranked)
    gini = np.where(mean > 0, np.maximum(cell_means(distance, weight, cell, cells) / 2, 0), np.nan)
    return gini, np.nan_to_num(distance - gini[cell] * (1 + relative))
