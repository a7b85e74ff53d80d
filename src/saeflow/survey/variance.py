"""The Taylor variance of each cell's estimate, and what its design says of that variance."""

from functools import cached_property

import numpy as np

from saeflow.numerics.arrays import Array
from saeflow.survey.sample import Sample

# An area is given less weight when its Kish efficiency is under this share of the typical one.
_USUAL_EFFICIENCY = 0.7


class Layout:
    """How the records that count fall in clusters and strata, within each cell.

    A piece is one cluster's records in one cell, and a part is one stratum's pieces there.
    """

    def __init__(self, sample: Sample) -> None:
        self.sample, self.counts, size = sample, sample.weight > 0, sample.cell_count
        pieces, self.piece = np.unique(
            (sample.cluster * size + sample.cell)[self.counts], return_inverse=True
        )
        parts, self.part = np.unique(
            sample.stratum_of[pieces // size] * size + pieces % size, return_inverse=True
        )
        self.cell_of_piece, self.cell_of_part = pieces % size, parts % size
        # An area is a domain: its stratum's other clusters count, with a total of zero.
        self.in_stratum = np.bincount(sample.stratum_of)[parts // size]
        self.n = sample.total(self.counts).astype(int)
        self.clusters = np.bincount(self.cell_of_piece, minlength=size)
        self.weight_total = sample.total(sample.weight)
        self.share = sample.weight / np.where(self.n > 0, self.weight_total, 1)[sample.cell]

    def by_piece(self, values: Array) -> Array:
        return np.bincount(self.piece, values[self.counts])

    def by_cell(self, pieces: Array) -> Array:
        return np.bincount(self.cell_of_piece, pieces, len(self.n))

    @property
    def lonely(self) -> Array:
        """The cells that touch a stratum with a single cluster."""
        return np.bincount(self.cell_of_part, self.in_stratum == 1, len(self.n)) > 0

    def _between(self, squares: Array, squared_sums: Array) -> Array:
        centred = (self.in_stratum * squares - squared_sums) / np.maximum(self.in_stratum - 1, 1)
        contribution = np.where(self.in_stratum > 1, np.maximum(centred, 0), squares)
        return np.bincount(self.cell_of_part, contribution, len(self.n))

    def taylor(self, influence: Array) -> Array:
        """With clusters drawn with replacement. NaN for a cell with under two."""
        totals = self.by_piece(self.share * influence)
        squares, sums = np.bincount(self.part, totals**2), np.bincount(self.part, totals)
        return np.where(self.clusters > 1, self._between(squares, sums**2), np.nan)

    @cached_property
    def shortfall(self) -> Array:
        """The share of the true variance that `taylor` averages, if clusters vary alike.

        For k equal clusters inside a much larger stratum, it is (k − 1)/k.
        """
        share = self.by_piece(self.share)
        truth = self.by_cell(share**2)
        own = np.bincount(self.part, share**2 * (1 - 2 * share + truth[self.cell_of_piece]))
        first, second = np.bincount(self.part, share), np.bincount(self.part, share**2)
        of_sums = second * (1 - 2 * first) + first**2 * truth[self.cell_of_part]
        expected = self._between(own, of_sums)
        return np.where(self.clusters > 1, expected / np.maximum(truth, 1e-300), 1).clip(1e-3)

    @cached_property
    def concentration(self) -> tuple[Array, Array]:
        """The chance that two weighted draws are of one record, and of one cluster."""
        return self.sample.total(self.share**2), self.by_cell(self.by_piece(self.share) ** 2)

    def design_n(self, influence: Array) -> Array:
        """n, less for a cell whose clusters are larger, or weights more uneven, than is usual."""
        sampled, n, squares = self.n > 0, np.maximum(self.n, 1), self.concentration[0]
        efficiency = 1 / (n * np.where(sampled, squares, 1))
        usual = _USUAL_EFFICIENCY * np.median(efficiency[sampled])
        take = self.by_cell(np.bincount(self.piece) ** 2) / n
        extra = np.mean(take[sampled]) - 1
        correlation = np.clip((self.clustering(influence) - 1) / extra, 0, 1) if extra else 0
        relative = (1 + correlation * extra) / (1 + correlation * np.maximum(take - 1, 0))
        return np.where(sampled, np.maximum(n * relative * np.minimum(efficiency / usual, 1), 1), 0)

    def clustering(self, influence: Array) -> float:
        """The pooled ratio of the variance to that of the same records drawn singly."""
        usable, squares = self.clusters > 1, self.concentration[0]
        single = self.sample.total((self.share * influence) ** 2) / np.maximum(1 - squares, 1e-9)
        # Each cell is scaled by its own spread, so that a rich one does not decide for all.
        usable &= single > 0
        if not usable.any():
            return 1.0
        ratio = (self.taylor(influence) / self.shortfall)[usable] / single[usable]
        return float(np.average(ratio, weights=self.clusters[usable] - 1))
