"""The Ybarra-Lohr model: Fay-Herriot with covariates measured with error."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from saeflow.core.design import Scaling
from saeflow.core.errors import suggestion
from saeflow.core.fit import Fit
from saeflow.core.indicators import IndicatorName
from saeflow.core.notice import Notice
from saeflow.core.notices.model import (
    CovariatesAllNoise,
    JackknifeRough,
    ZeroVariance,
    ZeroVarianceBesideCovariateError,
)
from saeflow.models.area.data import AreaData, AreaTransform, read_area_data
from saeflow.models.model import FitStep, model
from saeflow.numerics.area.measurement_error import NoisyCovariateModel
from saeflow.numerics.arrays import Array

# A delete-one jackknife costs m²; above this many areas, whole groups are deleted.
_MOST_REFITS = 10_000
_GROUPS = 1_000


@model(
    "areas",
    needs=("variance",),
    takes=(
        "indicator",
        "effective_n",
    ),
)
def ybarra_lohr(
    formula: str,
    data: pd.DataFrame,
    *,
    area: str,
    variance: str,
    covariate_variance: Mapping[str, str],
    transform: AreaTransform = None,
    indicator: IndicatorName | None = None,
    effective_n: str | None = None,
) -> FitStep:
    """Ybarra-Lohr: Fay-Herriot for covariates that are themselves survey estimates.

    `covariate_variance` maps each noisy covariate to the column of its error variance; the others
    are exact. A noisy covariate enters the formula as itself or as its `log`.
    """
    areas = read_area_data(
        formula,
        data,
        area=area,
        indicator=indicator,
        effective_n=effective_n,
        variance=variance,
        transform=transform,
        variance_parameters=2,
    )
    return partial(_fit, areas, read_covariate_errors(areas, covariate_variance))


def _fit(areas: AreaData, error: Array) -> Fit:
    areas = areas.rescaled(_column_scaling(areas))
    error = error * np.diag(areas.scaling.basis) ** 2
    count = int(areas.sampled.sum())
    groups = count if count <= _MOST_REFITS else _GROUPS
    # Groups are formed in code order, so that they do not depend on the order of the rows.
    order = np.arange(len(error)) if groups == count else np.argsort(areas.table.codes.position)
    psi = np.where(areas.sampled, areas.psi, 1)
    equations = NoisyCovariateModel(areas.x[order], error[order], areas.y[order], psi[order])
    solution = equations.fit()
    prediction, uncorrected, failures = equations.predict(solution, groups)
    back, sigma2 = np.argsort(order), solution.sigma2[0]

    warnings: list[Notice] = []
    if not sigma2 > 0:
        warnings.append(ZeroVarianceBesideCovariateError() if error.any() else ZeroVariance())
    if solution.dropped[0]:
        warnings.append(CovariatesAllNoise(directions=int(solution.dropped[0])))
    if failures:
        warnings.append(JackknifeRough(failed=int(failures), refits=groups))
    return areas.finish(
        "ybarra_lohr",
        prediction.take(back),
        {"sigma2_area": sigma2},
        converged=solution.converged[0],
        effect_variance=sigma2 + error @ solution.beta[0] ** 2,
        details={
            "method": "modified least squares",
            "iterations": solution.iterations,
            "mse_method": "delete-one jackknife"
            if groups == count
            else f"{groups}-group jackknife",
            "dropped_directions": int(solution.dropped[0]),
        },
        warnings=warnings,
        notes={"MSE without the jackknife's bias correction": uncorrected[back]},
    )


def read_covariate_errors(areas: AreaData, covariate_variance: Mapping[str, str]) -> Array:
    """The error variance of each entry of the design matrix."""
    table, design = areas.table, areas.design
    table.require(*covariate_variance.values())
    error = np.zeros_like(areas.covariates)
    for name, column in covariate_variance.items():
        used = [index for index, sources in enumerate(design.sources) if name in sources]
        terms = [design.names[index].removeprefix("np.") for index in used]
        if not used:
            hint = suggestion(name, design.formula.variables)
            table.problems.append(f"covariate_variance names '{name}', not in the formula. {hint}")
        elif terms not in ([name], [f"log({name})"]):
            table.problems.append(
                f"The noisy covariate '{name}' must enter the formula once, as itself or its log."
            )
        else:
            values = table.complete_numbers(column, "Give the covariate's error variance, or 0.")
            table.flag(values < 0, column, "is negative", "Correct the error variance.")
            error[:, used[0]] = values if terms == [name] else values / table.numbers(name) ** 2
    table.problems.raise_any()
    return error


def _column_scaling(areas: AreaData) -> Scaling:
    """Centre and scale each covariate on its own, so that the errors stay independent."""
    x = areas.covariates[areas.sampled]
    has_intercept = areas.design.names[0] == "Intercept"
    centre, offset = np.zeros(x.shape[1]), np.zeros(x.shape[1])
    if has_intercept:
        centre[1:] = x[:, 1:].mean(axis=0)
        offset[0] = x.mean(axis=0) @ areas.scaling.offset
    size = np.sqrt(np.mean((x - centre) ** 2, axis=0))
    basis = np.diag(1 / size)
    basis[0] -= centre / size
    return replace(areas.scaling, basis=basis, offset=offset)
