"""The sampler for Leroux area effects.

β and the effects are integrated out, so the chain moves only in log σ² and z, where
ρ = (1 + tanh z)/2. Given those two, β and the effects are drawn exactly. The precision is held as
a skyline: each row from its first non-zero entry to the diagonal.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy import sparse
from scipy.sparse import csgraph

from saeflow.numerics.arrays import Array
from saeflow.numerics.bayes.slice_sampling import (
    adapted,
    compiled,
    draw_coefficients,
    integrate_coefficients,
    log_correlation_prior,
    log_variance_prior,
    narrowed,
)


class _Data(NamedTuple):
    first: Array  # each row's first column
    offset: Array  # entry (i, j) is at offset[i] + j
    laplacian: Array
    columns: Array  # covariates and response, a row each
    smoothed_columns: Array  # the Laplacian times them
    weight: Array
    prior: Array


class _Work(NamedTuple):
    factor: Array
    solved: Array
    products: Array
    prior_determinant: Array  # the last z, and log |K| there


class LerouxChain:
    """`columns` is (p + 1, m). `weight` is the inverse sampling variance, zero where unsampled."""

    def __init__(
        self,
        adjacency: sparse.csr_array,
        columns: Array,
        weight: Array,
        prior: Array,
        rng: np.random.Generator,
    ) -> None:
        order = csgraph.reverse_cuthill_mckee(sparse.csr_matrix(adjacency), symmetric_mode=True)
        adjacency, self._back = adjacency[order][:, order], np.argsort(order)
        laplacian = sparse.csr_array(sparse.diags_array(adjacency.sum(axis=1)) - adjacency)
        lower, rows = sparse.tril(laplacian, format="coo"), np.arange(len(order))
        first = rows.copy()
        np.minimum.at(first, lower.row, lower.col)
        offset = np.cumsum(rows - first + 1) - rows - 1
        values = np.zeros(offset[-1] + len(rows))
        values[offset[lower.row] + lower.col] = lower.data
        columns = np.ascontiguousarray(columns[:, order])
        smoothed = np.ascontiguousarray((laplacian @ columns.T).T)
        self._data = _Data(first, offset, values, columns, smoothed, weight[order], prior)
        products = np.zeros((len(columns),) * 2)
        self._work = _Work(values.copy(), columns.copy(), products, np.full(2, np.nan))
        self._rng, self._point, self._widths = rng, rng.normal([-1, 0], 1), np.full(3, 3.0)

    def advance(self, count: int, thin: int, warming: bool) -> dict[str, Array]:
        width, size = self._data.columns.shape
        points, beta, theta = (np.empty((count, each)) for each in (2, width - 1, size))
        _advance(
            self._data, self._work, self._point, self._widths, thin, warming, self._rng,
            points, beta, theta,
        )  # fmt: skip
        return {
            "sigma2_area": np.exp(points[:, 0]),
            "rho": (1 + np.tanh(points[:, 1])) / 2,
            "beta": beta,
            "theta": theta[:, self._back],
        }


@njit(cache=True, nogil=True, fastmath={"reassoc", "contract"})
def _dot(left: Array, right: Array) -> float:
    total = 0.0
    for k in range(len(left)):
        total += left[k] * right[k]
    return total


@compiled
def _factor(data: _Data, factor: Array, rho: float, sigma2: float) -> float:
    """Cholesky of K(ρ) + σ²W. Returns its log determinant."""
    first, offset, log_determinant = data.first, data.offset, 0.0
    for i in range(len(first)):
        for j in range(first[i], i + 1):
            start = max(first[i], first[j])
            value = rho * data.laplacian[offset[i] + j] - _dot(
                factor[offset[i] + start : offset[i] + j], factor[offset[j] + start : offset[j] + j]
            )
            if j < i:
                factor[offset[i] + j] = value / factor[offset[j] + j]
            else:
                value = max(value + 1 - rho + sigma2 * data.weight[i], 1e-300)
                factor[offset[i] + i] = math.sqrt(value)
                log_determinant += math.log(value)
    return log_determinant


@compiled
def _forward(data: _Data, factor: Array, vector: Array) -> None:
    for i in range(len(vector)):
        start, offset = data.first[i], data.offset[i]
        known = _dot(factor[offset + start : offset + i], vector[start:i])
        vector[i] = (vector[i] - known) / factor[offset + i]


@compiled
def _backward(data: _Data, factor: Array, vector: Array) -> None:
    for i in range(len(vector) - 1, -1, -1):
        vector[i] /= factor[data.offset[i] + i]
        for j in range(data.first[i], i):
            vector[j] -= factor[data.offset[i] + j] * vector[i]


@compiled
def _log_density(data: _Data, work: _Work, log_variance: float, z: float) -> float:
    """Leaves in `work` the factors from which β and the effects are drawn."""
    if abs(log_variance) > 60 or abs(z) > 12:
        return -np.inf
    rho = (1 + math.tanh(z)) / 2
    if work.prior_determinant[0] != z:
        work.prior_determinant[0] = z
        work.prior_determinant[1] = _factor(data, work.factor, rho, 0.0)
    log_determinant = _factor(data, work.factor, rho, math.exp(log_variance))
    for a in range(len(data.columns)):
        solved = work.solved[a]
        for i in range(len(solved)):
            solved[i] = data.weight[i] * data.columns[a, i]
        _forward(data, work.factor, solved)
        _backward(data, work.factor, solved)
        for b in range(a + 1):
            work.products[a, b] = rho * _dot(data.smoothed_columns[b], solved)
            work.products[a, b] += (1 - rho) * _dot(data.columns[b], solved)
    return (
        integrate_coefficients(work.products)
        + (work.prior_determinant[1] - log_determinant) / 2
        + log_variance_prior(log_variance, data.prior)
        + log_correlation_prior(z)
    )


@compiled
def _advance(
    data: _Data,
    work: _Work,
    point: Array,
    widths: Array,
    thin: int,
    warming: bool,
    rng: np.random.Generator,
    points: Array,
    betas: Array,
    thetas: Array,
) -> None:
    density = _log_density(data, work, point[0], point[1])
    for draw in range(len(points)):
        # Along σ², along ρ, and along the ridge on which both rise together.
        for step in range(3 * thin):
            direction = step % 3
            along_variance, along_z = (1.0, 0.0, 0.7)[direction], (0.0, 1.0, 1.0)[direction]
            level, low = density + math.log(rng.random()), -widths[direction] * rng.random()
            high = low + widths[direction]
            while True:
                move = low + (high - low) * rng.random()
                trial = point[0] + along_variance * move, point[1] + along_z * move
                density = _log_density(data, work, trial[0], trial[1])
                if density >= level or high - low < 1e-12:
                    break
                low, high = narrowed(low, high, move)
            point[0], point[1] = trial
            if warming:
                widths[direction] = adapted(widths[direction], move)

        beta, theta, sigma2 = betas[draw], thetas[draw], math.exp(point[0])
        draw_coefficients(work.products, beta, rng)
        for i in range(len(theta)):
            theta[i] = math.sqrt(sigma2) * rng.standard_normal()
        _backward(data, work.factor, theta)
        for i in range(len(theta)):
            theta[i] += sigma2 * work.solved[len(beta), i]
            for k in range(len(beta)):
                theta[i] += beta[k] * (data.columns[k, i] - sigma2 * work.solved[k, i])
        points[draw, 0], points[draw, 1] = point[0], point[1]
