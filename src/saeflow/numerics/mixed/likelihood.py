"""Maximum likelihood for a generalised linear mixed model, by nested adaptive quadrature."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from saeflow.numerics.area.nested import Absorbed, Nesting
from saeflow.numerics.area.two_level import variance_information
from saeflow.numerics.arrays import Array, normal_nodes
from saeflow.numerics.mixed.families import Family
from saeflow.numerics.mixed.quadrature import Tilted, tilt
from saeflow.numerics.optimise import Optimum, maximise

# The quadrature needs a positive variance, so this stands for zero.
LEAST_VARIANCE = 1e-7
_NODES, _OUTER_NODES = 21, 7


class Maximum(NamedTuple):
    """`point` holds the variances and correlations, and `means` the conditional means."""

    beta: Array
    point: Array
    means: Array
    converged: bool
    iterations: int


@dataclass(frozen=True)
class MixedLikelihood:
    """A point is β, then σ² of the areas, then any σ² of the larger areas."""

    family: Family
    x: Array
    nesting: Nesting | None

    def _given(self, mean: Array, sigma2: Array) -> tuple[Tilted, Array, Array]:
        """With the score and curvature of each area's marginal likelihood in `mean`."""
        found = tilt(self.family, mean, sigma2, _NODES)
        curvature = np.maximum(sigma2 - found.variance, 0) / sigma2**2 * (self.family.size > 0)
        return found, (found.mean - mean) / sigma2, curvature

    def _integrate(self, point: Array) -> tuple[float, Array, Tilted, Array, Array]:
        """The log likelihood, and by node of the larger area's effect: its weight, and `_given`."""
        fixed, sigma2 = point[: len(self.x)] @ self.x, point[len(self.x)]
        if self.nesting is None:
            given = self._given(fixed[None], sigma2)
            return float(given[0].log_mass.sum()), np.ones((1, len(fixed))), *given
        total, member, within = self.nesting.total, self.nesting.member, point[-1]
        mode = np.zeros(member.max() + 1)
        for iteration in range(50):
            _, score, curvature = self._given(fixed + mode[member], sigma2)
            spread = 1 / (total(curvature) + 1 / within)
            step = spread * (total(score) - mode / within)
            mode += np.clip(step, -(0.95**iteration), 0.95**iteration)
            if np.all(step**2 < 1e-6 * spread):
                break
        nodes, weights = (each[:, None] for each in normal_nodes(_OUTER_NODES))
        effect = mode + np.sqrt(spread) * nodes
        given = self._given(fixed + effect[:, member], sigma2)
        logs = total(given[0].log_mass) + (nodes**2 - effect**2 / within) / 2
        logs += np.log(weights * np.sqrt(spread / within))
        return (
            float(np.logaddexp.reduce(logs, axis=0).sum()),
            softmax(logs, axis=0)[:, member],
            *given,
        )

    def objective(self, points: Array, _: Array) -> tuple[Array, Array, Array]:
        point, width = points[0], len(self.x)
        value, weight, _found, score, curvature = self._integrate(point)
        expected = np.sum(weight * curvature, axis=0)
        gradient = [
            *self.x @ np.sum(weight * score, axis=0),
            np.sum(weight * (score**2 - curvature)) / 2,
        ]
        information = np.zeros((len(point), len(point)))
        data = Absorbed(self.x, expected, self.nesting, np.asarray(point[-1]))
        information[:width, :width], information[width, width] = (
            data.products,
            expected @ expected / 2,
        )
        if self.nesting is not None:
            together = self.nesting.total(score)[:, self.nesting.member]
            gradient.append(np.sum(weight * (score * together - curvature)) / 2)
            information[width:, width:] = variance_information(expected, self.nesting, point[-1])
        return np.array([value]), np.array([gradient]), information[None]

    def fit(self, start: Array) -> Optimum:
        lower = np.where(np.arange(len(start)) < len(self.x), -np.inf, LEAST_VARIANCE)
        return maximise(self.objective, start[None], lower, np.full(len(start), np.inf), 1e-8)

    def conditional_means(self, point: Array) -> Array:
        _, weight, found, *_ = self._integrate(point)
        return np.sum(weight * found.value, axis=0)
