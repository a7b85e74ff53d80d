"""Spatial weights: their scale, and their symmetry."""

import numpy as np
from scipy import sparse

from saeflow.numerics.arrays import Array

# The share of all weight that may stay asymmetric, since files hold rounded numbers.
_ROUNDING = 0.02
_DETOURS_TRIED = 20


def typical_weight(weights: sparse.csr_array) -> float:
    """The weights' own weighted mean: 1 for adjacency, and unmoved by a tail of tiny weights."""
    relative = weights.data / weights.data.max()
    return float(weights.data.max() * (relative @ relative) / relative.sum())


def is_symmetric(weights: sparse.csr_array) -> bool:
    return bool(abs(weights - weights.T).max() <= 1e-9 * weights.max())


def is_constant_by_row(weights: sparse.csr_array) -> bool:
    largest = np.repeat(weights.max(axis=1).toarray(), np.diff(weights.indptr))
    return bool(np.allclose(weights.data, largest, rtol=1e-6, atol=0))


def is_like_distances(weights: sparse.csr_array) -> bool:
    """Of a complete graph: the weights vary widely, and yet no detour is shorter."""
    dense = weights.toarray()
    through = np.unique(np.linspace(0, len(dense) - 1, _DETOURS_TRIED).astype(int))
    return bool(weights.data.max() > 3 * weights.data.min()) and all(
        np.all(dense <= 1.05 * (dense[:, [k]] + dense[[k]])) for k in through
    )


def unscaled_rows(weights: sparse.csr_array) -> sparse.csr_array | None:
    """The symmetric A, if the weights are A with each row (or each column) divided by a number.

    With dᵢwᵢⱼ = dⱼwⱼᵢ, the log of d solves a least-squares problem on the graph's Laplacian.
    """
    from scipy.sparse.csgraph import connected_components, laplacian
    from scipy.sparse.linalg import spsolve

    if _sums_are_equal(weights.sum(axis=0)) and not _sums_are_equal(weights.sum(axis=1)):
        weights = sparse.csr_array(weights.T)
    weights = weights / weights.max()
    # Rounding spoils the ratios of small weights most.
    trust = sparse.csr_array(weights.minimum(weights.T))
    trust.data[trust.data < 1e-12] = 0
    trust.eliminate_zeros()
    if not trust.nnz:
        return None
    rows, columns = trust.nonzero()
    pull = trust.data * np.log(weights[columns, rows] / weights[rows, columns])
    part = connected_components(trust, directed=False)[1]
    anchors = np.zeros(len(part))
    anchors[np.unique(part, return_index=True)[1]] = 1
    system = sparse.csc_array(laplacian(trust) + sparse.diags_array(anchors))
    scaled = sparse.diags_array(np.exp(spsolve(system, np.bincount(rows, pull, len(part)))))
    scaled = scaled @ weights
    # Nothing ties the scales of separate parts together, so each gets a typical weight of one.
    total, squares = (np.bincount(part, each.sum(axis=1)) for each in (scaled, scaled.power(2)))
    factor = np.divide(total, squares, out=np.ones(len(total)), where=squares > 0)
    scaled = sparse.diags_array(factor[part]) @ scaled
    if abs(scaled - scaled.T).sum() > _ROUNDING * scaled.sum():
        return None
    return sparse.csr_array((scaled + scaled.T) / 2)


def _sums_are_equal(sums: Array) -> bool:
    return bool(np.allclose(sums[sums > 0], sums.max(), rtol=_ROUNDING, atol=0))
