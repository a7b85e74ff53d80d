"""The skew-normal hierarchical Bayes model over time."""

from dataclasses import replace
from functools import partial
from typing import Literal, get_args

import numpy as np
import pandas as pd

from saeflow.core.errors import InputError, check_choice
from saeflow.core.fit import Fit
from saeflow.core.indicators import IndicatorName
from saeflow.core.notices.model import TwoPeriodsRestOnPriors
from saeflow.core.seeds import resolve_seed
from saeflow.models.area.data import AreaData, read_area_data
from saeflow.models.bayes.posterior import (
    Priors,
    Run,
    bayesian_fit,
    persistent,
    predictive_checks,
    rounded,
)
from saeflow.models.model import FitStep, model
from saeflow.models.time.process import choose_process
from saeflow.numerics.arrays import Array
from saeflow.numerics.bayes.skew_state import Data
from saeflow.numerics.time.processes import Process


@model("areas", needs=("own_variance", "period", "n"), takes=("indicator", "seed"))
@persistent
def skew_normal_bayes(
    formula: str,
    data: pd.DataFrame,
    *,
    area: str,
    period: str,
    variance: str,
    n: str,
    priors: Priors = "weak",
    estimand: Literal["mean", "location"] = "mean",
    process: Literal["random_walk", "ar1"] = "random_walk",
    errors: Literal["skew_normal", "normal"] = "skew_normal",
    variance_by: Literal["cell", "area"] = "cell",
    chains: int = 4,
    draws: int = 1000,
    warmup: int = 200,
    thin: int = 5,
    seed: int | None = None,
    threads: int = 1,
    progress: bool | None = None,
    indicator: IndicatorName | None = None,
) -> FitStep:
    """Skew-normal hierarchical Bayes: skewed sampling errors, modelled variances, and time.

    The direct variances are data here, on n − 1 degrees of freedom, so they may be missing.
    `estimand` is the mean of the sampling distribution, or its location θ. `variance_by="area"`
    gives each area one sampling variance for all periods. `sigma2_area` is the variance of θ
    about x'β + u, and `sigma2_time` that of u's steps.
    """
    check_choice("priors", priors, get_args(Priors))
    check_choice("estimand", estimand, ("mean", "location"))
    check_choice("process", process, ("random_walk", "ar1"))
    check_choice("errors", errors, ("skew_normal", "normal"))
    check_choice("variance_by", variance_by, ("cell", "area"))
    run = Run(chains, draws, warmup, thin, resolve_seed(seed), threads, progress)
    areas = read_area_data(
        formula,
        data,
        area=area,
        indicator=indicator,
        period=period,
        variance=variance,
        variance_parameters=2,
        variance_is_modelled=True,
    )
    table = areas.table
    table.require(n)
    size = table.numbers(n)
    table.flag(areas.sampled & ~(size >= 1), n, "is missing or below 1", "Give the sample size.")
    table.problems.raise_any()
    informative = areas.sampled & (size > 1) & (areas.direct_variance > 0) & ~areas.exact
    if informative.sum() < 3:
        raise InputError(
            f"{table.source}: '{variance}' must be positive, with '{n}' above 1, in at least three "
            "rows for the sampling variances to be modelled."
        )
    cell = table.codes.position * len(table.periods) + table.periods.position
    observed = np.bincount(cell, areas.sampled, len(table.codes) * len(table.periods)) > 0
    over_time = choose_process(
        process, table.periods.times, observed.reshape(len(table.codes), -1).T, table.source
    )
    settings: dict[str, str] = {
        "priors": priors,
        "estimand": estimand,
        "process": process,
        "errors": errors,
        "variance_by": variance_by,
    }
    return partial(_fit, areas, run, cell, size, informative, over_time, settings)


def _fit(
    areas: AreaData,
    run: Run,
    cell: Array,
    size: Array,
    informative: Array,
    over_time: Process,
    settings: dict[str, str],
) -> Fit:
    from saeflow.numerics.bayes.skew_sampler import SkewChain

    table, process = areas.table, over_time.kind
    priors, estimand, errors, variance_by = (
        settings[name] for name in ("priors", "estimand", "errors", "variance_by")
    )
    model, phi_unit = _sampler_data(areas, cell, size, informative, priors, variance_by)
    model = model._replace(
        estimates_rho=process == "ar1", skewness_sd=model.skewness_sd * (errors == "skew_normal")
    )
    sampled = run.sample(lambda rng: SkewChain(model, rng))
    rng, seen = run.generator(run.chains), model.observed
    phi = model.factor[seen] * sampled["phi"][..., model.group[seen]]
    alpha = sampled.get("skewness", np.zeros(phi.shape[:2]))[..., None] / model.root_n[seen]
    delta = alpha / np.sqrt(1 + alpha**2)
    location, shift = sampled["theta"], delta * np.sqrt(2 * phi / np.pi)
    sampled["theta"] = target = location[..., cell]
    if estimand == "mean" and errors == "skew_normal":
        # A cell with no sample has no shift of its own, and takes that of a random sampled one.
        donor = rng.integers(len(seen), size=location.shape)
        donor[..., seen] = np.arange(len(seen))
        target = (location + np.take_along_axis(shift, donor, axis=2))[..., cell]

    rows = np.flatnonzero(areas.sampled)[np.argsort(cell[areas.sampled])]
    checks = _checks(
        areas, rows, run.subset(location[..., seen]), run.subset(phi), run.subset(delta), rng
    )
    psi = np.full(len(cell), np.nan)
    psi[rows] = np.mean(phi - shift**2, axis=(0, 1))
    fixed = run.subset(sampled["beta"]) @ areas.x.T
    labels = np.array(table.labels() if variance_by == "cell" else table.keys)[rows]
    sampled["phi"] *= phi_unit
    sampled["variance_rate"] *= phi_unit
    notes = {"no usable direct variance: modelled from the others": areas.sampled & ~informative}
    return bayesian_fit(
        "skew_normal_bayes",
        replace(areas, exact=np.zeros(len(cell), dtype=bool), psi=psi),
        run,
        sampled,
        target,
        checks,
        effect_variance=np.mean((run.subset(target) - fixed) ** 2),
        details=settings,
        labels={"phi": list(pd.unique(labels))},
        warnings=[TwoPeriodsRestOnPriors()]
        if process == "ar1" and not over_time.rho_is_free
        else [],
        notes=notes,
    )


def _sampler_data(
    areas: AreaData, cell: Array, size: Array, informative: Array, priors: str, variance_by: str
) -> tuple[Data, float]:
    """The sampler's input, and the unit of its group variances on the user's scale."""
    from saeflow.numerics.bayes.slice_sampling import half_normal, inverse_gamma

    table, square = areas.table, areas.scaling.unit**2
    periods = len(table.periods)

    def on_grid(values: Array) -> Array:
        grid = np.zeros((len(table.codes) * periods, *values.shape[1:]))
        grid[cell] = np.nan_to_num(values)
        return rounded(grid)

    is_observed = on_grid(areas.sampled) > 0
    observed, x, n = np.flatnonzero(is_observed), on_grid(areas.x), np.maximum(on_grid(size), 1)
    group = np.zeros(len(n), dtype=int)
    group[observed] = np.unique(
        observed // (periods if variance_by == "area" else 1), return_inverse=True
    )[1]
    if priors == "published":
        factor, skewness_sd = np.ones(len(n)), 10.0
        variance_prior = inverse_gamma(0.01, 0.01 / square)
        gamma_priors = np.array([[0.01, 0.01], [0.01, 0.01 * square]])
        # Independent normals about least squares, with its standard errors, on the user's scale.
        count, basis = len(observed), areas.scaling.basis
        errors = np.sum(basis**2, axis=1) / (count - len(basis))
        beta_precision, phi_unit = basis.T @ (basis / errors[:, None]), square
    else:
        # What is alike across areas is the variance per household, not the variance of the mean.
        typical = np.median((size * areas.psi)[informative])
        factor, skewness_sd = rounded(typical / n), 2 * float(np.sqrt(np.median(n[observed])))
        variance_prior, gamma_priors = half_normal(2.5), np.array([[1, 0.05], [1, 0.05]])
        beta_precision, phi_unit = np.zeros((x.shape[1],) * 2), square * typical
    half = (n - 1) / 2 * on_grid(informative)
    groups = group.max() + 1
    data = Data(
        x,
        on_grid(areas.y),
        observed,
        is_observed,
        np.sqrt(n),
        np.diff(table.periods.times, prepend=0),
        group,
        factor,
        np.bincount(group, half, groups),
        np.bincount(group, half * on_grid(areas.psi) / factor, groups),
        np.ascontiguousarray(np.linalg.pinv(x[observed])),
        rounded(beta_precision),
        np.array([variance_prior] * 2, dtype=np.float32).astype(float),
        gamma_priors.astype(np.float32).astype(float),
        skewness_sd,
        False,
    )
    return data, float(phi_unit)


def _checks(
    areas: AreaData,
    rows: Array,
    location: Array,
    phi: Array,
    delta: Array,
    rng: np.random.Generator,
) -> pd.DataFrame:
    unit = areas.scaling.unit
    location = (areas.covariates @ areas.scaling.offset)[rows] + unit * location
    scale, normals = unit * np.sqrt(phi), rng.standard_normal((2, *phi.shape))
    replicated = location + scale * (
        delta * np.abs(normals[0]) + np.sqrt(1 - delta**2) * normals[1]
    )
    mean, sd = (
        location + scale * delta * np.sqrt(2 / np.pi),
        scale * np.sqrt(1 - 2 * delta**2 / np.pi),
    )
    return predictive_checks(areas.direct[rows], replicated, mean, sd)
