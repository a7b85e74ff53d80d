"""Adaptive quadrature of a smooth density in two dimensions.

The trapezoid rule converges faster than any power of its step on such a density. Its lattice is
centred on the mode, scaled to the spread there, and stretched in the tails. It grows outwards
until the density has fallen away, so it follows ridges and plateaus, and it is refined until
half of its nodes give the same answer as all.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from saeflow.numerics.arrays import Array

# In log density: nodes further than this behind the best have no neighbours added.
_DEPTH = 10.0
_FIRST_STEP = 0.7
_REFINEMENTS = 3
# In standard deviations: the stretch sets in beyond this.
_STRETCH = 3.0
# For the rule on half the nodes. The error of the whole rule is about the square of theirs.
TOLERANCE = 0.01
# Turned by the golden ratio, so that no two nodes share a coordinate.
_TURN = np.array([[1, 0.618034], [-0.618034, 1]]) / np.hypot(1, 0.618034)

_Node = tuple[int, int]


@dataclass(frozen=True)
class Lattice:
    """`gap` is how far half of the nodes miss the mass, and the moments in standard deviations."""

    points: Array
    weight: Array
    gap: float


def integrate_density(log_density: Callable[[Array], float], mode: Array, root: Array) -> Lattice:
    """`root` times its transpose is roughly the covariance. The density may be zero in places."""
    basis = _FIRST_STEP * _TURN
    known: dict[_Node, tuple[Array, float]] = {}

    def visit(node: _Node) -> float:
        if node not in known:
            along = basis @ node / _STRETCH
            point = mode + root @ (_STRETCH * np.sinh(along))
            known[node] = point, log_density(point) + np.log(np.cosh(along)).sum()
        return known[node][1]

    for _ in range(_REFINEMENTS + 1):
        _spread(visit, list(known) or [(0, 0)])
        points, logs = map(np.array, zip(*known.values(), strict=True))
        weight = softmax(logs)
        gap = _gap(points, weight, np.sum(list(known), axis=1) % 2 == 0)
        if gap < TOLERANCE:
            break
        # The centres of the squares join, and the old nodes become the even ones.
        basis = basis @ np.array([[0.5, 0.5], [0.5, -0.5]])
        known = {(i + j, i - j): each for (i, j), each in known.items()}
    return Lattice(points, weight, gap)


def _spread(visit: Callable[[_Node], float], nodes: list[_Node]) -> None:
    seen, best = set(nodes), max(map(visit, nodes))
    for i, j in nodes:
        value = visit((i, j))
        best = max(best, value)
        if value > best - _DEPTH:
            fresh = [n for n in ((i + 1, j), (i - 1, j), (i, j + 1), (i, j - 1)) if n not in seen]
            seen.update(fresh)
            nodes.extend(fresh)


def _gap(points: Array, weight: Array, half: Array) -> float:
    apart = points - weight @ points
    apart /= np.sqrt(weight @ apart**2 + 1e-100)
    moments = np.column_stack([np.ones(len(weight)), apart, apart**2 / 2])
    return float(np.abs(np.where(half, weight, -weight) @ moments).max())
