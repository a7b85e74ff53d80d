"""Weighted statistics of many cells at once."""

import numpy as np

from saeflow.numerics.arrays import Array


def cell_means(values: Array, weight: Array, cell: Array, cells: int) -> Array:
    """NaN for a cell with no weight."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.bincount(cell, weight * values, cells) / np.bincount(cell, weight, cells)


class Ranked:
    """Records in order of cell and value, with each one's `share` of its cell's weight."""

    def __init__(self, y: Array, weight: Array, cell: Array, cells: int) -> None:
        step = np.diff(cell)
        is_sorted = np.all((step > 0) | ((step == 0) & (np.diff(y) >= 0)))
        self.order = slice(None) if is_sorted else np.lexsort([y, cell])
        self.y, self.cell, self.cells = y[self.order], cell[self.order], cells
        self.total = np.bincount(cell, weight, cells)
        self.share = weight[self.order] / np.where(self.total > 0, self.total, 1)[self.cell]
        count = np.bincount(cell, minlength=cells)
        self.first = np.cumsum(count) - count

    def running(self, values: Array) -> Array:
        sums = np.cumsum(values)
        return sums - np.append(0, sums)[self.first][self.cell]

    def quantile(self, probability: float) -> Array:
        """Interpolated between the middles of the records' weights."""
        counts = self.share > 0
        if not counts.any():
            return np.full(self.cells, np.nan)
        place = (self.cell + self.running(self.share) - self.share / 2)[counts]
        cells, cell = np.arange(self.cells), self.cell[counts]
        ends = (np.searchsorted(cell, cells), np.searchsorted(cell, cells, "right") - 1)
        low, high = (place[end.clip(0, len(place) - 1)] for end in ends)
        found = np.interp(np.clip(cells + probability, low, high), place, self.y[counts])
        return np.where(self.total > 0, found, np.nan)


def linearised_gini(y: Array, weight: Array, cell: Array, cells: int) -> tuple[Array, Array]:
    """Half the mean absolute difference over the mean, and each record's influence on it."""
    ranked, mean = Ranked(y, weight, cell, cells), cell_means(y, weight, cell, cells)
    relative = y / np.where(mean > 0, mean, np.inf)[cell]
    distance, own, share = np.empty(len(y)), relative[ranked.order], ranked.share
    distance[ranked.order] = (
        own * (2 * ranked.running(share) - 1) + 1 - 2 * ranked.running(share * own)
    )
    gini = np.where(mean > 0, np.maximum(cell_means(distance, weight, cell, cells) / 2, 0), np.nan)
    return gini, np.nan_to_num(distance - gini[cell] * (1 + relative))


def linearised_theil(y: Array, weight: Array, cell: Array, cells: int) -> tuple[Array, Array]:
    """Theil's T, in which values below zero count as zero."""
    y = np.maximum(y, 0)
    mean = cell_means(y, weight, cell, cells)
    relative = y / np.where(mean > 0, mean, np.nan)[cell]
    term = relative * np.log(np.maximum(relative, 1e-300))
    theil = np.maximum(cell_means(term, weight, cell, cells), 0)
    return theil, np.nan_to_num(term - relative * (theil[cell] + 1) + 1)


def linearised_quantile(
    y: Array, weight: Array, cell: Array, cells: int, probability: float
) -> tuple[Array, Array]:
    ranked, reach = Ranked(y, weight, cell, cells), min(0.15, probability, 1 - probability) * 0.8
    low, middle, high = (ranked.quantile(probability + step * reach) for step in (-1, 0, 1))
    below = y <= middle[cell]
    influence = (cell_means(below, weight, cell, cells)[cell] - below) * (
        (high - low) / (2 * reach)
    )[cell]
    return middle, np.nan_to_num(influence)


def linearised_quintile_share(
    y: Array, weight: Array, cell: Array, cells: int
) -> tuple[Array, Array]:
    """The richest fifth's total over the poorest fifth's. NaN where the latter is not positive."""
    ranked = Ranked(y, weight, cell, cells)
    low, high = ranked.quantile(0.2)[cell], ranked.quantile(0.8)[cell]
    terms = np.maximum(y - high, 0) + 0.2 * high, np.minimum(y - low, 0) + 0.2 * low
    top, bottom = (cell_means(each, weight, cell, cells) for each in terms)
    bottom = np.where(bottom > 0, bottom, np.nan)
    ratio = top / bottom
    return ratio, np.nan_to_num((terms[0] - ratio[cell] * terms[1]) / bottom[cell])


def without_unique(y: Array) -> tuple[Array, Array]:
    """The values, with any that no tail accounts for drawn in to the others; and which those are.

    Such a value lies ten times further from the median than the next few.
    """
    centre = np.median(y)
    distance = np.abs(y - centre)
    edge = np.sort(distance)[-min(3 + len(y) // 1000, len(y))]
    unique = (distance > 10 * edge) & (edge > 0)
    return np.where(unique, centre + np.sign(y - centre) * edge, y), unique
