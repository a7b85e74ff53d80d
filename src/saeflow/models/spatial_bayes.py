"""The spatial hierarchical Bayes model."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import get_args

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from saeflow.core.errors import check_choice
from saeflow.core.fit import Fit
from saeflow.core.indicators import IndicatorName
from saeflow.core.notice import Notice
from saeflow.core.notices.model import NotConverged
from saeflow.core.notices.space import ChainOptionsIdle
from saeflow.core.progress import progress_bar
from saeflow.core.seeds import resolve_seed
from saeflow.models.area.data import AreaData, AreaTransform, read_area_data
from saeflow.models.area.graph import Graph, read_graph
from saeflow.models.bayes.posterior import (
    IndependentRun,
    Priors,
    bayesian_fit,
    predictive_checks,
    rounded,
)
from saeflow.models.model import FitStep, model
from saeflow.numerics.space.lattice import TOLERANCE
from saeflow.numerics.space.likelihood import Precision, SpatialModel
from saeflow.numerics.space.posterior import LerouxPosterior, VariancePrior

_WARMUP, _THIN = 200, 1


@model("areas", needs=("variance", "neighbours"), takes=("indicator", "effective_n", "seed"))
def spatial_bayes(
    formula: str,
    data: pd.DataFrame,
    *,
    area: str,
    variance: str,
    neighbours: pd.DataFrame,
    priors: Priors = "weak",
    transform: AreaTransform = None,
    chains: int = 4,
    draws: int = 1000,
    warmup: int = _WARMUP,
    thin: int = _THIN,
    seed: int | None = None,
    threads: int = 1,
    progress: bool | None = None,
    indicator: IndicatorName | None = None,
    effective_n: str | None = None,
) -> FitStep:
    """Spatial hierarchical Bayes: Leroux area effects, with the uncertainty of every parameter.

    β is flat and ρ uniform on (0, 1). The `weak` prior on the effects' standard deviation is
    half-normal, at 2.5 times the scatter about least squares; the `published` one is
    Gamma(0.01, 0.01) on the precision, and depends on the data's unit.

    σ² and ρ are integrated by quadrature, and the `chains` × `draws` draws are independent. So
    `warmup` and `thin` have no effect, and a warning says so if they are changed.
    """
    check_choice("priors", priors, get_args(Priors))
    run = IndependentRun(chains, draws, warmup, thin, resolve_seed(seed), threads, progress)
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
    return partial(_fit, areas, read_graph(areas, neighbours, "leroux"), run, priors)


def _fit(areas: AreaData, graph: Graph, run: IndependentRun, priors: Priors) -> Fit:
    prior = VariancePrior.half_normal(2.5)
    if priors == "published":
        prior = VariancePrior.inverse_gamma(0.01, float(np.float32(0.01 / areas.scaling.unit**2)))
    x, y, weight = (
        rounded(np.nan_to_num(each))[graph.order] for each in (areas.x, areas.y, 1 / areas.psi)
    )
    posterior = LerouxPosterior(
        SpatialModel(Precision(graph.weights, "leroux"), x, y, weight, restricted=True), prior
    )
    count = run.chains * run.draws
    # The fronts are small, and BLAS threads cost more than they save on them.
    with (
        threadpool_limits(1),
        progress_bar(count, "Sampling", run.progress) as bar,
        ThreadPoolExecutor(run.threads) as pool,
    ):
        flat = posterior.draw(count, run.generator(0), pool.map, bar.update)
    sampled = {k: v.reshape(run.chains, run.draws, *v.shape[1:]) for k, v in flat.items()}
    sampled["theta"] = theta = sampled["theta"].take(graph.back, axis=-1)
    del flat

    lattice, warnings = posterior.lattice, list[Notice](graph.warnings)
    if idle := ["warmup"] * (run.warmup != _WARMUP) + ["thin"] * (run.thin != _THIN):
        warnings.append(ChainOptionsIdle(options=idle))
    settled = lattice.gap < TOLERANCE
    warnings += [] if settled else [NotConverged()]
    quadrature = {"quadrature_nodes": len(lattice.weight), "quadrature_gap": lattice.gap}
    rows = graph.order[areas.sampled[graph.order]]
    mean = areas.to_model_scale(run.subset(theta))[:, rows]
    sd = areas.scaling.unit * np.sqrt(areas.psi[rows])
    replicated = run.generator(run.chains).normal(mean, sd)
    effects = run.subset(theta) - run.subset(sampled["beta"]) @ areas.x.T
    fit = bayesian_fit(
        "spatial_bayes",
        areas,
        run,
        sampled,
        theta,
        predictive_checks(areas.to_model_scale(areas.y)[rows], replicated, mean, sd),
        effect_variance=np.mean(effects**2),
        details={"priors": priors, "structure": "leroux", **quadrature},
        warnings=warnings,
        notes=graph.notes,
    )
    return replace(fit, converged=fit.converged and settled)
