"""The Rao-Yu model for areas followed over time."""

from functools import partial
from typing import get_args

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from saeflow.core.errors import check_choice
from saeflow.core.fit import Fit
from saeflow.core.indicators import IndicatorName
from saeflow.core.notices.model import ZeroVariance
from saeflow.models.area.data import AreaData, AreaTransform, read_area_data
from saeflow.models.area.graph import Graph, read_graph
from saeflow.models.model import FitStep, model
from saeflow.models.time.links import OF_SPACE, Structure, check_structure, field_warnings
from saeflow.models.time.process import ProcessName, choose_process, process_warnings
from saeflow.numerics.arrays import Array
from saeflow.numerics.time.blocks import BlockModel
from saeflow.numerics.time.field import Field
from saeflow.numerics.time.field_model import FieldModel
from saeflow.numerics.time.field_mse import predict_field
from saeflow.numerics.time.panel import predict_panel
from saeflow.numerics.time.processes import Process

# An exact cell is given this variance on the working scale; a smaller one would cost digits.
_LEAST_NOISE = 1e-8


@model(
    "areas",
    needs=("variance", "period"),
    takes=("indicator", "effective_n"),
    on_request=OF_SPACE,
)
def rao_yu(
    formula: str,
    data: pd.DataFrame,
    *,
    area: str,
    period: str,
    variance: str,
    process: ProcessName = "ar1",
    transform: AreaTransform = None,
    indicator: IndicatorName | None = None,
    effective_n: str | None = None,
    neighbours: pd.DataFrame | None = None,
    structure: Structure = "sar",
) -> FitStep:
    """Rao-Yu: each area has a lasting effect and one that moves, so periods borrow strength.

    Rows may be absent, or present with no direct estimate; those are predicted. Sampling errors
    are taken as independent between periods. `Fit.change` compares two periods.

    With `neighbours` the lasting effect is spatial, of this `structure` and with `rho_space`
    (Marhuenda, Molina and Morales, 2013).
    """
    check_choice("process", process, get_args(ProcessName))
    check_structure(structure, neighbours)
    areas = read_area_data(
        formula,
        data,
        area=area,
        indicator=indicator,
        effective_n=effective_n,
        period=period,
        variance=variance,
        transform=transform,
        variance_parameters=2 + (process == "ar1") + (neighbours is not None),
    )
    periods, codes = areas.table.periods, areas.table.codes
    cells = periods.position[areas.sampled], codes.position[areas.sampled]
    noise = np.full((len(periods), len(codes)), np.inf)
    noise[cells] = areas.psi[areas.sampled]
    over_time = choose_process(process, periods.times, np.isfinite(noise), areas.table.source)
    if neighbours is None:
        return partial(_fit, areas, over_time, noise)
    graph = read_graph(areas, neighbours, structure)
    return partial(_fit_in_space, areas, over_time, noise, graph, structure)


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


def _fit_in_space(
    areas: AreaData, over_time: Process, noise: Array, graph: Graph, structure: str
) -> Fit:
    cells = areas.table.codes.position, areas.table.periods.position
    field = Field.of(graph.weights, structure, over_time, None)
    columns = np.zeros((*field.shape, areas.x.shape[1] + 1))
    columns[cells] = np.column_stack([areas.x, np.nan_to_num(areas.y)])
    model = FieldModel(field, columns, 1 / np.maximum(noise.T, _LEAST_NOISE))
    # The fronts are small, and BLAS threads cost more than they save on them.
    with threadpool_limits(1):
        optimum = model.fit()
        prediction, effect_variance = predict_field(model, optimum.point[0], cells)
    parameters = dict(zip(field.names, optimum.point[0], strict=True))
    details = {
        "method": "reml",
        "process": over_time.kind,
        "structure": structure,
        "iterations": int(optimum.iterations[0]),
        "mse_method": "analytic, second order",
    }
    return areas.finish(
        "rao_yu",
        prediction,
        parameters,
        converged=optimum.converged[0],
        effect_variance=effect_variance,
        details=details | areas.likelihood(optimum.value[0], "reml", len(parameters)),
        warnings=[*graph.warnings, *field_warnings(field, parameters)],
        notes=graph.notes,
    )
