"""The Fay-Herriot model."""

from functools import partial
from typing import Literal, get_args

import numpy as np
import pandas as pd

from saeflow.core.errors import InputError, check_choice
from saeflow.core.fit import Fit
from saeflow.core.indicators import IndicatorName
from saeflow.core.notice import Notice
from saeflow.core.notices.model import ZeroVariance, ZeroVarianceAvoidable, ZeroWithinVariance
from saeflow.models.area.data import AreaData, AreaTransform, read_area_data
from saeflow.models.model import FitStep, model
from saeflow.numerics.area.diagonal import DiagonalModel
from saeflow.numerics.area.two_level import TwoLevelModel

Method = Literal["reml", "ml", "fh", "adjusted"]


@model(
    "areas",
    needs=("variance",),
    takes=(
        "indicator",
        "effective_n",
    ),
)
def fay_herriot(
    formula: str,
    data: pd.DataFrame,
    *,
    area: str,
    variance: str | None = None,
    method: Method = "reml",
    transform: AreaTransform = None,
    indicator: IndicatorName | None = None,
    effective_n: str | None = None,
    within: str | None = None,
) -> FitStep:
    """Fay-Herriot: each direct estimate is shrunk towards a regression on area covariates.

    `method` estimates the area variance by REML, ML, Fay and Herriot's moments, or adjusted REML,
    which is never zero. With a `transform`, the outcome and `variance` are still given on the
    original scale, and the estimates come back on it. There the precision comes from `effective_n`
    if it is given, which `smooth_variances` supplies. An `indicator` that is a rate keeps the
    results from 0 to 1. `within` names the larger areas, which get an effect of their own.
    """
    check_choice("method", method, get_args(Method))
    if within is not None and method not in ("reml", "ml"):
        raise InputError(f'within needs the method "reml" or "ml", not "{method}".')
    areas = read_area_data(
        formula,
        data,
        area=area,
        indicator=indicator,
        effective_n=effective_n,
        variance=variance,
        within=within,
        transform=transform,
        # The adjusted likelihood has a maximum only with three degrees of freedom.
        variance_parameters=2 if method == "adjusted" or within else 1,
    )
    return partial(_fit if within is None else _fit_nested, areas, method)


def _fit(areas: AreaData, method: Method) -> Fit:
    columns = np.vstack([areas.x.T, areas.y])
    likelihood = DiagonalModel(
        np.compress(areas.sampled, columns, 1), areas.psi[areas.sampled], method
    )
    optimum = likelihood.fit()
    sigma2 = float(optimum.point[0, 0])
    details = {
        "method": method,
        "iterations": int(optimum.iterations[0]),
        "mse_method": "analytic, second order",
    }
    if method in ("reml", "ml"):
        details |= areas.likelihood(optimum.value[0], method, 1)
    return areas.finish(
        "fay_herriot",
        likelihood.predict(sigma2, areas.x, areas.sampled),
        {"sigma2_area": sigma2},
        converged=optimum.converged[0],
        effect_variance=sigma2,
        details=details,
        warnings=[] if sigma2 > 0 else [ZeroVarianceAvoidable()],
        variance_bias=likelihood.deliberate_bias(sigma2),
    )


def _fit_nested(areas: AreaData, method: Method) -> Fit:
    assert areas.nesting is not None
    columns, precision = (
        np.vstack([areas.x.T, np.nan_to_num(areas.y)]),
        np.nan_to_num(1 / areas.psi),
    )
    likelihood = TwoLevelModel(columns, precision, areas.nesting, method == "reml")
    optimum = likelihood.fit()
    sigma2_area, sigma2_within = optimum.point[0]
    details = {
        "method": method,
        "iterations": int(optimum.iterations[0]),
        "mse_method": "analytic, second order",
    }
    warnings: list[Notice] = [] if sigma2_within > 0 else [ZeroWithinVariance()]
    return areas.finish(
        "fay_herriot",
        likelihood.predict(optimum.point[0]),
        {"sigma2_within": sigma2_within, "sigma2_area": sigma2_area},
        converged=optimum.converged[0],
        effect_variance=sigma2_area,
        shared_variance=sigma2_within,
        details=details | areas.likelihood(optimum.value[0], method, 2),
        warnings=warnings if optimum.point.any() else [ZeroVariance()],
    )
