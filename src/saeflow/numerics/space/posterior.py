"""The posterior of the Fay-Herriot model with Leroux effects, and independent draws from it.

With β and the effects integrated out, only log σ² and logit ρ are left, and quadrature takes
those. A draw picks a node by its weight, and then β and the effects from their exact normal
distribution there.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit

from saeflow.numerics.arrays import Array
from saeflow.numerics.optimise import maximise
from saeflow.numerics.space.lattice import Lattice, integrate_density
from saeflow.numerics.space.likelihood import SpatialModel

_LIMITS = np.array([60.0, 24.0])
# On a plateau the curvature vanishes, so the lattice's unit is held to two.
_LEAST_CURVATURE = 0.25


@dataclass(frozen=True)
class VariancePrior:
    """The density of log σ² is proportional to exp(−`shape` log σ² − `rate`/σ² − `decay` σ²)."""

    shape: float
    rate: float
    decay: float

    @classmethod
    def half_normal(cls, scale: float) -> "VariancePrior":
        """On the standard deviation."""
        return cls(-0.5, 0, 0.5 / scale**2)

    @classmethod
    def inverse_gamma(cls, shape: float, rate: float) -> "VariancePrior":
        return cls(shape, rate, 0)


@dataclass(frozen=True)
class LerouxPosterior:
    """β is flat, so `model` must be restricted. ρ is uniform on (0, 1)."""

    model: SpatialModel
    prior: VariancePrior

    def _log_prior(self, point: Array) -> tuple[float, Array, Array]:
        """With its gradient, and its curvature's diagonal."""
        sigma2, rho, rest = np.exp(point[0]), expit(point[1]), expit(-point[1])
        low, high = self.prior.rate / sigma2, self.prior.decay * sigma2
        return (
            np.log(rho * rest) - self.prior.shape * point[0] - low - high,
            np.array([low - high - self.prior.shape, rest - rho]),
            np.array([low + high, 2 * rho * rest]),
        )

    def _log_density(self, point: Array) -> float:
        if np.any(np.abs(point) > _LIMITS):
            return -np.inf
        try:
            state = self.model.state(np.exp(point[0]), expit(point[1]))
        except np.linalg.LinAlgError:
            return -np.inf
        return state.log_likelihood + self._log_prior(point)[0]

    def _objective(self, points: Array, rows: Array) -> tuple[Array, Array, Array]:
        sigma2, rho = np.exp(points[0, 0]), expit(points[0, 1])
        value, score, information = self.model.objective(np.array([[sigma2, rho]]), rows)
        slope, prior = np.array([sigma2, rho * (1 - rho)]), self._log_prior(points[0])
        curvature = information * np.outer(slope, slope) + np.diag(prior[2] + _LEAST_CURVATURE)
        return value + prior[0], score * slope + prior[1], curvature

    @cached_property
    def lattice(self) -> Lattice:
        bound = _LIMITS / 2
        mode = maximise(self._objective, np.array([[-0.5, 0]]), -bound, bound, 1e-3).point
        curvature = self._objective(mode, np.zeros(1, dtype=int))[2][0]
        root = np.linalg.cholesky(np.linalg.inv(curvature))
        return integrate_density(self._log_density, mode[0], root)

    def draw(
        self,
        count: int,
        rng: np.random.Generator,
        apply: Callable[..., Iterator[int]] = map,
        advance: Callable[[int], object] = int,
    ) -> dict[str, Array]:
        """`apply` maps over the nodes, each with its own stream; `advance` counts their draws."""
        model, lattice = self.model, self.lattice
        node = np.searchsorted(np.cumsum(lattice.weight)[:-1], rng.random(count))
        sigma2, rho = np.exp(lattice.points[node, 0]), expit(lattice.points[node, 1])
        beta, theta = np.empty((count, model.x.shape[1])), np.empty((count, len(model.y)))

        def fill(index: int, stream: np.random.Generator) -> int:
            rows = np.flatnonzero(node == index)
            state = model.state(sigma2[rows[0]], rho[rows[0]])
            normals = stream.standard_normal((len(state.beta), len(rows)))
            moves = np.linalg.cholesky(state.covariance) @ normals
            errors = state.posterior.sample(stream.standard_normal((len(model.y), len(rows))))
            errors *= np.sqrt(state.sigma2)
            errors += (model.x - state.sigma2 * state.smoothed_x) @ moves
            beta[rows], theta[rows] = state.beta + moves.T, model.estimate(state) + errors.T
            return len(rows)

        drawn = np.unique(node)
        for done in apply(fill, drawn, rng.spawn(len(drawn))):
            advance(done)
        return {"sigma2_area": sigma2, "rho": rho, "beta": beta, "theta": theta}
