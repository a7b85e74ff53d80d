"""The Rao-Yu model for areas followed over time."""

from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from saeflow.core.errors import check_choice
from saeflow.core.fit import Fit
from saeflow.core.indicators import IndicatorName
from saeflow.core.notices.model import ZeroVariance
from saeflow.models.area.data import AreaData, AreaTransform, read_area_data
from saeflow.models.model import FitStep, model
from saeflow.models.time.process import choose_process, process_warnings
from saeflow.numerics.arrays import Array
from saeflow.numerics.time.blocks import BlockModel
from saeflow.numerics.time.panel import predict_panel
from saeflow.numerics.time.processes import Process


@model(
    "areas",
    needs=("variance", "period"),
    takes=(
        "indicator",
        "effective_n",
    ),
)
def rao_yu(
    formula: str,
    data: pd.DataFrame,
    *,
    area: str,
    period: str,
    variance: str,
    process: Literal["ar1", "random_walk"] = "ar1",
    transform: AreaTransform = None,
    indicator: IndicatorName | None = None,
    effective_n: str | None = None,
) -> FitStep:
    """Rao-Yu: each area has a lasting effect and one that moves, so periods borrow strength.

    Rows may be absent, or present with no direct estimate; those are predicted. Sampling errors
    are taken as independent between periods. `Fit.change` compares two periods.
    """
    check_choice("process", process, ("ar1", "random_walk"))
    areas = read_area_data(
        formula,
        data,
        area=area,
        indicator=indicator,
        effective_n=effective_n,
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
    return partial(_fit, areas, over_time, noise)


def _fit(areas: AreaData, over_time: Process, noise: Array) -> Fit:
    periods, codes = areas.table.periods, areas.table.codes
    cells = periods.position[areas.sampled], codes.position[areas.sampled]
    columns = np.zeros((areas.x.shape[1] + 1, *noise.shape))
    columns[:, *cells] = np.column_stack([areas.x, areas.y])[areas.sampled].T
    model = BlockModel(columns[None], noise, over_time)
    optimum = model.fit()
    point = optimum.point[0]
    parameters = dict(zip(over_time.names, point, strict=True))
    effects = over_time.covariance(point[None])[0][0]
    details = {
        "method": "reml",
        "process": over_time.kind,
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
        warnings=process_warnings(over_time, parameters) if effects.any() else [ZeroVariance()],
    )
