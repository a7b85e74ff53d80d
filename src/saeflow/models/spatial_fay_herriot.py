"""The spatial Fay-Herriot model."""

from dataclasses import replace
from functools import partial
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from saeflow.core.errors import check_choice, check_count
from saeflow.core.fit import Fit
from saeflow.core.indicators import IndicatorName
from saeflow.core.notice import Notice
from saeflow.core.notices.model import (
    BiasCorrectionOmitted,
    BootstrapRough,
    RhoAtBound,
    RhoTakenAsKnown,
    ZeroSpatialVariance,
)
from saeflow.core.progress import progress_bar
from saeflow.core.seeds import resolve_seed
from saeflow.models.area.data import AreaData, AreaTransform, read_area_data
from saeflow.models.area.graph import Graph, read_graph
from saeflow.models.model import FitStep, model
from saeflow.numerics.arrays import Array
from saeflow.numerics.space.likelihood import Precision, SpatialModel, SpatialState
from saeflow.numerics.space.mse import predict_spatial

Structure = Literal["sar", "car", "leroux"]


@model("areas", needs=("variance", "neighbours"), takes=("indicator", "effective_n", "seed"))
def spatial_fay_herriot(
    formula: str,
    data: pd.DataFrame,
    *,
    area: str,
    variance: str,
    neighbours: pd.DataFrame,
    structure: Structure = "sar",
    method: Literal["reml", "ml"] = "reml",
    transform: AreaTransform = None,
    mse: Literal["analytic", "bootstrap"] = "analytic",
    replicates: int = 200,
    seed: int | None = None,
    progress: bool | None = None,
    indicator: IndicatorName | None = None,
    effective_n: str | None = None,
) -> FitStep:
    """Spatial Fay-Herriot: neighbouring areas have correlated effects, and borrow from each other.

    `replicates`, `seed` and `progress` belong to `mse="bootstrap"`. The terms g1, g2 and g3 of
    the analytic MSE are in `components` either way.
    """
    check_choice("structure", structure, get_args(Structure))
    check_choice("method", method, ("reml", "ml"))
    check_choice("mse", mse, ("analytic", "bootstrap"))
    check_count("replicates", replicates, 10)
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
    graph = read_graph(areas, neighbours, structure)
    bootstrap = None
    if mse == "bootstrap":
        bootstrap = _Bootstrap(replicates, resolve_seed(seed), progress)
    return partial(_fit, areas, graph, structure, method, bootstrap)


class _Bootstrap(NamedTuple):
    replicates: int
    seed: int
    progress: bool | None


def _fit(
    areas: AreaData, graph: Graph, structure: Structure, method: str, bootstrap: _Bootstrap | None
) -> Fit:
    precision = Precision(graph.weights, structure)
    y, weight = (np.nan_to_num(values)[graph.order] for values in (areas.y, 1 / areas.psi))
    model = SpatialModel(precision, areas.x[graph.order], y, weight, method == "reml")
    details: dict[str, Any] = {"method": method, "structure": structure}
    # The fronts are small, and BLAS threads cost more than they save on them.
    with threadpool_limits(1):
        optimum = model.fit()
        state = model.state(*optimum.point[0])
        prediction, omitted = predict_spatial(model, state)
        warnings = [*graph.warnings, *_warnings(state, precision, [] if bootstrap else omitted)]
        details |= {"mse_method": "analytic, second order", "mse_omits": omitted}
        if bootstrap is not None:
            squares, failed = _bootstrap(model, state, *bootstrap)
            prediction = replace(prediction, mse=squares)
            details |= {
                "mse_method": f"parametric bootstrap, {bootstrap.replicates} replicates",
                "replicates": bootstrap.replicates,
                "seed": bootstrap.seed,
            }
            if failed:
                warnings.append(BootstrapRough(failed=failed, refits=bootstrap.replicates))
        effect_variance = state.sigma2 * state.prior.selected_inverse()[precision.diagonal]
    details |= {"iterations": int(optimum.iterations[0])}
    return areas.finish(
        "spatial_fay_herriot",
        prediction.take(graph.back),
        {"sigma2_area": state.sigma2, "rho": state.rho},
        converged=optimum.converged[0],
        effect_variance=effect_variance[graph.back],
        details=details | areas.likelihood(state.log_likelihood, method, 2),
        warnings=warnings,
        notes=graph.notes,
    )


def _warnings(state: SpatialState, precision: Precision, omitted: list[str]) -> list[Notice]:
    if state.sigma2 == 0:
        return [ZeroSpatialVariance()]
    warnings: list[Notice] = []
    if state.rho in precision.bounds:
        warnings.append(RhoAtBound(rho=float(state.rho)))
    if omitted:
        warnings.append(RhoTakenAsKnown() if "rho" in omitted else BiasCorrectionOmitted())
    return warnings


def _bootstrap(
    model: SpatialModel, state: SpatialState, replicates: int, seed: int, progress: bool | None
) -> tuple[Array, int]:
    """The parametric bootstrap MSE, and the number of refits that failed.

    The part that is known exactly, g1 + g2, is not simulated; it is corrected for its bias.
    """
    rng, start = np.random.default_rng(seed), np.array([state.sigma2, state.rho])
    known = model.known_parameter_mse(state)
    spread, refitted, failed = np.zeros(len(known)), np.zeros(len(known)), 0
    with progress_bar(replicates, "Bootstrap", progress) as bar:
        for _ in range(replicates):
            copy = replace(model, y=model.simulate(state, rng))
            optimum = copy.fit(start)
            refit = copy.state(*optimum.point[0])
            spread += (copy.estimate(refit) - copy.estimate(copy.state(*start))) ** 2
            refitted += copy.known_parameter_mse(refit)
            failed += not optimum.converged[0]
            bar.update()
    return np.maximum(known, 2 * known - refitted / replicates) + spread / replicates, failed
