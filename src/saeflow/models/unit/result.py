"""The Fit of the unit-level model."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from saeflow.core.codes import as_text
from saeflow.core.estimates import (
    coefficients_table,
    estimates_table,
)
from saeflow.core.fit import Fit
from saeflow.core.notices.model import BootstrapRough, NotConverged, ZeroVariance
from saeflow.models.area.data import NO_SAMPLE
from saeflow.models.time.process import process_warnings
from saeflow.models.unit import predictor
from saeflow.models.unit.inputs import UnitInputs
from saeflow.numerics.arrays import Array
from saeflow.numerics.joint_error import JointError
from saeflow.numerics.optimise import Optimum
from saeflow.numerics.time.blocks import BlockModel, Regression
from saeflow.numerics.time.panel import block_matrix
from saeflow.numerics.unit.design import UnitDesign


def assemble(
    inputs: UnitInputs,
    design: UnitDesign,
    model: BlockModel,
    optimum: Optimum,
    refits: predictor.Refits,
    prediction: predictor.CellPrediction,
    direct: Fit,
    details: dict[str, Any],
) -> Fit:
    cells, scaling, regression = inputs.cells, inputs.scaling, model.regress(optimum.point)
    rows = np.flatnonzero((design.n > 0) | (inputs.size > 0))
    rows = rows[np.argsort(cells.area_of(rows), kind="stable")]
    labels = cells.labels(rows)
    own = direct.estimates.set_index([as_text(direct.estimates[key]) for key in labels])
    wanted = pd.DataFrame({key: as_text(value) for key, value in labels.items()}).set_index(
        list(labels)
    )
    own = own.reindex(wanted.index)

    estimate = prediction.estimate[rows]
    loadings = np.nan_to_num(prediction.deviations[:, rows].T) / np.sqrt(len(prediction.deviations))
    terms = {
        "g1": prediction.from_effect[rows],
        "g4": prediction.from_units[rows],
        "bootstrap": np.sum(loadings**2, axis=1),
    }
    mse = terms["g1"] + terms["g4"] + terms["bootstrap"]
    interval = direct.indicator.interval(estimate, mse, inputs.transform)
    notes = {
        NO_SAMPLE: design.n[rows] == 0,
        "not in the population: no model estimate": inputs.size[rows] == 0,
        "one household": design.n[rows] == 1,
    }
    table = estimates_table(
        labels,
        own["direct"].to_numpy(),
        own["direct_variance"].to_numpy(),
        estimate,
        mse,
        interval,
        notes,
    ).assign(n=design.n[rows], population_size=inputs.size[rows])

    names = (*inputs.process.names, "sigma2_unit")
    parameters = {
        name: float(value) * (1 if name == "rho" else scaling.unit**2)
        for name, value in zip(names, optimum.point[0], strict=True)
    }
    warnings = list(inputs.warnings)
    if not regression.effects.any():
        warnings.append(ZeroVariance())
    elif cells.has_periods:
        warnings += process_warnings(inputs.process, parameters)
    if not optimum.converged[0]:
        warnings.append(NotConverged())
    if refits.failed > 0.02 * len(prediction.deviations):
        warnings.append(BootstrapRough(failed=refits.failed, refits=len(prediction.deviations)))
    details = details | {
        "iterations": int(optimum.iterations[0]),
        "records": len(inputs.y),
        "likelihood": "reml",
        "log_likelihood": scaling.log_likelihood(optimum.value[0], len(inputs.y), True),
        "design_volume": scaling.log_volume(len(inputs.y)),
        "parameter_count": len(names) + inputs.x.shape[1],
    }
    residual = inputs.y - inputs.x @ refits.beta[0] - refits.effect[0][design.cell]
    return Fit(
        "nested_error",
        table,
        coefficients_table(
            inputs.design.names, *scaling.coefficients(regression.beta[0], regression.covariance[0])
        ),
        parameters,
        bool(optimum.converged[0]),
        tuple(warnings),
        details,
        _components(inputs, design, regression, refits)
        .iloc[rows]
        .reset_index(drop=True)
        .assign(**terms),
        {"unit_residuals": residual_quantiles(residual / np.sqrt(refits.unit_variance[0]))},
        joint_error=_joint_error(regression, rows, terms, loadings),
        indicator=direct.indicator,
        transform=inputs.transform,
    )


def _components(
    inputs: UnitInputs, design: UnitDesign, regression: Regression, refits: predictor.Refits
) -> pd.DataFrame:
    """The sample's cell means seen as an area-level model, which is what diagnostics need."""
    square, n = inputs.scaling.unit**2, np.where(design.n > 0, design.n, np.nan)
    synthetic = np.bincount(design.cell, inputs.x @ refits.beta[0], len(n)) / n
    leverage = np.sum((design.mean_x @ regression.covariance[0]) * design.mean_x, axis=1)
    effects = np.broadcast_to(regression.effects, regression.inverse.shape)
    return pd.DataFrame(
        {
            "observed": np.bincount(design.cell, inputs.y, len(n)) / n,
            "sampling_variance": refits.unit_variance[0] / n,
            "synthetic": synthetic,
            "synthetic_variance": square * leverage,
            "effect_variance": square * np.einsum("ttm->tm", effects[0]).ravel(),
            "fitted": synthetic + refits.effect[0],
            "fitted_mse": refits.variance[0],
            "direct_weight": np.einsum("ttm->tm", regression.gain()[0]).ravel(),
        }
    )


def _joint_error(
    regression: Regression, rows: Array, terms: dict[str, Array], loadings: Array
) -> JointError:
    covariance = regression.conditional_covariance()[0].transpose(2, 0, 1)
    sd = np.sqrt(np.maximum(np.einsum("mtt->mt", covariance), 1e-200))
    period, area = np.divmod(rows, len(covariance))
    correlation = block_matrix(covariance / sd[:, :, None] / sd[:, None, :], period, area)
    effect, own = np.nan_to_num(terms["g1"]), np.nan_to_num(terms["g4"])
    scale = sparse.diags_array(np.sqrt(effect))
    blocks = sparse.csr_array(scale @ correlation @ scale + sparse.diags_array(own))
    return JointError(effect + own + terms["bootstrap"], loadings, blocks=blocks)


def residual_quantiles(residuals: Array) -> pd.DataFrame:
    count = min(len(residuals), 1000)
    probability = (np.arange(count) + 0.5) / count
    quantiles = np.quantile(residuals, probability, method="hazen")
    return pd.DataFrame({"probability": probability, "residual": quantiles})
