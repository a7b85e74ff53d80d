"""The Fay-Herriot model."""

from typing import Literal, get_args

import numpy as np
import pandas as pd

from saeflow.core.dry_run import inputs_passed
from saeflow.core.errors import check_choice
from saeflow.core.fit import Fit
from saeflow.models.area.data import Transform, read_area_data, zero_variance
from saeflow.numerics.area.diagonal import DiagonalModel

Method = Literal["reml", "ml", "fh", "adjusted"]


def fay_herriot(
    formula: str,
    data: pd.DataFrame,
    *,
    area: str,
    variance: str,
    method: Method = "reml",
    transform: Transform = None,
) -> Fit:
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
        variance=variance,
        transform=transform,
        # The adjusted likelihood has a maximum only with three degrees of freedom.
        variance_parameters=2 if method == "adjusted" else 1,
    )
    inputs_passed()
    columns = np.vstack([areas.x.T, areas.y])
    model = DiagonalModel(np.compress(areas.sampled, columns, 1), areas.psi[areas.sampled], method)
    optimum = model.fit()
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
        model.predict(sigma2, areas.x, areas.sampled),
        {"sigma2_area": sigma2},
        converged=optimum.converged[0],
        effect_variance=sigma2,
        details=details,
        warnings=[] if sigma2 > 0 else [zero_variance('Consider method "adjusted".')],
    ).announced()
