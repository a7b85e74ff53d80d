"""Empirical best prediction for finite populations, under the nested-error model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from saeflow.numerics.arrays import Array

_BINS = 10
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(9)


@dataclass(frozen=True)
class Parameters:
    """On the model's scale. `effect` and its conditional `variance` have an entry per cell."""

    beta: Array
    unit_variance: float
    effect: Array
    variance: Array


@dataclass(frozen=True)
class Remainder:
    """The units that were not sampled, singly or in groups, sorted by cell.

    A group has a `count`, mean covariates `x`, and a variance `spread` of x'β within it.
    """

    cell: Array
    x: Array
    count: Any = 1.0
    spread: Any = 0.0
    line: Array | None = None

    def binned(self, beta: Array) -> "Remainder":
        """A few groups per cell, of units with similar x'β. Units must be in that order."""
        size = np.bincount(self.cell)[self.cell]
        rank = np.arange(len(size)) - np.searchsorted(self.cell, self.cell)
        # Narrower bins towards the tails, where the units lie further apart.
        quantile = np.arccos(1 - 2 * (rank + 0.5) / size) / np.pi
        label = self.cell * _BINS + (quantile * _BINS).astype(int)
        starts = np.flatnonzero(np.diff(label, prepend=-1))
        count = np.diff(starts, append=len(label))
        x = np.add.reduceat(self.x, starts) / count[:, None]
        deviation = self.x @ beta - np.repeat(x @ beta, count)
        spread = np.add.reduceat(deviation**2, starts) / count
        line = None if self.line is None else np.add.reduceat(self.line, starts) / count
        return Remainder(self.cell[starts], x, count, spread, line)


def unsampled_units(cell: Array, score: Array, sample_cell: Array, sample_score: Array) -> Array:
    """The population's rows less the sample, in order of cell and score.

    Each sampled unit removes the unit with its own score x'β, or else the next above. So the
    files need no common identifier, and the removal is exact when the sample is a subset.
    """
    low, span = score.min(), 2 * np.ptp(score) + 1e-300
    key = cell + (score - low) / span
    order = np.argsort(key)
    wanted = np.sort(sample_cell + np.clip((sample_score - low) / span, 0, 0.5))
    own_cell, rank = wanted.astype(int), np.arange(len(wanted))
    still_to_place = np.searchsorted(own_cell, own_cell, side="right") - rank
    last_possible = np.searchsorted(cell[order], own_cell, side="right") - still_to_place
    position = np.minimum(np.searchsorted(key[order], wanted - 1e-9), last_possible)
    return np.delete(order, rank + np.maximum.accumulate(position - rank))


@dataclass(frozen=True)
class Target:
    """An indicator that averages over units, whose moments have closed forms.

    `order` is that of a poverty measure: 0 for the rate, 1 for the gap, and None for the mean.
    """

    order: int | None
    log: bool

    def total(self, units: Remainder, parameters: Parameters) -> Array:
        """Each cell's expected total over the remainder."""
        mean = units.x @ parameters.beta + parameters.effect[units.cell]
        variance = parameters.unit_variance + parameters.variance[units.cell] + units.spread
        expected = units.count * self._moment(1, mean, variance, units.line)
        return np.bincount(units.cell, expected, len(parameters.effect))

    def total_variance(self, units: Remainder, parameters: Parameters) -> tuple[Array, Array]:
        """The variance of that total: from the unknown effect, and from the units' own errors."""
        cells, fixed = len(parameters.effect), units.x @ parameters.beta
        variance, weights = (
            parameters.unit_variance + units.spread,
            _NODE_WEIGHTS / _NODE_WEIGHTS.sum(),
        )
        totals, own = np.zeros((len(weights), cells)), np.zeros(cells)
        for index, node in enumerate(_NODES):
            mean = fixed + (parameters.effect + node * np.sqrt(parameters.variance))[units.cell]
            first = self._moment(1, mean, variance, units.line)
            totals[index] = np.bincount(units.cell, units.count * first, cells)
            if self.order is not None:
                spread = self._moment(2, mean, variance, units.line) - first**2
            elif self.log:
                spread = first**2 * np.exp(units.spread) * np.expm1(parameters.unit_variance)
            else:
                spread = np.full(len(mean), parameters.unit_variance)
            own += weights[index] * np.bincount(units.cell, units.count * spread, cells)
        return weights @ (totals - weights @ totals) ** 2, np.maximum(own, 0)

    def _moment(self, power: int, mean: Array, variance: Any, line: Any) -> Array:
        """E[h(y)^power] for a unit that is normal on the model's scale."""
        if self.order is None:
            return np.exp(mean + variance / 2) if self.log else mean
        sd = np.sqrt(variance)
        z = ((np.log(line) if self.log else line) - mean) / sd
        poor = ndtr(z)
        if self.order == 0:
            return poor
        if not self.log:
            density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
            shortfall = z * poor + density if power == 1 else (z**2 + 1) * poor + z * density
            return (sd / line) ** power * shortfall
        ratio = np.exp(variance / 2 - z * sd) * ndtr(z - sd)
        if power == 1:
            return poor - ratio
        return poor - 2 * ratio + np.exp(2 * variance - 2 * z * sd) * ndtr(z - 2 * sd)
