"""The second-order MSE of the spatial EBLUP, with no dense matrix.

In the notation of `spatial`, each term is the diagonal or trace of a product such as T B T B T,
for a sparse B. Such a product is a second derivative of (K + σ²W + tB)⁻¹ in t, so central
differences of selected inverses give it, to about six digits, at the cost of a few factors.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from saeflow.numerics.arrays import Array, invert_information, matrix_root, restricted_information
from saeflow.numerics.joint_error import JointError
from saeflow.numerics.prediction import Prediction
from saeflow.numerics.space.frontal import Ordering
from saeflow.numerics.space.likelihood import SpatialModel, SpatialState

_RELATIVE_STEP = 1e-3
# The differences lose their digits when the area effects are this small a share of the noise.
_FAINTEST_SIGNAL = 1e-3


@dataclass(frozen=True)
class _Expansion:
    """Per area, with the two parameters σ² and ρ on the leading axes."""

    traces: Array  # tr(V⁻¹ Gₐ V⁻¹ G_b)
    g3: Array  # diag(B Gₐ V⁻¹ G_b Bᵀ)
    curvature: Array  # diag(B Gₐ_b Bᵀ)
    g1_slope: Array


def predict_spatial(model: SpatialModel, state: SpatialState) -> tuple[Prediction, list[str]]:
    """The EBLUPs with their analytic MSE, and which parts of it had to be left out."""
    precision, sigma2 = model.precision, state.sigma2
    inverse = state.posterior.selected_inverse()
    g1 = sigma2 * inverse[precision.diagonal]
    loadings = (model.x - sigma2 * state.smoothed_x) @ matrix_root(state.covariance)
    g2 = np.sum(loadings**2, axis=1)

    signal = (g1 @ model.weight) / np.count_nonzero(model.weight)
    rho_is_free = precision.bounds[0] < state.rho < precision.bounds[1]
    rho_is_free = bool(rho_is_free and signal > _FAINTEST_SIGNAL)
    omitted = [] if rho_is_free else ["rho"]
    expansion = _expand(model, state, inverse, rho_is_free)
    moved = np.stack([each @ state.smoothed_x for each in model.directions(state)])
    first = state.smoothed_x.T @ moved
    returned = np.stack([model.through_data(state, each) for each in moved])
    second = moved[:, None].mT @ returned
    information = restricted_information(expansion.traces, state.covariance, first, second)
    spread = invert_information(information, np.array([True, rho_is_free]))
    # The expansion assumes that g3 is small. It is not when the data say almost nothing of ρ.
    if rho_is_free and np.any(np.einsum("ab,abm->m", spread, expansion.g3) > g1 + g2):
        rho_is_free, omitted = False, ["rho"]
        spread = invert_information(information, np.array([True, False]))

    g3 = np.maximum(np.einsum("ab,abm->m", spread, expansion.g3), 0)
    correction = -0.5 * np.einsum("ab,abm->m", spread, expansion.curvature)
    if not model.restricted:
        bias = spread @ np.einsum("ij,aji->a", state.covariance, first) / -2
        correction -= bias @ expansion.g1_slope
    # This term too blows up as ρ loses its meaning.
    if rho_is_free and np.any(np.abs(correction) > 0.5 * (g1 + g2)):
        correction = np.zeros_like(g1)
        omitted.append("correction")

    conditional = None
    if sigma2 > 0:
        conditional = precision.matrix(model.posterior_values(sigma2, state.rho) / sigma2)
    prediction = Prediction(
        model.estimate(state),
        g1 + g2 + 2 * g3 + correction,
        state.beta,
        state.covariance,
        g1 * model.weight,
        JointError(g1 + g2, loadings, precision=conditional),
        {"g1": g1, "g2": g2, "g3": g3, "correction": correction},
    )
    return prediction, omitted


def _expand(model: SpatialModel, state: SpatialState, inverse: Array, with_rho: bool) -> _Expansion:
    precision, weight, sigma2 = model.precision, model.weight, state.sigma2
    values = model.posterior_values(sigma2, state.rho)
    t = inverse[precision.diagonal]

    def shifted(change: Array) -> tuple[Array, float]:
        factor = precision.ordering.factor(values + change)
        return factor.selected_inverse()[precision.diagonal], factor.log_determinant

    def differences(change: Array) -> tuple[Array, Array, float]:
        """diag(T B T), diag(T B T B T) and tr(T B T B), for a small B."""
        (up, log_up), (down, log_down) = shifted(change), shifted(-change)
        trace = 2 * state.posterior.log_determinant - log_up - log_down
        return (down - up) / 2, (up + down) / 2 - t, trace

    margin = 1 - abs(state.rho)
    step = _RELATIVE_STEP * (sigma2 + margin**2 / weight.max())
    along_variance = precision.from_diagonal(step * weight)
    twt, twtwt, _ = differences(along_variance)
    traces, g3, curvature = np.zeros((2, 2)), np.zeros((2, 2, len(t))), np.zeros((2, 2, len(t)))
    g1_slope = np.zeros((2, len(t)))
    traces[0, 0] = weight @ twt / step
    g3[0, 0] = twt / step - sigma2 * twtwt / step**2
    g1_slope[0] = t - sigma2 * twt / step
    if not with_rho:
        return _Expansion(traces, g3, curvature, g1_slope)

    rho_step = _RELATIVE_STEP * margin
    along_rho = rho_step * precision.slope(state.rho)
    tkt, tktkt, posterior_trace = differences(along_rho)
    twtkt = (differences(along_variance + along_rho)[1] - twtwt - tktkt) / (2 * step * rho_step)
    prior_values = precision.at(state.rho)
    prior_trace = 2 * state.prior.log_determinant - sum(
        precision.ordering.factor(prior_values + change).log_determinant
        for change in (along_rho, -along_rho)
    )
    coupled, coupled_log_determinant = _coupled(model, values, along_rho, prior_values)
    mixed_trace = state.posterior.log_determinant + state.prior.log_determinant
    mixed_trace -= coupled_log_determinant
    tkhkt, tktkt, tkt = (coupled - t) / rho_step**2, tktkt / rho_step**2, tkt / rho_step
    bend = np.zeros_like(t)
    if precision.quadratic.any():
        bend = (t - shifted(rho_step**2 * precision.quadratic)[0]) / rho_step**2

    gap = np.sum(precision.slope(state.rho) * (state.prior.selected_inverse() - inverse))
    traces[0, 1] = traces[1, 0] = weight @ tkt - gap / sigma2
    traces[1, 1] = (prior_trace - 2 * mixed_trace + posterior_trace) / rho_step**2
    g3[0, 1] = g3[1, 0] = -sigma2 * twtkt
    g3[1, 1] = sigma2 * (tkhkt - tktkt)
    curvature[0, 1] = curvature[1, 0] = -tkt
    curvature[1, 1] = 2 * sigma2 * (tkhkt - bend)
    g1_slope[1] = -sigma2 * tkt
    return _Expansion(traces, g3, curvature, g1_slope)


def _coupled(model: SpatialModel, top: Array, link: Array, bottom: Array) -> tuple[Array, float]:
    """The upper half of the inverse's diagonal, and the log determinant, of [[A, B], [B, K]].

    The upper block of the inverse is T + T B H B T, to second order in B.
    """
    precision = model.precision
    count = len(top)
    labels = [precision.matrix(np.arange(1, count + 1) + part * count) for part in range(3)]
    pattern = sparse.block_array([[labels[0], labels[1]], [labels[1], labels[2]]], format="csr")
    source = pattern.data - 1
    factor = Ordering(pattern, precision.ordering).factor(
        np.concatenate([top, link, bottom])[source]
    )
    upper = source < count
    inverse = np.empty(count)
    inverse[source[upper]] = factor.selected_inverse()[upper]
    return inverse[precision.diagonal], factor.log_determinant
