"""The cross-check of the multivariate Fay-Herriot model."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any

import numpy as np

from saeflow.core.fit import Fit
from saeflow.models.multivariate.inputs import Outcomes, read_outcomes
from saeflow.models.registry import model_named
from saeflow.numerics.arrays import Array
from saeflow.rcheck.checks import Check, Quantity, in_rmse, parameter_quantities, too_large

_TOLERANCE = 5e-3
_NOTE = (
    "Compared on the model's scale. metafor gives the variances and coefficients, from which R "
    "forms the predictions and g1 + g2 by dense algebra. It has no counterpart of g3, or of the "
    "functions of the outcomes."
)


def multivariate_fay_herriot(fit: Fit, arguments: Mapping[str, Any]) -> Iterator[Check]:
    outcomes = read_outcomes(
        arguments["formulas"],
        arguments["data"],
        arguments["area"],
        arguments.get("transform"),
        arguments.get("proportions", ()),
    )
    names, rows = list(outcomes.each), np.argsort(outcomes.table.codes.position)
    if [name for name in fit.split() if name in names] != names:
        fit = model_named(fit.model).fit(**{**arguments, "keep": names})
    parts = [fit.split()[name].components for name in names]

    def column(name: str) -> Array:
        return np.concatenate([each[name].to_numpy()[rows] for each in parts if each is not None])

    variances = np.array([fit.parameters[f"sigma2_area_{name}"] for name in names])
    typical = np.nanmedian(column("sampling_variance").reshape(len(names), -1), axis=1)
    scale, pairs = np.maximum(variances, 0.1 * typical), list(combinations(range(len(names)), 2))
    covariances = [
        fit.parameters[f"rho_{names[i]}_{names[j]}"] * np.sqrt(variances[i] * variances[j])
        for i, j in pairs
    ]
    of_pairs = np.sqrt([scale[i] * scale[j] for i, j in pairs])
    quantities = parameter_quantities(fit, _TOLERANCE, identified=False) | {
        "variances": Quantity("variances of the effects", variances, _TOLERANCE, scale),
        "covariances": Quantity("their covariances", covariances, _TOLERANCE, of_pairs),
        "fitted": in_rmse("estimates", column("fitted"), column("fitted_mse"), _TOLERANCE),
        "g1_g2": Quantity("MSE terms g1 + g2", column("g1") + column("g2"), _TOLERANCE),
    }
    skip = too_large(len(rows) * len(names), 400, "estimates")
    inputs = _inputs(outcomes)
    yield Check("metafor_multivariate", ("metafor",), "rma.mv", inputs, quantities, _NOTE, skip)


def _inputs(outcomes: Outcomes) -> dict[str, Any]:
    """On the model's scale, with a row for each area in order of code."""
    rows, each = np.argsort(outcomes.table.codes.position), outcomes.each.values()
    model, units = outcomes.model(), outcomes.units
    return {
        "y": outcomes.to_model_scale(model.y)[rows],
        "x": np.hstack([areas.covariates for areas in each])[rows],
        "owner": outcomes.owner + 1,
        "psi": (model.psi * np.outer(units, units))[rows].reshape(len(rows), -1),
    }
