"""From survey records to the best-supported estimates, with no model to choose."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from saeflow.core.codes import as_text
from saeflow.core.combining import combine
from saeflow.core.errors import InputError
from saeflow.core.fit import Fit
from saeflow.core.indicators import IndicatorName, indicator_of_records
from saeflow.core.neighbours import neighbour_matrix
from saeflow.core.seeds import resolve_seed
from saeflow.core.table import Table
from saeflow.models.auto.area_route import AreaRoute, outcome_of
from saeflow.models.auto.borrowing import from_before, from_neighbours
from saeflow.models.auto.inputs import Inputs, areas_of_records, with_area_column
from saeflow.models.auto.result import assemble
from saeflow.models.auto.survey import AreaSurvey
from saeflow.models.checks.held_out import check_held_out
from saeflow.models.model import FitStep, model
from saeflow.survey.sample import read_sample


@model("survey", takes=("period", "neighbours", "population", "seed"))
def estimate(
    data: pd.DataFrame,
    *,
    area: str,
    value: str,
    indicator: IndicatorName = "mean",
    poverty_line: float | str | None = None,
    weight: str | None = None,
    strata: str | None = None,
    cluster: str | None = None,
    household_size: str | None = None,
    where: str | None = None,
    period: str | None = None,
    areas: pd.DataFrame | None = None,
    size: str | None = None,
    population: pd.DataFrame | None = None,
    covariates: Sequence[str] = (),
    within: str | None = None,
    neighbours: pd.DataFrame | None = None,
    seed: int | None = None,
) -> FitStep:
    """Automatic: the scale, the covariates and the model are chosen, or averaged, by evidence.

    `data` is the survey, described as for `direct`. `areas` lists every area, sampled or not, with
    the candidate `covariates`, its population `size` and the larger area that it lies `within`.
    What `neighbours` and the `period` before say of an area are candidates too.

    `details["choices"]` says what was chosen and why, `tables["covariates"]` how probable each
    candidate is, and `tables["checks"]` how the fit did on held-out clusters.
    """
    if population is not None:
        raise InputError("estimate takes area covariates only. For a census, use nested_error.")
    names = [covariates] if isinstance(covariates, str) else list(dict.fromkeys(covariates))
    records = Table(data, area, period)
    wanted = list(dict.fromkeys([*names, *filter(None, (size, within))]))
    if areas is None:
        listed = areas_of_records(records, wanted)
    else:
        by_period = period if period in getattr(areas, "columns", ()) else None
        listed = Table(areas, area, by_period, role="areas")
        listed.require(*wanted)
    if isinstance(poverty_line, str) and poverty_line not in data and poverty_line in listed.frame:
        records = Table(with_area_column(data, listed, poverty_line), area, period)
    sample = read_sample(records, value, weight, strata, cluster, household_size, where)
    measure = indicator_of_records(indicator, sample.y)
    line = measure.read_line(records, poverty_line)
    # A few negative incomes are ordinary here, since no one area's Gini is taken as it stands.
    if measure.additive:
        measure.check(records, value, sample.y)
    records.problems.raise_any()
    inputs = Inputs(records, sample, value, measure, line, listed, names, size, within)
    surveys = [survey for _, survey in inputs.surveys()]
    links = [
        None
        if neighbours is None
        else neighbour_matrix(neighbours, as_text(s.sample.cells["area"]))
        for s in surveys
    ]
    return partial(_fit, inputs, surveys, links, resolve_seed(seed))


def _fit(inputs: Inputs, surveys: list[AreaSurvey], links: list[Any], seed: int) -> Fit:
    periods, fits = inputs.records.periods, dict[str, Fit]()
    before = None
    # The matrices are small, and BLAS threads cost more than they save on them.
    with threadpool_limits(1):
        for key, given, survey, weights in zip(
            periods.keys, periods.given, surveys, links, strict=True
        ):
            fits[key] = before = _fit_period(survey, weights, before, seed)
            if inputs.records.period is not None:
                before.estimates.insert(1, "period", given)
    fit = combine(fits)
    details = {**fit.details, "indicator": inputs.indicator.name, "seed": seed}
    if len(fits) > 1:
        details["choices"] = [f"{k}. {c}" for k, f in fits.items() for c in f.details["choices"]]
    return replace(fit, details=details, warnings=(*fit.warnings, *inputs.sample.warnings))


def _fit_period(survey: AreaSurvey, weights: Any, before: Fit | None, seed: int) -> Fit:
    outcome, columns = outcome_of(survey, seed), dict(survey.columns)
    if weights is not None:
        columns |= from_neighbours(outcome, weights)
    if before is not None:
        columns |= from_before(outcome, before)
    route = AreaRoute(outcome, columns)
    held_out = check_held_out(
        survey.sample, survey.indicator, outcome.observe, lambda part: route.predict(part)[:2], seed
    )
    return assemble(route, route.estimates, held_out, route.choices())
