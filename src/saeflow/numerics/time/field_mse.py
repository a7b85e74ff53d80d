"""The EBLUPs of a spatial Rao-Yu model, with the second-order MSE g1 + g2 + 2 g3.

g3 is the variance that estimating the parameters adds. Its mean over data sets, which is Prasad and
Rao's term, needs dense matrices of the size of the map. On a large map it is a negligible part of
the MSE, and is taken at the data in hand, from the estimates' derivatives.
"""

import numpy as np

from saeflow.numerics.arrays import Array, invert_information, matrix_root, restricted_information
from saeflow.numerics.prediction import Prediction
from saeflow.numerics.time.field import Covariance, Field
from saeflow.numerics.time.field_model import Cells, FieldModel, FieldState

MOST_DENSE_AREAS = 500
# That of a uniform correlation, which no estimate's variance can usefully exceed.
_WIDEST = 1 / 3


def predict_field(model: FieldModel, point: Array, cells: Cells) -> tuple[Prediction, Array]:
    """With the variance of each cell's effect. The field must be spatial, with no larger areas."""
    field, state = model.field, model.at(point)
    loadings = state.loadings[cells]
    g1, g2 = state.v.g1[cells], np.sum(loadings**2, axis=1)
    if field.shape[0] <= MOST_DENSE_AREAS:
        dense = _Dense(state.v)
        root = _error_root(field, point, _information(state, dense.traces()))
        blocks = np.sum([dense.g3(direction) for direction in root.T], axis=0)
        g3 = np.maximum(np.einsum("mtt->mt", blocks)[cells], 0)
    else:
        moves = state.sensitivity[cells] @ _error_root(field, point, state.information)
        blocks, g3 = np.zeros(()), np.sum(moves**2, axis=1)
        loadings = np.hstack([loadings, np.sqrt(2) * moves])
    prediction = Prediction(
        state.estimate[cells],
        g1 + g2 + 2 * g3,
        state.beta,
        state.covariance,
        g1 * model.precision[cells],
        state.joint_error(cells, loadings, 2 * blocks),
        {"g1": g1, "g2": g2, "g3": g3},
    )
    return prediction, state.v.effect_variance[cells]


def _error_root(field: Field, point: Array, information: Array) -> Array:
    """Of the parameters' covariance. A correlation at its bound counts as known."""
    free = field.is_variance | ((field.bounds[0] < point) & (point < field.bounds[1]))
    vague = ~field.is_variance & (np.diag(invert_information(information, free)) > _WIDEST)
    return matrix_root(invert_information(information + np.diag(vague / _WIDEST), free))


def _information(state: FieldState, traces: Array) -> Array:
    weighted = state.weighted[..., :-1]
    moved = state.v.slopes_times(weighted)
    returned = np.stack([state.v.smooth(each)[0] for each in moved])
    first = np.einsum("mti,amtj->aij", weighted, moved, optimize=True)
    second = np.einsum("amti,bmtj->abij", moved, returned, optimize=True)
    return restricted_information(traces, state.covariance, first, second)


class _Dense:
    """V⁻¹ = B⁻¹ − b S bᵀ and I − G V⁻¹ = E − k S bᵀ, where only the lasting effects' S is dense.

    A parameter moves G by Δ within each area, and by Σ between their lasting effects.
    """

    def __init__(self, v: Covariance) -> None:
        self.v, spatial = v, v.field.precision
        precision, slope = (spatial.matrix(each(v.rho)) for each in (spatial.at, spatial.slope))
        prior, posterior = (np.linalg.inv(each.toarray()) for each in (precision, v.node_precision))
        self.s, self.left = v.sigma2 * posterior, posterior @ precision  # S, and I − S bᵀB b
        self.between = v.weight[:, None] * self.left  # V⁻¹ between the lasting effects
        count = len(v.field.names)
        self.deltas = np.zeros((count, *v.moving.shape[1:]))
        self.deltas[1:-1] = v.slopes
        self.sigmas = np.stack([prior, -v.sigma2 * prior @ (slope @ prior)])
        self.lasting = [0, count - 1]

    def traces(self) -> Array:
        """tr(V⁻¹ Gₐ V⁻¹ G_b)."""
        v, own = self.v, np.diag(self.s)
        pulled = v.pull @ self.deltas
        p, scaled = np.sum(pulled * v.pull, axis=-1), v.inverse @ self.deltas[:, None]
        traces = np.einsum("amst,bmts->ab", scaled, scaled, optimize=True) + p @ self.s**2 @ p.T
        traces -= 2 * np.einsum("ams,mst,bmt->ab", own[:, None] * pulled, v.inverse, pulled)
        cross = np.sum((self.left @ self.sigmas) * self.left, axis=-1) @ p.T
        traces[self.lasting] += cross
        traces[:, self.lasting] += cross.T
        moved = self.between @ self.sigmas
        traces[np.ix_(self.lasting, self.lasting)] += np.einsum("aij,bji->ab", moved, moved)
        return traces

    def g3(self, direction: Array) -> Array:
        """Each area's block of (I − G V⁻¹) Ġ V⁻¹ Ġ (I − G V⁻¹)ᵀ, for Ġ along this direction."""
        v, s, own = self.v, self.s, np.diag(self.s)[:, None]
        delta = np.tensordot(direction, self.deltas, 1)
        carried = self.left @ np.tensordot(direction[self.lasting], self.sigmas, 1)
        pulled, moved, k = v.pull @ delta, v.kept @ delta, v.kept.sum(axis=2)
        returned = np.einsum("mst,mt->ms", v.inverse, pulled)
        p, q = np.sum(pulled * v.pull, axis=1), np.sum(pulled * returned, axis=1)
        f, h = (np.einsum("mst,mt->ms", moved, each) for each in (v.pull, returned))
        shifted, sp = carried @ self.left.T, s * p
        of_k = s**2 @ q + np.sum(
            (carried @ self.between) * carried - (sp @ s + 2 * shifted) * sp, 1
        )
        with_k = (s**2 @ p + np.diag(shifted))[:, None] * f - own * h + of_k[:, None] * k / 2
        half = with_k[:, :, None] * k[:, None] - (own * f / 2)[:, :, None] * f[:, None]
        return moved @ v.inverse @ moved.mT + half + half.mT
