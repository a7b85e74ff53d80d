"""What a Fit reports of a generalised linear mixed model's solution, linked or not."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from saeflow.numerics.arrays import Array, matrix_root
from saeflow.numerics.joint_error import JointError
from saeflow.numerics.mixed.integrated import Solution
from saeflow.numerics.mixed.linked import LinkedSolution
from saeflow.numerics.mixed.subsets import pooled_moments


@dataclass(frozen=True)
class Summary:
    """A solution as a normal area-level model on the link scale, at the posterior means."""

    solution: Solution

    @property
    def columns(self) -> Array:
        """The rows of `x` that some subset uses, which `coefficients` is of."""
        return np.flatnonzero(self.solution.hierarchy.subsets.used.any(axis=0))

    @property
    def sigma2(self) -> Array:
        return self.solution.posterior.weight @ self.solution.posterior.sigma2

    @property
    def parameters(self) -> dict[str, float]:
        return dict(zip(("sigma2_area", "sigma2_within"), map(float, self.sigma2), strict=False))

    def coefficients(self) -> tuple[Array, Array]:
        posterior = self.solution.posterior
        return pooled_moments(posterior.weight, posterior.beta, posterior.covariance)

    @property
    def inclusion(self) -> tuple[Array, int]:
        """The probability of each of `columns`, and the number of subsets."""
        weight = self.solution.posterior.subset_weight
        return (weight @ self.solution.hierarchy.subsets.used)[self.columns], len(weight)

    @property
    def residuals(self) -> tuple[Array, Array]:
        """The stand-ins less x'β, and their precision about the effects that are modelled."""
        data = self.solution.hierarchy
        residual = data.y - self.coefficients()[0] @ data.x[self.columns]
        return residual, data.precision / (1 + data.precision * data.known)

    def errors(self) -> tuple[pd.DataFrame, JointError]:
        """The components that diagnostics need, and how the errors move together."""
        hierarchy, (beta, covariance) = self.solution.hierarchy, self.coefficients()
        data, x = hierarchy.absorbed(self.sigma2, self.columns), hierarchy.x[self.columns]
        fitted, variance = self.solution.mixture.moments()
        precision = np.where(hierarchy.precision > 0, hierarchy.precision, np.nan)
        kept = 1 / (1 + hierarchy.precision * (self.sigma2[0] + hierarchy.known))
        loadings = (data.centred[:-1].T @ matrix_root(covariance)) * kept[:, None]
        shared = kept * np.sqrt(data.shared_variance)
        components = {
            "observed": hierarchy.y + 0 * precision,
            "sampling_variance": 1 / precision,
            "synthetic": beta @ x,
            "synthetic_variance": np.sum((covariance @ x) * x, axis=0),
            "effect_variance": self.sigma2.sum() + hierarchy.known,
            "fitted": fitted,
            "fitted_mse": variance,
            "direct_weight": 1 - kept * (1 - data.shared_variance * data.weight),
        }
        total = np.maximum(variance, np.sum(loadings**2, axis=1) + shared**2)
        blocks = None if hierarchy.nesting is None else hierarchy.nesting.loadings(shared)
        return pd.DataFrame(components), JointError(total, loadings, shared=blocks)


@dataclass(frozen=True)
class LinkedSummary:
    """The same, for effects that are linked over space or time."""

    solution: LinkedSolution

    @property
    def columns(self) -> Array:
        return self.solution.linked.columns

    @property
    def parameters(self) -> dict[str, float]:
        nodes, names = self.solution.nodes, self.solution.linked.model.field.names
        return dict(zip(names, map(float, nodes.weight @ nodes.point), strict=True))

    def coefficients(self) -> tuple[Array, Array]:
        nodes = self.solution.nodes
        return pooled_moments(nodes.weight, nodes.beta, nodes.covariance)

    @property
    def inclusion(self) -> tuple[Array, int]:
        nodes, subsets = self.solution.nodes, self.solution.linked.model.subsets
        assert subsets is not None
        return nodes.weight @ nodes.subset_weight @ subsets.used, len(subsets.used)

    @property
    def _x(self) -> Array:
        linked = self.solution.linked
        return linked.model.columns[linked.cells][:, :-1]

    @property
    def residuals(self) -> tuple[Array, Array]:
        linked = self.solution.linked
        y, precision = linked.stand_ins
        return y - self._x @ self.coefficients()[0], precision / (1 + precision * linked.known)

    def errors(self) -> tuple[pd.DataFrame, JointError]:
        """The errors' correlations are those at the posterior mode."""
        linked, state, x = self.solution.linked, self.solution.state, self._x
        (beta, covariance), (y, precision) = self.coefficients(), linked.stand_ins
        fitted, variance = self.solution.mixture.moments()
        sampled = np.where(precision > 0, precision, np.nan)
        components = {
            "observed": y + 0 * sampled,
            "sampling_variance": 1 / sampled,
            "synthetic": x @ beta,
            "synthetic_variance": np.sum((x @ covariance) * x, axis=1),
            "effect_variance": state.v.effect_variance[linked.cells],
            "fitted": fitted,
            "fitted_mse": variance,
            "direct_weight": np.minimum(state.v.g1[linked.cells] * precision, 1),
        }
        joint = state.joint_error(linked.cells, state.loadings[linked.cells])
        return pd.DataFrame(components), joint
