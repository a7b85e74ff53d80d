"""A function of several estimates whose errors are jointly normal, in each of many areas."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from statistics import NormalDist

import numpy as np

from saeflow.numerics.arrays import Array, chunks, matrix_root

# The estimates are on the last axis of its argument.
Function = Callable[[Array], Array]

_NODES = 1024


@dataclass(frozen=True)
class Propagated:
    """NaN where the function is undefined, or has a pole, within reach of the errors."""

    mean: Array
    variance: Array
    lower: Array
    upper: Array
    slope: Array


@cache
def _nodes(size: int) -> Array:
    """Evenly spread standard normal points, with no randomness."""
    from scipy.special import ndtri

    index = np.arange(_NODES // 4)[:, None] + 0.5
    # Steps that are powers of a generalised golden ratio fill a cube evenly.
    ratio = 2.0
    for _ in range(60):
        ratio = (1 + ratio) ** (1 / max(size, 2))
    points = ndtri(np.hstack([2 * index / _NODES, index * ratio ** -np.arange(1.0, size) % 1]))
    mirrored = points * np.where(np.arange(size), -1, 1)
    points = np.vstack([points, -points, mirrored, -mirrored])
    whitening = np.linalg.inv(np.linalg.cholesky(points.T @ points / _NODES))
    return points @ whitening.T


def propagate(function: Function, mean: Array, covariance: Array) -> Propagated:
    """Its moments and 95% limits, by a quadrature whose first axis is the function's own slope."""
    size, root = mean.shape[1], matrix_root(covariance)
    found, nodes = np.empty((4, len(mean))), _nodes(size)
    # The level at which these nodes give a straight line its exact limits.
    level = np.interp(NormalDist().inv_cdf(0.025), np.sort(nodes[:, 0]), np.linspace(0, 1, _NODES))
    with np.errstate(all="ignore"):
        step = 1e-3 * np.sqrt(np.einsum("ijj->ij", covariance))
        moves = step[:, :, None] * np.eye(size)
        rise = function(mean[:, None] + moves) - function(mean[:, None] - moves)
        slope = np.nan_to_num(rise / (2 * step), posinf=0, neginf=0)
        turned = root @ _reflection(np.einsum("ij,ijk->ik", slope, root))
        for part in chunks(len(mean), _NODES * size):
            values = function(mean[part, None] + nodes @ turned[part].mT)
            found[:2, part] = values.mean(axis=1), values.var(axis=1)
            found[2:, part] = np.quantile(values, [level, 1 - level], axis=1)
        # Near a pole, a few wild values decide the moments.
        width = found[3] - found[2] + 1e-12 * np.abs(found[0])
        found[:, ~(np.sqrt(found[1]) <= width)] = np.nan
    return Propagated(found[0], found[1], found[2], found[3], slope)


def _reflection(direction: Array) -> Array:
    """Householder's matrices, whose first columns lie along these directions."""
    normal = direction.copy()
    length = np.linalg.norm(direction, axis=1)
    normal[:, 0] += np.copysign(length + (length == 0), direction[:, 0])
    normal /= np.linalg.norm(normal, axis=1, keepdims=True)
    return np.eye(direction.shape[1]) - 2 * normal[:, :, None] * normal[:, None, :]
