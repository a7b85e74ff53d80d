"""Unit records reduced to what the nested-error likelihood needs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from saeflow.numerics.arrays import Array, chunks, matrix_root
from saeflow.numerics.time.blocks import BlockModel
from saeflow.numerics.time.processes import Process


@dataclass(frozen=True)
class UnitDesign:
    """The covariates of the sample. A record's `cell` is period · areas + area."""

    x: Array
    cell: Array
    areas: int
    process: Process
    known_variance: Array | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.process.times), self.areas

    @cached_property
    def n(self) -> Array:
        return np.bincount(self.cell, minlength=self.shape[0] * self.areas)

    @cached_property
    def averager(self) -> sparse.csr_array:
        records = np.arange(len(self.cell))
        entries = 1 / self.n[self.cell], (self.cell, records)
        return sparse.csr_array(entries, shape=(len(self.n), len(records)))

    @cached_property
    def mean_x(self) -> Array:
        return self.averager @ self.x

    @cached_property
    def centred_x(self) -> Array:
        return self.x - self.mean_x[self.cell]

    @property
    def within_df(self) -> int:
        return len(self.cell) - int(np.count_nonzero(self.n))

    def reduce(self, y: Array) -> BlockModel:
        """The model for each row of `y`, which is (replicate, record)."""
        means = (self.averager @ y.T).T
        centred = y - means[:, self.cell]
        return self._model(means, centred @ self.centred_x, np.sum(centred**2, axis=1))

    def simulate(self, parameters: Array, count: int, rng: np.random.Generator) -> BlockModel:
        """Bootstrap samples with coefficients of zero, drawn as their cell statistics."""
        root = matrix_root(self.process.covariance(parameters[None])[0][0])
        means = root @ rng.standard_normal((count, *self.shape))
        if self.known_variance is not None:
            means += np.sqrt(self.known_variance) * rng.standard_normal((count, 1, self.areas))
        unit_sd, sampled = np.sqrt(parameters[-1]), self.n > 0
        noise = unit_sd * rng.standard_normal((count, len(self.n))) / np.sqrt(np.maximum(self.n, 1))
        # Within cells, the errors matter only through their parts along and across the covariates.
        values, vectors = np.linalg.eigh(self.centred_x.T @ self.centred_x)
        varying = values > 1e-9 * len(self.cell)
        along = unit_sd * rng.standard_normal((count, varying.sum()))
        across = unit_sd**2 * rng.chisquare(self.within_df - varying.sum(), count)
        cross = (along * np.sqrt(values[varying])) @ vectors[:, varying].T
        squares = np.sum(along**2, axis=1) + across
        return self._model((means.reshape(count, -1) + noise) * sampled, cross, squares)

    def _model(self, means: Array, cross: Array, squares: Array) -> BlockModel:
        count, width = len(means), self.x.shape[1]
        columns = np.empty((count, width + 1, len(self.n)))
        columns[:, :-1], columns[:, -1] = self.mean_x.T, means
        within = np.empty((count, width + 1, width + 1))
        within[:, :-1, :-1] = self.centred_x.T @ self.centred_x
        within[:, :-1, -1] = within[:, -1, :-1] = cross
        within[:, -1, -1] = squares
        with np.errstate(divide="ignore"):
            noise = 1 / self.n.reshape(self.shape)
        known = None if self.known_variance is None else np.tile(self.known_variance, (count, 1))
        columns = columns.reshape(count, width + 1, *self.shape)
        return BlockModel(columns, noise, self.process, within, self.within_df, known)

    def batches(self, replicates: int) -> list[slice]:
        cost = len(self.n) * (self.x.shape[1] + self.shape[0])
        return list(chunks(replicates, cost, budget=400_000))
