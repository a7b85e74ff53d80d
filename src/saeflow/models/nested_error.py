"""The nested-error model for unit records."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from saeflow.core.errors import InputError, check_count
from saeflow.core.fit import Fit
from saeflow.core.formula import parse_formula
from saeflow.core.indicators import (
    GINI,
    Indicator,
    IndicatorName,
    indicator_named,
    indicator_of_records,
)
from saeflow.core.seeds import resolve_seed
from saeflow.core.table import Table
from saeflow.core.transforms import IDENTITY, transform_named
from saeflow.models.area.data import LOG_OR_NONE, LogOrNone
from saeflow.models.model import FitStep, model
from saeflow.models.unit import predictor
from saeflow.models.unit.inputs import UnitInputs, read_unit_inputs
from saeflow.models.unit.records import (
    compare_covariates,
    complete_records,
    disagreement,
    shape_matters,
    weights_matter,
)
from saeflow.models.unit.result import assemble
from saeflow.numerics.arrays import Array
from saeflow.numerics.optimise import Optimum
from saeflow.numerics.time.blocks import BlockModel
from saeflow.numerics.unit.design import UnitDesign
from saeflow.numerics.unit.prediction import Remainder, Target, unsampled_units
from saeflow.survey.direct import estimate_directly
from saeflow.survey.sample import Sample, read_sample


@model("units", needs=("population",), takes=("period", "seed"))
def nested_error(
    formula: str,
    data: pd.DataFrame,
    *,
    area: str,
    population: pd.DataFrame,
    population_size: str | None = None,
    period: str | None = None,
    transform: LogOrNone = None,
    indicator: IndicatorName = "mean",
    poverty_line: float | str | None = None,
    covariate_variance: Mapping[str, str | float] | None = None,
    weight: str | None = None,
    strata: str | None = None,
    cluster: str | None = None,
    replicates: int = 200,
    draws: int = 200,
    seed: int | None = None,
    threads: int = 1,
    progress: bool | None = None,
) -> FitStep:
    """Nested error: a regression on unit records with area effects, applied to the population.

    It is unweighted and takes the errors as normal; `census_eb` does neither.
    `population` has a row per unit, or with `population_size` a row of means per area. With
    `period`, area-period effects follow an AR(1). `covariate_variance` names one area covariate
    measured with error, and its error variance: a column, a number or "replicates". `weight`,
    `strata` and `cluster` serve the direct estimates only. The MSE takes `replicates` bootstrap
    refits, and the Gini `draws` simulated populations, on `threads` threads.
    """
    scale, measure = transform_named(transform, LOG_OR_NONE), indicator_named(indicator)
    for name, count, least in (
        ("replicates", replicates, 10),
        ("draws", draws, 10),
        ("threads", threads, 1),
    ):
        check_count(name, count, least)
    if not measure.is_linear and population_size is not None:
        raise InputError(f"The {indicator} needs a population of unit records, not area means.")
    if not (measure == GINI or (measure.additive and measure.poverty_order in (None, 0, 1))):
        raise InputError(f"nested_error has no {measure.title}. Use census_eb.")
    if not measure.additive and not scale.multiplicative:
        raise InputError('The Gini needs positive predictions. Set transform to "log".')
    parsed, everything = parse_formula(formula), Table(data, area, period)
    everything.require(parsed.response, *parsed.variables)
    lines = measure.read_line(everything, poverty_line)
    survey = read_sample(everything, parsed.response, weight, strata, cluster)
    if scale == IDENTITY:
        measure = indicator_of_records(indicator, survey.y)
    measure.check(everything, parsed.response, survey.y)
    used, incomplete = complete_records(everything, parsed.variables, survey.weight > 0)
    scale.check(everything, parsed.response, np.where(used, survey.y, np.nan))
    everything.problems.raise_any()
    sample = everything if used.all() else Table(data[used], area, period)
    frame = Table(population, area, period, role="population")
    inputs = read_unit_inputs(
        parsed.text, sample, frame, population_size, scale, covariate_variance or {}
    )
    population_lines = measure.read_line(frame, poverty_line)
    frame.problems.raise_any()
    survey = replace(survey, warnings=[*survey.warnings, *incomplete])
    seed = resolve_seed(seed)
    details = {
        "formula": formula,
        "transform": transform,
        "indicator": measure.name,
        "method": "reml",
        "mse_method": f"parametric bootstrap, {replicates} replicates",
        "seed": seed,
        "population": "unit records" if population_size is None else "area means",
        **inputs.details,
    }
    if poverty_line is not None:
        details["poverty_line"] = poverty_line
    if not measure.additive:
        details["draws"] = draws
    effort = predictor.Effort(replicates, draws, seed, threads, progress)
    return partial(_fit, inputs, survey, used, measure, lines, population_lines, effort, details)


def _fit(
    inputs: UnitInputs,
    survey: Sample,
    used: Array,
    indicator: Indicator,
    lines: Array | None,
    population_lines: Array | None,
    effort: predictor.Effort,
    details: dict[str, Any],
) -> Fit:
    design, likelihood, optimum = _fit_variances(inputs)
    refits = predictor.bootstrap(design, likelihood, optimum.point[0], inputs.scaling, effort)
    size, cell = np.where(inputs.size > 0, inputs.size, np.nan), inputs.cells.of_sample
    units, groups = _remainder(inputs, design, refits.beta[0], population_lines)
    if indicator.additive:
        values = indicator.unit_values(survey.y, lines)[used]
        target = Target(indicator.poverty_order, inputs.transform.multiplicative)
        observed = np.bincount(cell, values, len(size))
        prediction = predictor.predict_average(target, units, groups, observed, size, refits)
    else:
        prediction = predictor.predict_ginis(units, cell, inputs.y, size, refits, effort)
    direct = estimate_directly(survey, None, indicator, lines)
    fit = assemble(inputs, design, likelihood, optimum, refits, prediction, direct, details)
    residuals = inputs.y - inputs.x @ refits.beta[0] - refits.effect[0][cell]
    unsafe = weights_matter(residuals, survey.weight[used], cell)
    unsafe += shape_matters(residuals, indicator, inputs.transform)
    if inputs.has_units and inputs.unknown is None:
        listed = inputs.size[cell] > 0
        means = pd.DataFrame(inputs.population_x).groupby(inputs.cells.of_population).mean()
        records = survey.weight[used][listed], survey.cluster[used][listed]
        found = compare_covariates(
            inputs.design.names, inputs.x[listed], means.loc[cell[listed]].to_numpy(), *records
        )
        unsafe += disagreement(found, refits.beta[0], float(residuals.std()), "the population")
    return replace(fit, warnings=(*unsafe, *survey.warnings, *fit.warnings))


def _fit_variances(inputs: UnitInputs) -> tuple[UnitDesign, BlockModel, Optimum]:
    scaling, cells = inputs.scaling, inputs.cells
    design = UnitDesign(inputs.x @ scaling.basis, cells.of_sample, len(cells.codes), inputs.process)
    model = design.reduce(((inputs.y - inputs.x @ scaling.offset) / scaling.unit)[None])
    optimum = model.fit()
    if inputs.unknown is None:
        return design, model, optimum
    # The unknown part of the covariate adds (its coefficient)² times its variance to the effect.
    column, variance = inputs.unknown
    slope = np.inf
    for _ in range(50):
        regression = model.regress(optimum.point)
        previous = slope
        slope = scaling.coefficients(regression.beta[0], regression.covariance[0])[0][column]
        if abs(slope - previous) <= 1e-7 * abs(slope):
            break
        known = variance * (slope / scaling.unit) ** 2
        design, model = (
            replace(design, known_variance=known),
            replace(model, known_variance=known[None]),
        )
        optimum = model.fit()
    else:
        optimum = replace(optimum, converged=np.array([False]))
    return design, model, optimum


def _remainder(
    inputs: UnitInputs, design: UnitDesign, beta: Array, lines: Array | None
) -> tuple[Remainder, Remainder]:
    """The unsampled part of the population: exactly, and in a few groups per cell."""
    cell, x = inputs.cells.of_population, inputs.population_x
    if inputs.has_units:
        listed = inputs.size[design.cell] > 0
        rows = unsampled_units(cell, x @ beta, design.cell[listed], inputs.x[listed] @ beta)
        units = Remainder(cell[rows], x[rows], line=None if lines is None else lines[rows])
        return units, units.binned(beta) if len(rows) else units
    size, n = inputs.size[cell], design.n[cell]
    sample_mean = design.averager @ inputs.x
    rest = (size[:, None] * x - n[:, None] * sample_mean[cell]) / np.maximum(size - n, 1e-9)[
        :, None
    ]
    rest = np.where((size > n)[:, None], rest, x)
    spread = np.sum(((inputs.x - sample_mean[design.cell]) @ beta) ** 2) / design.within_df
    groups = Remainder(cell, rest, size - n, spread)
    return groups, groups
