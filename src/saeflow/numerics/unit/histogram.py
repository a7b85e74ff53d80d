"""A census reduced to how many people each area has at each predicted value and spread.

Its size does not depend on the number of households, and every indicator follows from it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from saeflow.numerics.arrays import Array
from saeflow.numerics.unit.errors import WIDEST_SPREAD, ErrorLaw

_STEPS_PER_SD, _MOST_STEPS, _SPREADS, _BINS = 8, 400, 7, 200


@dataclass(frozen=True)
class Grid:
    """Even `levels` of x'β, by even `spreads` of the log of the relative error."""

    levels: Array
    spreads: Array

    @classmethod
    def around(cls, fitted: Array, log_spread: Array, sd: float) -> "Grid":
        """The sample's range of x'β, and half as much again each way."""
        reach = max(np.ptp(fitted) / 2, sd)
        low, high = fitted.min() - reach, fitted.max() + reach
        steps = int(min(np.ceil(_STEPS_PER_SD * (high - low) / sd), _MOST_STEPS))
        widest = min(np.abs(log_spread).max(), WIDEST_SPREAD)
        spreads = np.linspace(-widest, widest, _SPREADS) if widest else np.zeros(1)
        return cls(np.linspace(low, high, steps + 1), spreads)

    def __len__(self) -> int:
        return len(self.levels) * len(self.spreads)

    @cached_property
    def cells(self) -> tuple[Array, Array]:
        """Each cell's level and log spread."""
        return self.levels.repeat(len(self.spreads)), np.tile(self.spreads, len(self.levels))

    def nearest_spread(self, log_spread: Array) -> Array:
        return np.searchsorted((self.spreads[1:] + self.spreads[:-1]) / 2, log_spread)

    def count(
        self, row: Array, rows: int, fitted: Array, log_spread: Array, people: Array
    ) -> sparse.csr_array:
        """Each household is split between the two nearest levels, which keeps the mean."""
        place = (fitted - self.levels[0]) / (self.levels[1] - self.levels[0])
        place = np.clip(place, 0, len(self.levels) - 1 - 1e-9)
        below = place.astype(np.int32)
        cell, upper = (
            below * len(self.spreads) + self.nearest_spread(log_spread),
            people * (place - below),
        )
        entries = np.concatenate([people - upper, upper])
        where = np.tile(row, 2), np.concatenate([cell, cell + len(self.spreads)])
        return sparse.csr_array((entries, where), shape=(rows, len(self)))


@dataclass(frozen=True)
class Convolution:
    """The grid's cells with their errors added, as masses in bins with these `edges`.

    `kernels` has a matrix, cell by bin, for each of the `stretches`: logs of an area's own spread.
    """

    edges: Array
    stretches: Array
    kernels: Array

    @classmethod
    def of(cls, grid: Grid, people: Array, law: ErrorLaw, widest: float) -> "Convolution":
        """`people` is the census's total in each cell. Bins are narrowest where people are most."""
        level, spread = grid.cells
        centre = np.average(level, weights=people)
        scale = 1.5 * np.sqrt(np.average((level - centre) ** 2, weights=people) + law.sd**2)
        reach = law.quantile(np.array([1e-9, 1 - 1e-9])) * np.exp(spread.max() + widest)
        ends = np.array([level[people > 0].min(), level[people > 0].max()]) + 1.001 * reach
        low, high = np.arcsinh((ends - centre) / scale)
        edges = centre + scale * np.sinh(np.linspace(low, high, _BINS + 1))
        stretches = np.linspace(-widest, widest, 7) if widest else np.zeros(1)
        kernels = np.zeros((len(stretches), len(grid), _BINS))
        for kernel, stretch in zip(kernels, stretches, strict=True):
            own = people > 0
            below = law.cdf((edges[1:-1] - level[own, None]) / np.exp(spread[own, None] + stretch))
            kernel[own] = np.diff(below, prepend=0, append=1)
        return cls(edges, stretches, kernels)

    def masses(self, counts: sparse.csr_array) -> Array:
        """By stretch, row and bin."""
        dense = counts.toarray()
        return np.stack([dense @ kernel for kernel in self.kernels])

    def blend(self, masses: Array, stretch: Array) -> Array:
        """Each row's masses at its own stretch."""
        if len(self.stretches) == 1:
            return masses[0]
        place = np.interp(stretch, self.stretches, np.arange(len(self.stretches)))
        below, rows = np.minimum(place.astype(int), len(self.stretches) - 2), np.arange(len(place))
        upper = (place - below)[:, None]
        return (1 - upper) * masses[below, rows] + upper * masses[below + 1, rows]
