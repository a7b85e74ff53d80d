"""Rao-Yu EBLUPs, with the full T-by-T MSE matrix of each area."""

import numpy as np
from scipy import sparse

from saeflow.numerics.arrays import Array, invert_information, matrix_root, restricted_information
from saeflow.numerics.joint_error import JointError
from saeflow.numerics.prediction import Prediction
from saeflow.numerics.time.blocks import BlockModel
from saeflow.numerics.time.processes import RHO_LIMIT


def predict_panel(
    model: BlockModel, parameters: Array, x: Array, period: Array, area: Array
) -> Prediction:
    """Predict the cells at (`period`, `area`), whose covariates are the rows of `x`."""
    fit = model.regress(parameters[None])
    effects, slopes = (part[0] for part in model.process.covariance(parameters[None]))
    inverse = np.ascontiguousarray(fit.inverse[0].transpose(2, 0, 1))
    weighted_x = np.ascontiguousarray(fit.weighted_x[0].transpose(2, 1, 0))
    covariance = fit.covariance[0]

    gain = effects @ inverse
    kept = np.eye(len(effects)) - gain
    noise = np.where(np.isfinite(model.noise), model.noise, 0).T
    # This form of G − G V⁻¹ G stays positive when sampling variances are tiny.
    g1 = kept @ effects @ kept.mT + (gain * noise[:, None, :]) @ gain.mT

    scaled = inverse @ slopes[:, None]
    moved = slopes[:, None] @ weighted_x
    information = restricted_information(
        np.einsum("amst,bmts->ab", scaled, scaled),
        covariance,
        np.einsum("mti,amtj->aij", weighted_x, moved, optimize=True),
        np.einsum("amti,bmtj->abij", moved, inverse @ moved, optimize=True),
    )
    free = np.ones(len(parameters), dtype=bool)
    if model.process.kind == "ar1":
        free[2] = model.process.rho_is_free and abs(parameters[2]) < RHO_LIMIT and parameters[1] > 0
    mixed = np.einsum("ab,bst->ast", invert_information(information, free), slopes)
    g3 = kept @ (mixed[:, None] @ scaled).sum(axis=0) @ kept.mT

    loadings = (x - (effects @ weighted_x)[area, period]) @ matrix_root(covariance)
    terms = {
        "g1": g1[area, period, period],
        "g2": np.sum(loadings**2, axis=1),
        "g3": g3[area, period, period],
    }
    mse = terms["g1"] + terms["g2"] + 2 * terms["g3"]
    return Prediction(
        x @ fit.beta[0] + fit.predicted_effects()[0, period, area],
        mse,
        fit.beta[0],
        covariance,
        gain[area, period, period],
        JointError(mse, loadings, blocks=block_matrix(g1 + 2 * g3, period, area)),
        terms,
    )


def block_matrix(blocks: Array, period: Array, area: Array) -> sparse.csr_array:
    """The blocks as one sparse matrix over the listed cells."""
    position = np.full(blocks.shape[:2], -1)
    position[area, period] = np.arange(len(area))
    rows, columns = np.broadcast_arrays(position[:, :, None], position[:, None, :])
    listed = (rows >= 0) & (columns >= 0)
    return sparse.csr_array((blocks[listed], (rows[listed], columns[listed])), (len(area),) * 2)
