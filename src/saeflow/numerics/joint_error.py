"""How the prediction errors of different areas move together."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from saeflow.numerics.arrays import Array, chunks


@dataclass(frozen=True)
class JointError:
    """A covariance held without a dense matrix.

    Its diagonal is `variance`. Off the diagonal it is loadings loadingsᵀ, plus the sparse
    `blocks`, the inverse of the sparse `precision`, or the sparse `shared` times its transpose.
    `rows` gives the position here of each row of the fit's estimates.

    Over space and time there are both `blocks` and `precision`. That is then of nodes, which
    `reach` takes to each area's lasting effect, of `lasting_variance`, and `kept` on to the cells.
    """

    variance: Array
    loadings: Array
    blocks: Any = None
    precision: Any = None
    rows: Array | None = None
    shared: Any = None
    kept: Any = None
    reach: Any = None
    lasting_variance: Array | None = None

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
        weights = _sparse(weights) @ self._placed(mse)
        total = np.sum((weights @ self.loadings) ** 2, axis=1)
        if self.blocks is not None:
            total += (weights @ self.blocks).multiply(weights).sum(axis=1)
        if self.precision is not None:
            total += self._through_precision(weights)
        elif self.blocks is None:
            total += weights.multiply(weights) @ self._own()
            if self.shared is not None:
                total += (weights @ self.shared).power(2).sum(axis=1)
        return total

    def times(self, columns: Array, mse: Array) -> Array:
        """The covariance, on the scale of `mse`, times these columns."""
        placed = self._placed(mse)
        columns = placed.T @ columns
        product = self.loadings @ (self.loadings.T @ columns)
        if self.blocks is not None:
            product += self.blocks @ columns
        if self.kept is not None:
            to_cells = self.kept @ self.reach
            product += to_cells @ self._solve(to_cells.T @ columns)
        elif self.precision is not None:
            product += self._solve(columns)
        elif self.blocks is None:
            product += self._own()[:, None] * columns
            if self.shared is not None:
                product += self.shared @ (self.shared.T @ columns)
        return placed @ product

    def draw(self, rng: np.random.Generator) -> Array:
        """One set of normal errors, where they have no `blocks` or `precision`."""
        errors = np.sqrt(self._own()) * rng.standard_normal(len(self.variance))
        for each in (self.loadings, self.shared):
            errors += 0 if each is None else each @ rng.standard_normal(each.shape[1])
        return errors

    def _through_precision(self, weights: Any) -> Array:
        total, rows = np.zeros(weights.shape[0]), np.arange(weights.shape[0])
        if self.kept is not None:
            # A change within one area needs no solve.
            weights = weights @ self.kept
            total = weights.multiply(weights) @ self.lasting_variance
            rows, weights = np.flatnonzero(np.diff(weights.indptr) > 1), weights @ self.reach
        for part in chunks(len(rows), weights.shape[1], 20_000_000):
            dense = weights[rows[part]].toarray().T
            total[rows[part]] = np.sum(dense * self._solve(dense), axis=0)
        return total

    def _placed(self, mse: Array) -> Any:
        rows = np.arange(len(mse)) if self.rows is None else self.rows
        scale = np.sqrt(mse / np.maximum(self.variance[rows], 1e-300))
        return _sparse((scale, (np.arange(len(rows)), rows)), shape=(len(rows), len(self.variance)))

    def _own(self) -> Array:
        shared = 0 if self.shared is None else self.shared.power(2).sum(axis=1)
        return np.maximum(self.variance - np.sum(self.loadings**2, axis=1) - shared, 0)

    def _solve(self, columns: Array) -> Array:
        from scipy.sparse.linalg import splu

        return splu(self.precision.tocsc(), permc_spec="MMD_AT_PLUS_A").solve(columns)


def _sparse(*arguments: Any, **options: Any) -> Any:
    from scipy import sparse

    return sparse.csr_array(*arguments, **options)


@dataclass(frozen=True)
class IndependentErrors:
    """Separate fits, one after another. `sizes` counts the rows of each."""

    parts: tuple["Errors", ...]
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

    def times(self, columns: Array, mse: Array) -> Array:
        edges = np.cumsum(self.sizes)[:-1]
        pieces = zip(self.parts, np.split(columns, edges), np.split(mse, edges), strict=True)
        return np.vstack([part.times(own, scale) for part, own, scale in pieces])


@dataclass(frozen=True)
class MappedErrors:
    """The errors of sums of other estimates, whose errors are `source`, of variance `variance`.

    `sums` has a row per sum. With `explained`, a column per sum, these are instead the errors
    that the same estimates have left once those sums are known. `mapped` is their variance.
    """

    source: "Errors"
    variance: Array
    sums: Any
    mapped: Array
    explained: Any = None

    def _scale(self, mse: Array) -> Array:
        return np.sqrt(mse / np.maximum(self.mapped, 1e-300)) * (self.mapped > 0)

    def of_combinations(self, weights: Any, mse: Array) -> Array:
        weights = _sparse(_sparse(weights).multiply(self._scale(mse)))
        if self.explained is None:
            return self.source.of_combinations(weights @ self.sums, self.variance)
        widest = int(np.diff(self.sums.indptr).max())
        rows = (weights[part] for part in chunks(weights.shape[0], widest))
        left = (each - (each @ self.explained) @ self.sums for each in rows)
        return np.concatenate([self.source.of_combinations(each, self.variance) for each in left])

    def times(self, columns: Array, mse: Array) -> Array:
        scale = self._scale(mse)[:, None]
        columns = scale * columns
        if self.explained is None:
            return scale * (self.sums @ self.source.times(self.sums.T @ columns, self.variance))
        columns = columns - self.sums.T @ (self.explained.T @ columns)
        product = self.source.times(columns, self.variance)
        return scale * (product - self.explained @ (self.sums @ product))


Errors = JointError | IndependentErrors | MappedErrors
