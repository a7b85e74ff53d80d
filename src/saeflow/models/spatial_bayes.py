"""The spatial hierarchical Bayes model."""

from functools import partial
from typing import get_args

import numpy as np
import pandas as pd

from saeflow.core.errors import check_choice
from saeflow.core.fit import Fit
from saeflow.core.indicators import IndicatorName
from saeflow.core.seeds import resolve_seed
from saeflow.models.area.data import AreaData, AreaTransform, read_area_data
from saeflow.models.area.graph import Graph, read_graph
from saeflow.models.bayes.posterior import (
    Priors,
    Run,
    bayesian_fit,
    persistent,
    predictive_checks,
    rounded,
)
from saeflow.models.model import FitStep, model


@model("areas", needs=("variance", "neighbours"), takes=("indicator", "effective_n", "seed"))
@persistent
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
    warmup: int = 200,
    thin: int = 1,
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
    """
    check_choice("priors", priors, get_args(Priors))
    run = Run(chains, draws, warmup, thin, resolve_seed(seed), threads, progress)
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


def _fit(areas: AreaData, graph: Graph, run: Run, priors: Priors) -> Fit:
    from saeflow.numerics.bayes.leroux_sampler import LerouxChain
    from saeflow.numerics.bayes.slice_sampling import half_normal, inverse_gamma

    prior = half_normal(2.5)
    if priors == "published":
        prior = inverse_gamma(0.01, float(np.float32(0.01 / areas.scaling.unit**2)))
    columns = rounded(np.vstack([areas.x.T, np.nan_to_num(areas.y)]))[:, graph.order]
    weight = rounded(np.nan_to_num(1 / areas.psi))[graph.order]
    sampled = run.sample(lambda rng: LerouxChain(graph.weights, columns, weight, prior, rng))
    sampled["theta"] = theta = sampled["theta"][..., graph.back]

    rows = graph.order[areas.sampled[graph.order]]
    mean = areas.to_model_scale(run.subset(theta))[:, rows]
    sd = areas.scaling.unit * np.sqrt(areas.psi[rows])
    replicated = run.generator(run.chains).normal(mean, sd)
    effects = run.subset(theta) - run.subset(sampled["beta"]) @ areas.x.T
    return bayesian_fit(
        "spatial_bayes",
        areas,
        run,
        sampled,
        theta,
        predictive_checks(areas.to_model_scale(areas.y)[rows], replicated, mean, sd),
        effect_variance=np.mean(effects**2),
        details={"priors": priors, "structure": "leroux"},
        warnings=graph.warnings,
        notes=graph.notes,
    )
