"""Normal errors with the correlations of a fit, drawn without a dense covariance."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from saeflow.numerics.arrays import Array
from saeflow.numerics.joint_error import Errors, IndependentErrors, JointError


def standard_errors(errors: Errors, count: int, rng: np.random.Generator) -> Array:
    """A row per estimate and a column per draw. Each row has variance one, or is all zero."""
    if isinstance(errors, JointError):
        draws = _standardised(_joint(errors, count, rng), errors.variance)
        return draws if errors.rows is None else draws[errors.rows]
    if isinstance(errors, IndependentErrors):
        return np.vstack([standard_errors(part, count, rng) for part in errors.parts])
    source = np.sqrt(errors.variance)[:, None] * standard_errors(errors.source, count, rng)
    sums = errors.sums @ source
    left = sums if errors.explained is None else source - errors.explained @ sums
    return _standardised(left, errors.mapped)


def _standardised(draws: Array, variance: Array) -> Array:
    return np.nan_to_num(draws) / np.sqrt(np.where(variance > 0, variance, np.inf))[:, None]


def _joint(errors: JointError, count: int, rng: np.random.Generator) -> Array:
    def through(factor: Any) -> Array:
        return factor @ rng.standard_normal((factor.shape[1], count))

    common = through(errors.loadings)
    if errors.blocks is not None:
        common += through(_root(errors.blocks)[0])
    if errors.precision is not None:
        root, solve = _root(errors.precision)
        nodes, links = solve(through(root)), vars(errors)
        # Over space and time the precision is of nodes, from which the cells follow.
        common += nodes if links.get("kept") is None else links["kept"] @ (links["reach"] @ nodes)
    if errors.blocks is not None or errors.precision is not None:
        return common
    own = errors.variance - np.sum(errors.loadings**2, axis=1)
    if errors.shared is not None:
        common, own = common + through(errors.shared), own - errors.shared.power(2).sum(axis=1)
    return common + through(sparse.diags_array(np.sqrt(np.maximum(own, 0))))


def _root(matrix: Any) -> tuple[Any, Callable[[Array], Array]]:
    """A sparse R with R Rᵀ equal to the symmetric matrix, and the function that solves by it."""
    jitter = sparse.diags_array(1e-10 * matrix.diagonal() + 1e-200)
    options = {"SymmetricMode": True, "Equil": False}
    factor = splu((matrix + jitter).tocsc(), "MMD_AT_PLUS_A", 0, options=options)
    pivots = sparse.diags_array(np.sqrt(np.maximum(factor.U.diagonal(), 0)))
    return sparse.csr_array(factor.L @ pivots)[factor.perm_r], factor.solve
