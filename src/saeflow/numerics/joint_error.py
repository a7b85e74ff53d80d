"""How the prediction errors of different areas move together."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from saeflow.numerics.arrays import Array, chunks


@dataclass(frozen=True)
class JointError:
    """A covariance held without a dense matrix.

    Its diagonal is `variance`. Off the diagonal it is loadings loadingsᵀ, plus the sparse
    `blocks`, plus the inverse of the sparse `precision`. `rows` gives the position here of each
    row of the fit's estimates.
    """

    variance: Array
    loadings: Array
    blocks: Any = None
    precision: Any = None
    rows: Array | None = None

    @classmethod
    def uncorrelated(cls, count: int) -> "JointError":
        return cls(np.ones(count), np.zeros((count, 0)))

    @classmethod
    def from_errors(cls, errors: Array) -> "JointError":
        """From simulated errors, a row per replicate."""
        loadings = errors.T / np.sqrt(len(errors))
        return cls(np.sum(loadings**2, axis=1), loadings)

    def of_combinations(self, weights: Any, mse: Array) -> Array:
        """The MSE of each row of sparse `weights` times the estimates.

        Only the correlations are taken from here. The scale is the published `mse`, so the
        result also holds after a back-transform.
        """
        from scipy import sparse
        from scipy.sparse.linalg import splu

        rows = np.arange(len(mse)) if self.rows is None else self.rows
        scale = np.sqrt(mse / np.maximum(self.variance[rows], 1e-300))
        placed = sparse.csr_array(
            (scale, (np.arange(len(rows)), rows)), shape=(len(rows), len(self.variance))
        )
        weights = sparse.csr_array(weights) @ placed
        total = np.sum((weights @ self.loadings) ** 2, axis=1)
        own = self.variance - np.sum(self.loadings**2, axis=1)
        if self.blocks is not None:
            total += (weights @ self.blocks).multiply(weights).sum(axis=1)
        elif self.precision is not None:
            solver = splu(sparse.csc_array(self.precision), permc_spec="MMD_AT_PLUS_A")
            for part in chunks(weights.shape[0], len(own)):
                dense = weights[part].toarray().T
                total[part] += np.sum(dense * solver.solve(dense), axis=0)
        else:
            total += weights.multiply(weights) @ np.maximum(own, 0)
        return total


@dataclass(frozen=True)
class IndependentErrors:
    """Separate fits, one after another. `sizes` counts the rows of each."""

    parts: tuple["JointError | IndependentErrors", ...]
    sizes: tuple[int, ...]

    def of_combinations(self, weights: Any, mse: Array) -> Array:
        edges = np.cumsum([0, *self.sizes])
        return np.sum(
            [
                part.of_combinations(weights[:, start:stop], mse[start:stop])
                for part, start, stop in zip(self.parts, edges[:-1], edges[1:], strict=True)
            ],
            axis=0,
        )
