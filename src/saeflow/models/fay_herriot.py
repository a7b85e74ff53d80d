"""The Fay-Herriot model."""

from functools import partial
from typing import Literal, get_args

import numpy as np
import pandas as pd

from saeflow.core.errors import check_choice
from saeflow.core.fit import Fit
from saeflow.core.indicators import IndicatorName
from saeflow.core.notices.model import ZeroVarianceAvoidable
from saeflow.models.area.data import AreaData, LogOrNone, read_area_data
from saeflow.models.model import FitStep, model
from saeflow.numerics.area.diagonal import DiagonalModel

Method = Literal["reml", "ml", "fh", "adjusted"]


@model("areas", needs=("variance",), takes=("indicator",))
def fay_herriot(
    formula: str,
    data: pd.DataFrame,
    *,
    area: str,
    variance: str,
    method: Method = "reml",
    transform: LogOrNone = None,
    indicator: IndicatorName = "mean",
) -> FitStep:
    """Fay-Herriot: each direct estimate is shrunk towards a regression on area covariates.

    `method` estimates the area variance by REML, ML, Fay and Herriot's moments, or adjusted REML,
    which is never zero. With `transform="log"`, the outcome and `variance` are still given on
    the original scale, and the estimates come back on it.
    """
    check_choice("method", method, get_args(Method))
    areas = read_area_data(
        formula,
        data,
        area=area,
        indicator=indicator,
        variance=variance,
        transform=transform,
        # The adjusted likelihood has a maximum only with three degrees of freedom.
        variance_parameters=2 if method == "adjusted" else 1,
    )
    return partial(_fit, areas, method)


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
