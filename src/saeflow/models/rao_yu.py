"""The Rao-Yu model for areas followed over time."""

from typing import Literal

import numpy as np
import pandas as pd

from saeflow.core.dry_run import inputs_passed
from saeflow.core.errors import check_choice
from saeflow.core.fit import Fit
from saeflow.models.area.data import Transform, read_area_data, zero_variance
from saeflow.models.time.process import choose_process, process_warnings
from saeflow.numerics.time.blocks import BlockModel
from saeflow.numerics.time.panel import predict_panel


def rao_yu(
    formula: str,
    data: pd.DataFrame,
    *,
    area: str,
    period: str,
    variance: str,
    process: Literal["ar1", "random_walk"] = "ar1",
    transform: Transform = None,
) -> Fit:
    """Rao-Yu: each area has a lasting effect and one that moves, so periods borrow strength.

    Rows may be absent, or present with no direct estimate; those are predicted. Sampling errors
    are taken as independent between periods. `Fit.change` compares two periods.
    """
    check_choice("process", process, ("ar1", "random_walk"))
    areas = read_area_data(
        formula,
        data,
        area=area,
        period=period,
        variance=variance,
        transform=transform,
        variance_parameters=3 if process == "ar1" else 2,
    )
    periods, codes = areas.table.periods, areas.table.codes
    cells = periods.position[areas.sampled], codes.position[areas.sampled]
    noise = np.full((len(periods), len(codes)), np.inf)
    noise[cells] = areas.psi[areas.sampled]
    over_time = choose_process(process, periods.times, np.isfinite(noise), areas.table.source)
    inputs_passed()
    columns = np.zeros((areas.x.shape[1] + 1, *noise.shape))
    columns[:, *cells] = np.column_stack([areas.x, areas.y])[areas.sampled].T
    model = BlockModel(columns[None], noise, over_time)
    optimum = model.fit()
    point = optimum.point[0]
    parameters = dict(zip(over_time.names, point, strict=True))
    effects = over_time.covariance(point[None])[0][0]
    details = {
        "method": "reml",
        "process": process,
        "iterations": int(optimum.iterations[0]),
        "mse_method": "analytic, second order",
    }
    return areas.finish(
        "rao_yu",
        predict_panel(model, point, areas.x, periods.position, codes.position),
        parameters,
        converged=optimum.converged[0],
        effect_variance=np.diag(effects)[periods.position],
        details=details | areas.likelihood(optimum.value[0], "reml", len(point)),
        warnings=process_warnings(over_time, parameters) if effects.any() else [zero_variance()],
    ).announced()
