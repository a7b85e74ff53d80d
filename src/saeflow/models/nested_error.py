"""The nested-error model for unit records."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from saeflow.core.dry_run import inputs_passed
from saeflow.core.errors import InputError, check_choice, check_count
from saeflow.core.fit import Fit
from saeflow.core.formula import parse_formula
from saeflow.core.seeds import resolve_seed
from saeflow.core.table import Table
from saeflow.models.area.data import Transform
from saeflow.models.unit import predictor
from saeflow.models.unit.inputs import UnitInputs, read_unit_inputs
from saeflow.models.unit.result import assemble
from saeflow.numerics.arrays import Array
from saeflow.numerics.optimise import Optimum
from saeflow.numerics.time.blocks import BlockModel
from saeflow.numerics.unit.design import UnitDesign
from saeflow.numerics.unit.prediction import Remainder, Target, unsampled_units
from saeflow.survey.direct import estimate_directly
from saeflow.survey.sample import read_sample
from saeflow.survey.statistics import Indicator, read_poverty_line, unit_values


def nested_error(
    formula: str,
    data: pd.DataFrame,
    *,
    area: str,
    population: pd.DataFrame,
    population_size: str | None = None,
    period: str | None = None,
    transform: Transform = None,
    indicator: Indicator = "mean",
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
) -> Fit:
    """Nested error: a regression on unit records with area effects, applied to the population.

    `population` has a row per unit, or with `population_size` a row of means per area. With
    `period`, area-period effects follow an AR(1). `covariate_variance` names one area covariate
    measured with error, and its error variance: a column, a number or "replicates". `weight`,
    `strata` and `cluster` serve the direct estimates only. The MSE takes `replicates` bootstrap
    refits, and the Gini `draws` simulated populations, on `threads` threads.
    """
    check_choice("transform", transform, (None, "log"))
    for name, count, least in (
        ("replicates", replicates, 10),
        ("draws", draws, 10),
        ("threads", threads, 1),
    ):
        check_count(name, count, least)
    if indicator != "mean" and population_size is not None:
        raise InputError(f"The {indicator} needs a population of unit records, not area means.")
    if indicator == "gini" and transform != "log":
        raise InputError('The Gini needs positive predictions. Set transform to "log".')
    parsed, everything = parse_formula(formula), Table(data, area, period)
    everything.require(parsed.response, *parsed.variables)
    lines = read_poverty_line(everything, indicator, poverty_line)
    survey = read_sample(everything, parsed.response, weight, strata, cluster)
    used = survey.weight > 0
    sample = everything if used.all() else Table(data[used], area, period)
    frame = Table(population, area, period, role="population")
    inputs = read_unit_inputs(
        parsed.text, sample, frame, population_size, transform, covariate_variance or {}
    )
    population_lines = read_poverty_line(frame, indicator, poverty_line)
    frame.problems.raise_any()
    seed = resolve_seed(seed)
    inputs_passed()

    design, model, optimum = _fit(inputs)
    point, rng = optimum.point[0], np.random.default_rng(seed)
    refits = predictor.bootstrap(design, model, point, inputs.scaling, replicates, rng, progress)
    size, cell = np.where(inputs.size > 0, inputs.size, np.nan), inputs.cells.of_sample
    units, groups = _remainder(inputs, design, refits.beta[0], population_lines)
    if indicator == "gini":
        prediction = predictor.predict_ginis(
            units, cell, inputs.y, size, refits, draws, seed, threads, progress
        )
    else:
        observed = np.bincount(cell, unit_values(indicator, survey.y, lines)[used], len(size))
        target = Target(indicator, transform == "log")
        prediction = predictor.predict_average(target, units, groups, observed, size, refits)

    details = {
        "formula": formula,
        "transform": transform,
        "indicator": indicator,
        "method": "reml",
        "mse_method": f"parametric bootstrap, {replicates} replicates",
        "seed": seed,
        "population": "unit records" if population_size is None else "area means",
        **inputs.details,
    }
    if poverty_line is not None:
        details["poverty_line"] = poverty_line
    if indicator == "gini":
        details["draws"] = draws
    direct = estimate_directly(survey, None, indicator, lines).estimates
    fit = assemble(inputs, design, model, optimum, refits, prediction, direct, details)
    warnings = (*survey.warnings, *fit.warnings)
    return replace(fit, warnings=warnings).announced()


def _fit(inputs: UnitInputs) -> tuple[UnitDesign, BlockModel, Optimum]:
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
