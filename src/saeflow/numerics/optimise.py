"""Bounded Newton ascent that carries many independent problems along a leading axis."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from saeflow.numerics.arrays import Array

# (points, the problems they belong to) -> values, gradients, positive semidefinite curvatures
Objective = Callable[[Array, Array], tuple[Array, Array, Array]]

# The Newton decrement is a squared distance from the optimum, in standard errors.
_TARGET_DECREMENT = 1e-12
_ACCEPTABLE_DECREMENT = 1e-5
_MAX_ITERATIONS = 200


@dataclass(frozen=True)
class Optimum:
    point: Array
    value: Array
    converged: Array
    iterations: Array

    def or_better(self, other: "Optimum") -> "Optimum":
        """For each problem, whichever of the two reached the higher value."""
        margin = np.where(other.converged & ~self.converged, -1e-6, 1e-8)
        better = other.value > self.value + margin
        return Optimum(
            np.where(better[:, None], other.point, self.point),
            np.where(better, other.value, self.value),
            np.where(better, other.converged, self.converged),
            self.iterations + other.iterations,
        )


def maximise(
    objective: Objective,
    start: Array,
    lower: Array,
    upper: Array,
    target: float = _TARGET_DECREMENT,
) -> Optimum:
    """Maximise each row's problem within the bounds. Equal bounds fix a parameter."""
    point = np.clip(np.array(start, dtype=float), lower, upper)
    rows = np.arange(len(point))
    value, gradient, curvature = objective(point, rows)
    damping = np.ones(len(point))
    iterations = np.zeros(len(point), dtype=int)
    decrement = np.full(len(point), np.inf)

    for _ in range(_MAX_ITERATIONS):
        step = _newton_step(point[rows], gradient[rows], curvature[rows], lower, upper)
        decrement[rows] = np.sum(step * gradient[rows], axis=1)
        moving = (decrement[rows] > target) & (damping[rows] > 1e-10)
        rows, step = rows[moving], step[moving]
        if not len(rows):
            break
        trial = _advance(point[rows], step, damping[rows], lower, upper)
        new_value, new_gradient, new_curvature = objective(trial, rows)
        iterations[rows] += 1
        rounding = 1e-12 * (1 + np.abs(value[rows]))
        rose = new_value >= value[rows] - rounding
        kept = rows[rose]
        curvature[kept] = _match_secant(
            new_curvature[rose], trial[rose] - point[kept], gradient[kept] - new_gradient[rose]
        )
        point[kept], value[kept], gradient[kept] = trial[rose], new_value[rose], new_gradient[rose]
        damping[rows] = np.where(rose, np.minimum(1, 3 * damping[rows]), 0.3 * damping[rows])
    return Optimum(point, value, decrement < _ACCEPTABLE_DECREMENT, iterations)


def maximise_one(
    objective: Callable[[float], tuple[float, float, float]], start: float, lower: float
) -> Optimum:
    """The steps of `maximise` for one number, where arrays would cost more than the objective."""
    point, damping, iterations = max(start, lower), 1.0, 0
    value, gradient, curvature = objective(point)
    for _ in range(_MAX_ITERATIONS):
        is_held = (point <= lower and gradient <= 0) or not curvature > 1e-200
        step = 0.0 if is_held else gradient / curvature / (1 + 1e-9)
        decrement = step * gradient
        if not (decrement > _TARGET_DECREMENT and damping > 1e-10):
            break
        reach = max(step, lower - point)
        trial = lower if damping == 1 and reach > step else max(point + damping * reach, lower)
        new_value, new_gradient, new_curvature = objective(trial)
        iterations += 1
        if not new_value >= value - 1e-12 * (1 + abs(value)):
            damping *= 0.3
            continue
        moved, curvature = trial - point, new_curvature
        if 1e-20 < curvature * moved**2 < 1:
            curvature = max((gradient - new_gradient) / moved, 0.05 * curvature)
        point, value, gradient, damping = trial, new_value, new_gradient, min(1, 3 * damping)
    converged = decrement < _ACCEPTABLE_DECREMENT
    return Optimum(*map(np.array, ([[point]], [value], [converged], [iterations])))


def _newton_step(
    point: Array, gradient: Array, curvature: Array, lower: Array, upper: Array
) -> Array:
    """The Newton step in the parameters that no bound holds back."""
    at_lower, at_upper = point <= lower, point >= upper
    diagonal = np.diagonal(curvature, axis1=1, axis2=2)
    held = (at_lower & (gradient <= 0)) | (at_upper & (gradient >= 0)) | ~(diagonal > 1e-200)
    size = point.shape[1]
    for _ in range(size):
        scale = np.where(held, 0, 1 / np.sqrt(np.where(held, 1, diagonal)))
        system = curvature * scale[:, :, None] * scale[:, None, :]
        system[:, np.arange(size), np.arange(size)] = 1 + 1e-9
        step = scale * np.linalg.solve(system, (gradient * scale)[..., None])[..., 0]
        outward = (at_lower & (step < 0)) | (at_upper & (step > 0))
        if not outward.any():
            break
        held |= outward
    return step


def _advance(point: Array, step: Array, damping: Array, lower: Array, upper: Array) -> Array:
    """Go along the step, and stop exactly on the first bound that it meets."""
    bound = np.where(step < 0, lower, upper)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        room = np.where(step == 0, np.inf, (bound - point) / step)
    length = (damping * np.minimum(1, room.min(axis=1)))[:, None]
    return np.where(length >= room, bound, np.clip(point + length * step, lower, upper))


def _match_secant(curvature: Array, moved: Array, fall: Array) -> Array:
    """Correct an expected curvature by the change in gradient just seen (damped BFGS).

    Scoring alone converges linearly, and slowly when there are few areas.
    """
    predicted = np.einsum("rab,rb->ra", curvature, moved)
    expected, seen = np.sum(moved * predicted, axis=1), np.sum(moved * fall, axis=1)
    # Far from the optimum the last secant says little about the curvature here.
    usable = (expected > 1e-20) & (expected < 1)
    expected = np.where(usable, expected, 1)
    floor = 0.05 * expected
    blend = np.where(seen < floor, (expected - floor) / np.maximum(expected - seen, floor), 1)
    fall = blend[:, None] * fall + (1 - blend[:, None]) * predicted
    change = fall[:, :, None] * fall[:, None, :] / np.maximum(seen, floor)[:, None, None]
    change -= predicted[:, :, None] * predicted[:, None, :] / expected[:, None, None]
    return curvature + np.where(usable[:, None, None], change, 0)
