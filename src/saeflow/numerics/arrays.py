"""The array type, and small pieces of algebra that several models use."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

LOG_2PI = float(np.log(2 * np.pi))


def chunks(count: int, cost: int, budget: int = 2_000_000) -> Iterator[slice]:
    """Split `count` items of `cost` numbers each into runs of about `budget` numbers."""
    size = max(1, budget // max(cost, 1))
    for start in range(0, count, size):
        yield slice(start, min(start + size, count))


@cache
def normal_nodes(count: int) -> tuple[Array, Array]:
    """Gauss-Hermite nodes and weights for a standard normal."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes, weights / weights.sum()


def invert_information(information: Array, free: Array) -> Array:
    """The covariance of the free parameters. Fixed or unidentified directions get zero."""
    diagonal = np.diag(information)
    free = free & (diagonal > 0)
    scale = np.where(free, 1 / np.sqrt(np.where(free, diagonal, 1)), 0)
    outer = np.outer(scale, scale)
    return np.linalg.pinv(information * outer, rcond=1e-9, hermitian=True) * outer


def matrix_root(covariance: Array) -> Array:
    """R with R Rᵀ = covariance, which may be singular."""
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(values, 0))[..., None, :]


def restricted_information(
    traces: Array, coefficient_covariance: Array, first: Array, second: Array
) -> Array:
    """The REML information ½ tr(P Gₐ P G_b), without forming P.

    `traces` is tr(V⁻¹GₐV⁻¹G_b); `first` is XᵀV⁻¹GₐV⁻¹X; `second` is XᵀV⁻¹GₐV⁻¹G_bV⁻¹X.
    """
    scaled = coefficient_covariance @ first
    cross = np.einsum("ij,abji->ab", coefficient_covariance, second)
    return 0.5 * (traces - cross - cross.T + np.einsum("aij,bji->ab", scaled, scaled))
