"""Several outcomes in independent areas, with a free covariance Σ of their effects, by REML.

Arrays have the areas first. An outcome that an area lacks has zeros in its row and column of the
area's weight matrix, so one formula serves complete, partly seen and unsampled areas.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from saeflow.numerics.arrays import LOG_2PI, Array, invert_information, matrix_root
from saeflow.numerics.optimise import Optimum, maximise

_MOST_TURNS = 10


@dataclass(frozen=True)
class Regression:
    """At one Σ. `weight` is V⁻¹, and `projected` is that times the residuals."""

    weight: Array
    weighted_x: Array
    beta: Array
    covariance: Array
    projected: Array
    value: float

    @property
    def score(self) -> Array:
        """The derivative of the restricted likelihood in each entry of Σ."""
        spread = np.tensordot(self.weighted_x @ self.covariance, self.weighted_x, ([0, 2], [0, 2]))
        return (self.projected.T @ self.projected - self.weight.sum(axis=0) + spread) / 2

    def information(self, directions: Array) -> Array:
        """½ Σ tr(V⁻¹ A V⁻¹ B), for each pair of these changes to Σ."""
        products = np.tensordot(self.weight, self.weight, (0, 0))
        return np.einsum("aij,jkli,bkl->ab", directions, products, directions) / 2


@dataclass(frozen=True)
class JointPrediction:
    """The MSE matrix of an area is g1 + g2 + 2 g3. `loadings` carry the error of β, which is g2.

    `gain` turns residuals into effects. `plausible` is g1 with every variance that cannot be told
    from zero raised to what such an estimate leaves plausible; it is zero if there is none.
    """

    estimate: Array
    beta: Array
    covariance: Array
    gain: Array
    g1: Array
    g3: Array
    loadings: Array
    plausible: Array

    @cached_property
    def g2(self) -> Array:
        return self.loadings @ self.loadings.mT

    @cached_property
    def mse(self) -> Array:
        return self.g1 + self.g2 + 2 * self.g3


@dataclass(frozen=True)
class MultivariateModel:
    """`x` is (area, outcome, coefficient). `y` is NaN where unseen, and `psi` is ignored there."""

    x: Array
    y: Array
    psi: Array

    @cached_property
    def both_seen(self) -> Array:
        seen = ~np.isnan(self.y)
        return seen[:, :, None] & seen[:, None, :]

    @property
    def identity(self) -> Array:
        return np.eye(self.y.shape[1])

    def regress(self, sigma: Array) -> Regression:
        total = np.where(self.both_seen, sigma + self.psi, self.identity)
        weight, y = np.linalg.inv(total) * self.both_seen, np.nan_to_num(self.y)
        weighted_x = weight @ self.x
        covariance = np.linalg.inv(np.tensordot(self.x, weighted_x, ([0, 1], [0, 1])))
        beta = covariance @ np.tensordot(y, weighted_x, 2)
        residual = y - self.x @ beta
        projected = np.einsum("ijk,ik->ij", weight, residual)
        twice = np.linalg.slogdet(covariance)[1] - np.linalg.slogdet(total)[1].sum()
        twice -= np.sum(residual * projected) + (np.sum(~np.isnan(self.y)) - len(beta)) * LOG_2PI
        return Regression(weight, weighted_x, beta, covariance, projected, float(twice / 2))

    def fit(self) -> Optimum:
        """Its point is Σ, flattened. The outcomes' residuals should have a variance near one."""
        # Very unequal sampling variances can give the likelihood a second peak.
        return self._climb(0.5 * self.identity).or_better(self._climb(0.01 * self.identity))

    def _climb(self, sigma: Array) -> Optimum:
        """Σ = L D Lᵀ reaches a singular Σ exactly, but stalls if an early pivot vanishes.

        So it is taken in Σ's own axes, which are turned until no step is left to make.
        """
        size, iterations = len(sigma), np.zeros(1, dtype=int)
        shears = size * (size - 1) // 2
        lower = np.concatenate([np.zeros(size), np.full(shears, -2.0)])
        upper = np.concatenate([np.full(size, np.inf), np.full(shears, 2.0)])
        for _ in range(_MOST_TURNS):
            variances, axes = self._axes(sigma)
            start = np.concatenate([variances, np.zeros(shears)])[None]
            found = maximise(partial(self._objective, axes), start, lower, upper)
            columns = _sheared(axes, found.point[0])
            sigma = (columns * found.point[0, :size]) @ columns.T
            iterations += found.iterations
            if settled := np.allclose(found.point, start, rtol=1e-4, atol=1e-6):
                break
        return Optimum(sigma.reshape(1, -1), found.value, found.converged & settled, iterations)

    def _axes(self, sigma: Array) -> tuple[Array, Array]:
        """Largest variance first. Those with none point where the likelihood would gain most."""
        variances, axes = (each[..., ::-1] for each in np.linalg.eigh(sigma))
        empty = variances < 1e-12
        if empty.sum() > 1:
            rest = axes[:, empty]
            axes[:, empty] = rest @ np.linalg.eigh(-rest.T @ self.regress(sigma).score @ rest)[1]
        return np.where(empty, 0, variances), axes

    def _objective(self, axes: Array, points: Array, _: Array) -> tuple[Array, Array, Array]:
        size = len(axes)
        variances, columns = points[0, :size], _sheared(axes, points[0])
        found, (row, column) = (
            self.regress((columns * variances) @ columns.T),
            np.tril_indices(size, -1),
        )
        shear = np.einsum("a,ia,ja->aij", variances[column], axes[:, row], columns[:, column])
        directions = np.concatenate([np.einsum("ia,ja->aij", columns, columns), shear + shear.mT])
        score, curvature = found.score, found.information(directions)
        # At a singular Σ the score is not zero, so the bend of Σ in L adds to the curvature.
        falling = matrix_root(-axes.T @ score @ axes)[row]
        same = column[:, None] == column
        curvature[size:, size:] += 2 * variances[column] * same * (falling @ falling.T)
        return np.array([found.value]), np.tensordot(directions, score, 2)[None], curvature[None]

    def predict(self, sigma: Array) -> JointPrediction:
        """EBLUPs, and Prasad and Rao's MSE in its matrix form."""
        found = self.regress(sigma)
        gain = sigma @ found.weight
        kept = self.identity - gain
        row, column = np.tril_indices(len(sigma))
        entries = self.identity[row, :, None] * self.identity[column, None, :]
        entries = np.maximum(entries, entries.mT)
        errors = invert_information(found.information(entries), np.ones(len(row), dtype=bool))
        spread = np.einsum("ab,aij,bkl->jkil", errors, entries, entries)
        return JointPrediction(
            self.x @ found.beta + found.projected @ sigma,
            found.beta,
            found.covariance,
            gain,
            _symmetric(kept @ sigma),
            kept @ np.tensordot(found.weight, spread, 2) @ kept.mT,
            kept @ self.x @ matrix_root(found.covariance),
            self._plausible(sigma, found, entries, errors),
        )

    def _plausible(self, sigma: Array, found: Regression, entries: Array, errors: Array) -> Array:
        """Along the axes that part Σ and a typical V, so that the outcomes' units do not matter."""
        root = np.linalg.cholesky(found.weight.mean(axis=0))
        variances, axes = np.linalg.eigh(root.T @ sigma @ root)
        slopes = np.einsum("ic,aij,jc->ca", root @ axes, entries, root @ axes)
        # The mean of a half-normal, with the standard error of each variance.
        least = np.sqrt(2 / np.pi * np.einsum("ca,ab,cb->c", slopes, errors, slopes))
        if np.all(variances >= least):
            return np.zeros_like(found.weight)
        back = np.linalg.solve(root.T, axes)
        raised = (back * np.maximum(variances, least)) @ back.T
        return _symmetric(raised - raised @ self.regress(raised).weight @ raised)


def _sheared(axes: Array, point: Array) -> Array:
    triangle = np.eye(len(axes))
    triangle[np.tril_indices(len(axes), -1)] = point[len(axes) :]
    return axes @ triangle


def _symmetric(matrices: Array) -> Array:
    return (matrices + matrices.mT) / 2
