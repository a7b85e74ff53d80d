"""Poverty mapping: a model of the survey's households, applied to every household of a census."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from saeflow.core.combining import stack
from saeflow.core.errors import InputError, check_choice
from saeflow.core.fit import Fit
from saeflow.core.formula import parse_formula
from saeflow.core.indicators import MEAN, PROPORTION, indicator_of_records
from saeflow.core.seeds import resolve_seed
from saeflow.core.stream import Stream
from saeflow.core.table import Table
from saeflow.core.transforms import LOG, BoxCox, LogShift
from saeflow.models.census.binary import BinaryPredictor
from saeflow.models.census.continuous import Recipe
from saeflow.models.census.inputs import (
    CensusInputs,
    Line,
    Target,
    read_census_inputs,
    subpopulation,
)
from saeflow.models.census.measuring import ContinuousPredictor
from saeflow.models.census.predictor import Predictor
from saeflow.models.census.result import assemble
from saeflow.models.census.scales import Scale
from saeflow.models.checks.findings import with_findings
from saeflow.models.checks.held_out import FOLDS, TOO_FEW, HeldOut, averaging, not_run
from saeflow.models.checks.level import check_level
from saeflow.models.model import FitStep, model
from saeflow.models.unit.records import shape_matters
from saeflow.numerics.arrays import Array
from saeflow.survey.sample import read_sample


@model("census", needs=("population",), takes=("seed",))
def census_eb(
    formula: str,
    data: pd.DataFrame,
    *,
    area: str,
    population: pd.DataFrame | Stream,
    indicators: Sequence[str] | str = ("mean",),
    poverty_line: Line | Sequence[Line] | None = None,
    weight: str | None = None,
    strata: str | None = None,
    cluster: str | None = None,
    household_size: str | None = None,
    where: str | None = None,
    within: str | None = None,
    transform: Scale | None = "auto",
    shift: float | None = None,
    errors: Literal["empirical", "normal"] = "empirical",
    method: Literal["weighted", "reml"] = "weighted",
    spread: Literal["varying", "constant"] | None = None,
    seed: int | None = None,
) -> FitStep:
    """Census EB: a weighted household regression with area effects, applied to a whole census.

    `population` has a row per household; `stream_table` gives one that need not fit in memory.
    `indicators` are any of mean, poverty_rate, poverty_gap, poverty_severity, gini, theil,
    quintile_share, median, and quantile_1 to quantile_99. A `poverty_line` is a number or a column
    of either table, and there may be several. An outcome of 0 and 1 gets a logistic model.
    `estimates` has an `indicator` column, and `Fit.split` gives a fit for each.

    By default the `errors` are the survey's own residuals, their `spread` varies by area and
    covariates, and the area variance is integrated out. `method="reml"` with `errors="normal"` is
    the textbook recipe, with a constant spread. `shift` fixes that of log_shift or box_cox.
    """
    scale = transform or "none"
    check_choice("transform", scale, get_args(Scale))
    check_choice("errors", errors, ("empirical", "normal"))
    check_choice("method", method, ("weighted", "reml"))
    check_choice("spread", spread, (None, "varying", "constant"))
    if shift is not None and scale not in (LogShift.name, BoxCox.name):
        raise InputError("shift goes with the transforms log_shift and box_cox.")
    parsed, records = parse_formula(formula), Table(data, area)
    records.require(parsed.response, *parsed.variables)
    sample = read_sample(records, parsed.response, weight, strata, cluster, household_size, where)
    y = np.where(sample.weight > 0, sample.y, np.nan)
    targets = _targets(records, parsed.response, y, indicators, poverty_line)
    is_constant = spread == "constant" if spread else method == "reml"
    recipe: Recipe | None = Recipe(scale, shift, method == "reml", errors == "normal", is_constant)
    if targets[0].indicator == PROPORTION:
        if recipe != Recipe():
            raise InputError(
                f"'{parsed.response}' is 0 or 1, and gets a logistic model. Leave out transform, "
                "errors, method and spread."
            )
        recipe = None
    elif scale == LOG.name or shift is not None:
        (LOG if shift is None else LogShift(shift)).check(records, parsed.response, y)
    records.problems.raise_any()
    census = subpopulation(Stream.of(population), area, where)
    lines = [each.line for each in targets]
    inputs = read_census_inputs(parsed, records, sample, census, household_size, within, lines)
    details = {
        "formula": formula,
        "method": method,
        "mse_method": "posterior variance of the area's level and spread, with the census's own "
        "luck",
        "population": "households" if household_size is None else f"people, by '{household_size}'",
        "records": int(inputs.used.sum()),
        "seed": resolve_seed(seed),
    }
    recipe = recipe and replace(recipe, has_clusters=cluster is not None)
    return partial(_fit, inputs, recipe, targets, details)


def _targets(
    records: Table,
    value: str,
    y: Array,
    names: Sequence[str] | str,
    lines: Line | Sequence[Line] | None,
) -> list[Target]:
    names = [names] if isinstance(names, str) else names
    indicators = list(dict.fromkeys(indicator_of_records(name, y) for name in names))
    if not indicators:
        raise InputError("Name at least one of the indicators.")
    if PROPORTION in indicators:
        PROPORTION.check(records, value, y)
    if indicator_of_records(MEAN.name, y) == PROPORTION and indicators != [PROPORTION]:
        raise InputError(f"'{value}' is 0 or 1, so its only indicator is the proportion.")
    given: list[Any] = list(dict.fromkeys(lines)) if np.ndim(lines) else [lines]  # type: ignore[arg-type]
    poverty = [each for each in indicators if each.poverty_order is not None]
    for line in given or [None]:
        if not (poverty and isinstance(line, str)):
            (poverty or indicators)[0].read_line(records, line)
    return [
        Target(each, line) for each in indicators for line in (given if each in poverty else [None])
    ]


def _fit(
    inputs: CensusInputs, recipe: Recipe | None, targets: list[Target], details: dict[str, Any]
) -> Fit:
    # The matrices are small, and BLAS threads cost more than they save on them.
    with threadpool_limits(1):
        predictor = (
            BinaryPredictor(inputs) if recipe is None else ContinuousPredictor(inputs, recipe)
        )
        measured = predictor.measure(targets)
        held_out = _held_out(predictor, targets, details["seed"])
    several = len({each.line for each in targets} - {None}) > 1
    fits = {}
    for target, found in zip(targets, measured, strict=True):
        fit, label = assemble(predictor, target, found, details), target.indicator.name
        if recipe is not None and recipe.has_normal_errors and predictor.residuals is not None:
            unsafe = shape_matters(predictor.residuals, target.indicator, predictor.transform)
            fit = replace(fit, warnings=(*unsafe, *fit.warnings))
        if several:
            line = "" if target.line is None else str(target.line)
            fit.estimates["poverty_line"], label = line, f"{label} {line}".strip()
        fits[label] = with_findings(with_findings(fit, *check_level(fit)), *held_out[target])
    return stack(fits)


def _held_out(predictor: Predictor, targets: list[Target], seed: int) -> dict[Target, Any]:
    """The areas' effects are refitted, and not the regression, which rests on all the areas."""
    inputs, additive = predictor.inputs, [each for each in targets if each.indicator.additive]
    found = {
        t: not_run(f"A few clusters' own {t.indicator.title} is no fair check.") for t in targets
    }
    trials = [
        HeldOut.of(
            inputs.sample,
            averaging(t.indicator.unit_values(inputs.sample.y, inputs.line_of_records(t))),
            seed,
        )
        for t in additive
    ]
    if not trials or not trials[0].is_possible:
        return found | {each: not_run(TOO_FEW) for each in additive}
    folds = [np.flatnonzero(fold.weight[inputs.used] > 0) for fold in trials[0].folds]
    predicted = [predictor.measure(additive, rows) for rows in folds]
    for k, (target, trial) in enumerate(zip(additive, trials, strict=True)):
        estimate, mse = (
            np.array([inputs.padded(getattr(predicted[f][k], name), np.nan) for f in range(FOLDS)])
            for name in ("estimate", "mse")
        )
        found[target] = trial.judge(target.indicator, estimate, mse)
    return found
