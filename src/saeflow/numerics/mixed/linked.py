"""A generalised linear mixed model whose effects are linked over space and time.

As in a Laplace approximation, a normal datum stands in for each cell's likelihood, which leaves a
sparse normal model. The stand-ins match moments, as in `integrated`, and not the curvature at the
mode, which is poor where events are few. The variances and correlations are integrated by
importance weights on fixed points, laid out by the Laplace approximation of their posterior.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from saeflow.numerics.arrays import Array
from saeflow.numerics.mixed.field_priors import Coordinates, even_normals
from saeflow.numerics.mixed.hierarchy import Hierarchy
from saeflow.numerics.mixed.integrated import (
    Priors,
    Tilts,
    merge,
    tilted_mixture,
    weights_without_own,
)
from saeflow.numerics.mixed.likelihood import LEAST_VARIANCE, Maximum
from saeflow.numerics.mixed.linked_cells import Linked, with_covariates
from saeflow.numerics.mixed.quadrature import tilt
from saeflow.numerics.mixed.subsets import pooled_moments, search
from saeflow.numerics.optimise import maximise
from saeflow.numerics.time.field_model import FieldModel, FieldState

_MOST_PASSES = 40
# In squared standard deviations. The mode only places the points, and need be no nearer.
_NEAR = 0.01
# With more sampled cells than the first number, the second is enough points.
_POINTS = ((4000, 12), (1000, 32), (0, 96))
_POINTS_TO_CHECK = 16

# The best parameters that a search found, the state there, and whether it converged.
Climbed = tuple[Array, FieldState, bool]


@dataclass(frozen=True)
class Nodes:
    """By point: the parameters, their weight, and the posterior of β and of each cell's η.

    `least` bounds the share of a cell's precision that comes from the others.
    """

    point: Array
    weight: Array
    beta: Array
    covariance: Array
    subset_weight: Array
    mean: Array
    variance: Array
    least: Array


@dataclass(frozen=True)
class LinkedSolution(Tilts):
    """`state` is at the posterior mode, whose coordinates are `mode`."""

    linked: Linked
    state: FieldState
    mode: Array
    nodes: Nodes
    converged: bool
    iterations: int


def integrate_linked(
    linked: Linked, first: Hierarchy, priors: Priors, start: Array | None = None
) -> LinkedSolution:
    """`first` gives the covariates and the priors' scale.

    `start` is the `mode` of a fit that this one only checks, so that fewer points will do. With
    very many cells, the parameters then stay there.
    """
    axes = Coordinates(linked.model.field, first.scale, priors.repulsion)
    count = next(n for least, n in _POINTS if np.count_nonzero(linked.model.precision) > least)
    if start is not None:
        count = 1 if count == _POINTS[0][1] else _POINTS_TO_CHECK

    def climb(model: FieldModel, at: Array) -> Climbed:
        return (at, model.at(axes.point(at)), True) if count == 1 else _mode(model, axes, at)

    mode = axes.start if start is None else start
    if priors.candidates:
        mode = climb(linked.model, mode)[0]
        products = with_covariates(linked, first, True).model.at(axes.point(mode)).products
        found = search(products[None], np.zeros(1), first.subsets.precision, priors.candidates)
        linked = with_covariates(linked, replace(first, subsets=found))
    linked, mode, state, converged, iterations = _settle(linked, climb, mode, 1e-3)

    covariance = np.linalg.inv(_curvature(state, axes, mode))
    nodes, at = _nodes(linked, axes, mode, covariance, count)
    if count == _POINTS[-1][1]:
        # With few cells the posterior is skewed, so the points and stand-ins are fitted to it.
        linked = linked.matched(*merge(*_mixed_cavities(linked, nodes)), 0)
        trust = 1 / (1 + 2 * len(mode) * nodes.weight @ nodes.weight)
        centre, spread = pooled_moments(
            np.append(trust * nodes.weight, 1 - trust),
            np.vstack([at, mode]),
            np.append(np.zeros((len(at), *covariance.shape)), covariance[None], axis=0),
        )
        nodes, _ = _nodes(linked, axes, centre, 1.2 * spread, count)

    weight, mean, variance = _mixed_cavities(linked, nodes)
    extra = linked.tail_variances(nodes.weight @ variance)
    size = np.median(variance, axis=1)
    found_tilts = tilted_mixture(linked.family, weight, mean, variance, size, linked.tails, extra)
    return LinkedSolution(*found_tilts, linked, state, mode, nodes, converged, iterations)


def maximise_linked(solution: LinkedSolution) -> Maximum:
    field = solution.linked.model.field
    lower, upper = field.bounds + np.outer([LEAST_VARIANCE, 0], field.is_variance)
    start = solution.nodes.weight @ solution.nodes.point
    if "rho" in field.names and not field.process.rho_is_free:
        lower[field.names.index("rho")] = upper[field.names.index("rho")] = 0

    def climb(model: FieldModel, point: Array) -> Climbed:
        optimum = maximise(model.objective, point[None], lower, upper, 1e-8)
        return optimum.point[0], model.at(optimum.point[0]), bool(optimum.converged[0])

    model = replace(solution.linked.model, restricted=False, subsets=None)
    linked = replace(solution.linked, model=model)
    linked, point, state, converged, iterations = _settle(linked, climb, start, 1e-5)
    means = tilt(linked.family, *linked.cavities(*linked.node(state)[3:])).value
    point = field.tidied(np.where(field.is_variance & (point <= LEAST_VARIANCE), 0, point))
    return Maximum(state.beta, point, means, converged, iterations)


def _settle(
    linked: Linked,
    climb: Callable[[FieldModel, Array], Climbed],
    point: Array,
    tolerance: float,
) -> tuple[Linked, Array, FieldState, bool, int]:
    """Fit the parameters and the stand-ins in turn, until the cavities stand still."""
    previous = np.full(len(linked.family.y), np.inf)
    for iteration in range(_MOST_PASSES):
        point, state, converged = climb(linked.model, point)
        mean, variance = linked.cavities(*linked.node(state)[3:])
        if np.max((mean - previous) ** 2 / variance) < tolerance:
            return linked, point, state, converged, iteration + 1
        linked, previous = linked.matched(mean, variance, iteration), mean
    return linked, point, state, False, _MOST_PASSES


def _curvature(state: FieldState, axes: Coordinates, at: Array) -> Array:
    slope = axes.slope(at)
    return state.information * np.outer(slope, slope) + np.diag(axes.log_prior(at)[2])


def _mode(model: FieldModel, axes: Coordinates, start: Array) -> Climbed:
    visited: list[tuple[Array, FieldState, Array, Array]] = []

    def objective(points: Array, _: Array) -> tuple[Array, Array, Array]:
        at = points[0].copy()
        state, (prior, slope, _) = model.at(axes.point(at)), axes.log_prior(at)
        gradient, curvature = state.score * axes.slope(at) + slope, _curvature(state, axes, at)
        visited[:] = [(at, state, gradient, curvature)]
        return np.array([state.log_likelihood + prior]), np.array([gradient]), np.array([curvature])

    lower, upper = axes.bounds
    optimum = maximise(objective, start[None], lower, upper, _NEAR)
    if not np.array_equal(visited[0][0], optimum.point[0]):
        objective(optimum.point, np.zeros(1))
    at, state, gradient, curvature = visited[0]
    return at, state, bool(gradient @ np.linalg.solve(curvature, gradient) < 10 * _NEAR)


def _nodes(
    linked: Linked, axes: Coordinates, centre: Array, covariance: Array, count: int
) -> tuple[Nodes, Array]:
    """With each point's coordinates."""
    normals = even_normals(count, len(centre))
    at = centre + normals @ np.linalg.cholesky(covariance).T
    inside = np.all((at > 0) | ~axes.field.is_variance, axis=1)
    at, logs, parts = at[inside], [], []
    for each, normal in zip(at, normals[inside], strict=True):
        state = linked.model.at(axes.point(each))
        logs.append(state.log_likelihood + axes.log_prior(each)[0] + normal @ normal / 2)
        parts.append(linked.node(state))
    weight = np.maximum(softmax(logs), 1e-200)
    return Nodes(axes.point(at), weight, *map(np.array, zip(*parts, strict=True))), at


def _mixed_cavities(linked: Linked, nodes: Nodes) -> tuple[Array, Array, Array]:
    mean, variance = linked.cavities(nodes.mean, nodes.variance, nodes.least)
    return weights_without_own(nodes.weight, *linked.stand_ins, mean, variance), mean, variance
