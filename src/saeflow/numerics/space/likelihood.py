"""The spatial Fay-Herriot likelihood, on a sparse precision.

The area effects have precision K(ρ)/σ². With W the diagonal of inverse sampling variances (zero
for unsampled areas), everything follows from T = (K + σ²W)⁻¹ and H = K⁻¹, and stays defined at
σ² = 0: V⁻¹ = K T W, and the predicted effects are σ² T W (y − Xβ).
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from saeflow.numerics.arrays import LOG_2PI, Array
from saeflow.numerics.optimise import Optimum, maximise
from saeflow.numerics.space.frontal import Factor, Ordering

RHO_LIMIT = 0.999
# Below this many areas the likelihood can be flat or have two peaks, and restarts cost little.
_FEW_AREAS = 300


class Precision:
    """K(ρ) = I + ρ·linear + ρ²·quadratic, as values on one fixed pattern."""

    def __init__(self, weights: sparse.csr_array, structure: str) -> None:
        size = weights.shape[0]
        identity = sparse.eye_array(size, format="csr")
        degree = weights.sum(axis=1)
        inverse_degree = np.divide(1, degree, out=np.zeros(size), where=degree > 0)
        quadratic = sparse.csr_array((size, size))
        if structure == "sar":
            standardised = sparse.diags_array(inverse_degree) @ weights
            linear, quadratic = -(standardised + standardised.T), standardised.T @ standardised
        elif structure == "car":
            root = sparse.diags_array(np.sqrt(inverse_degree))
            linear = -(root @ weights @ root)
        else:
            linear = sparse.diags_array(degree - 1) - weights
        pattern = sparse.csr_array(identity + abs(linear) + abs(quadratic))
        pattern.sort_indices()
        pattern.data[:] = 1
        # A complex sum keeps the zeros that a real one would drop from the pattern.
        self.identity, self.linear, self.quadratic = (
            _sorted_values(pattern + 1j * part).imag.copy()
            for part in (identity, linear, quadratic)
        )
        self.diagonal = np.flatnonzero(self.identity)
        self.ordering = Ordering(pattern)
        self.bounds = (0.0 if structure == "leroux" else -RHO_LIMIT, RHO_LIMIT)

    def at(self, rho: float) -> Array:
        return self.identity + rho * (self.linear + rho * self.quadratic)

    def slope(self, rho: float) -> Array:
        return self.linear + 2 * rho * self.quadratic

    def from_diagonal(self, diagonal: Array) -> Array:
        values = np.zeros(len(self.identity))
        values[self.diagonal] = diagonal
        return values

    def matrix(self, values: Array) -> sparse.csr_array:
        pattern = self.ordering.pattern
        return sparse.csr_array((values, pattern.indices, pattern.indptr), shape=pattern.shape)


def _sorted_values(matrix: sparse.sparray) -> Array:
    matrix = sparse.csr_array(matrix)
    matrix.sort_indices()
    return matrix.data


@dataclass(frozen=True)
class SpatialState:
    """Generalised least squares at one (σ², ρ)."""

    sigma2: float
    rho: float
    prior: Factor  # of K
    posterior: Factor  # of K + σ²W
    smoothed_x: Array  # T W X
    smoothed_residual: Array  # T W (y − Xβ)
    beta: Array
    covariance: Array
    log_likelihood: float


@dataclass(frozen=True)
class SpatialModel:
    """`y` and `weight` (the inverse sampling variance) are zero for unsampled areas."""

    precision: Precision
    x: Array
    y: Array
    weight: Array
    restricted: bool

    def posterior_values(self, sigma2: float, rho: float) -> Array:
        return self.precision.at(rho) + self.precision.from_diagonal(sigma2 * self.weight)

    def state(self, sigma2: float, rho: float) -> SpatialState:
        values = self.precision.at(rho)
        prior = self.precision.ordering.factor(values)
        posterior = self.precision.ordering.factor(self.posterior_values(sigma2, rho))
        columns = np.column_stack([self.x, self.y])
        smoothed = posterior.solve(self.weight[:, None] * columns)
        products = (self.precision.matrix(values) @ columns).T @ smoothed
        products = (products + products.T) / 2
        covariance = np.linalg.inv(products[:-1, :-1])
        beta = covariance @ products[:-1, -1]
        sampled = self.weight[self.weight > 0]
        deviance = posterior.log_determinant - prior.log_determinant - np.log(sampled).sum()
        deviance += products[-1, -1] - beta @ products[:-1, -1] + len(sampled) * LOG_2PI
        if self.restricted:
            deviance -= np.linalg.slogdet(covariance)[1] + len(beta) * LOG_2PI
        residual = smoothed @ np.append(-beta, 1)
        return SpatialState(
            sigma2, rho, prior, posterior, smoothed[:, :-1], residual, beta, covariance,
            -deviance / 2,
        )  # fmt: skip

    def directions(self, state: SpatialState) -> list[sparse.csr_array]:
        """Eₐ for σ² and ρ, where ∂G/∂δₐ = H Eₐ H."""
        return [
            self.precision.matrix(self.precision.at(state.rho)),
            self.precision.matrix(-state.sigma2 * self.precision.slope(state.rho)),
        ]

    def through_data(self, state: SpatialState, vectors: Array) -> Array:
        """H V⁻¹ H times the columns of `vectors`."""
        return state.prior.solve(self.weight[:, None] * state.posterior.solve(vectors))

    def objective(self, points: Array, _: Array) -> tuple[Array, Array, Array]:
        """The log-likelihood, its score and the average information."""
        state = self.state(*points[0])
        posterior, prior = state.posterior.selected_inverse(), state.prior.selected_inverse()
        traces = np.array(
            [
                self.weight @ posterior[self.precision.diagonal],
                np.sum(self.precision.slope(state.rho) * (posterior - prior)),
            ]
        )
        directions = self.directions(state)
        working = np.column_stack([each @ state.smoothed_residual for each in directions])
        score = state.smoothed_residual @ working - traces
        if self.restricted:
            spread = state.smoothed_x @ state.covariance
            score += [np.sum(spread * (each @ state.smoothed_x)) for each in directions]
        moments = state.smoothed_x.T @ working
        information = working.T @ self.through_data(state, working)
        information -= moments.T @ state.covariance @ moments
        return np.array([state.log_likelihood]), score[None] / 2, information[None] / 2

    def fit(self, start: Array | None = None) -> Optimum:
        low, high = self.precision.bounds
        lower, upper = np.array([0, low]), np.array([np.inf, high])
        sampled = self.weight > 0
        spread = np.mean(self.y[sampled] ** 2)
        spread = max(spread - np.mean(1 / self.weight[sampled]), 0.1 * spread, 1e-6)
        first = np.array([0.75 * spread, 0.5]) if start is None else start
        best = maximise(self.objective, first[None], lower, upper, target=1e-10)
        doubtful = not best.converged[0] or np.any((best.point <= lower) | (best.point >= upper))
        if doubtful or (start is None and len(self.y) < _FEW_AREAS):
            for rho in (0.95, max(low, -0.7)):
                restart = np.array([[0.3 * spread, rho]])
                best = best.or_better(maximise(self.objective, restart, lower, upper, 1e-10))
        if best.point[0, 0] == 0:
            # With no area variance, ρ has no meaning.
            best = replace(best, point=np.zeros((1, 2)))
        return best

    def estimate(self, state: SpatialState) -> Array:
        return self.x @ state.beta + state.sigma2 * state.smoothed_residual

    def known_parameter_mse(self, state: SpatialState) -> Array:
        """g1 + g2: the MSE if σ² and ρ were known."""
        unexplained = self.x - state.sigma2 * state.smoothed_x
        g1 = state.sigma2 * state.posterior.selected_inverse()[self.precision.diagonal]
        return g1 + np.sum((unexplained @ state.covariance) * unexplained, axis=1)

    def simulate(self, state: SpatialState, rng: np.random.Generator) -> Array:
        """Direct estimates drawn from the fitted model."""
        effects = np.sqrt(state.sigma2) * state.prior.sample(rng.standard_normal(len(self.y)))
        sampled = self.weight > 0
        noise = rng.standard_normal(len(self.y)) / np.sqrt(np.where(sampled, self.weight, 1))
        return np.where(sampled, self.x @ state.beta + effects + noise, 0)
