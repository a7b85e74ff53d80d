"""From survey records to the best-supported estimates, with no model to choose."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from saeflow.core.codes import as_text
from saeflow.core.combining import combine
from saeflow.core.errors import InputError
from saeflow.core.fit import Fit
from saeflow.core.indicators import IndicatorName, indicator_of_records
from saeflow.core.neighbours import neighbour_matrix
from saeflow.core.seeds import resolve_seed
from saeflow.core.stream import Stream
from saeflow.core.table import Table
from saeflow.models.auto.area_route import AreaRoute, outcome_of
from saeflow.models.auto.borrowing import Borrowing, Earlier
from saeflow.models.auto.census_route import CensusRoute, averaged, census_weight
from saeflow.models.auto.inputs import Inputs, Period, with_area_column
from saeflow.models.auto.outcomes import Estimates
from saeflow.models.auto.result import assemble
from saeflow.models.census.inputs import Target, subpopulation
from saeflow.models.census.result import model_warnings
from saeflow.models.checks.held_out import TOO_FEW, HeldOut, not_run
from saeflow.models.model import FitStep, model
from saeflow.survey.panels import returns_to_clusters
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
    population: pd.DataFrame | Stream | None = None,
    covariates: Sequence[str] = (),
    within: str | None = None,
    neighbours: pd.DataFrame | None = None,
    seed: int | None = None,
) -> FitStep:
    """Automatic: the scale, the covariates and the model are chosen, or averaged, by evidence.

    `data` is the survey, described as for `direct`. `areas` lists every area, sampled or not, with
    the candidate `covariates`, its population `size` and the larger area that it lies `within`.
    An area's effect is linked to those of its `neighbours`, and to its own in each earlier
    `period`, where that predicts the areas' samples better. With a `population` of households,
    covariates that it shares with `data` feed `census_eb`'s model, which is weighed against the
    area-level one.

    `details["choices"]` says what was chosen and why, `tables["covariates"]` how probable each
    candidate is, and `tables["checks"]` how the fit did on held-out clusters.
    """
    names = [covariates] if isinstance(covariates, str) else list(dict.fromkeys(covariates))
    records, census = Table(data, area, period), None
    listed = None
    if areas is not None:
        listed = Table(
            areas, area, period if period in getattr(areas, "columns", ()) else None, "areas"
        )
    if population is not None:
        census = subpopulation(Stream.of(population), area, where)
    if isinstance(poverty_line, str) and listed is not None and poverty_line in listed.frame:
        if poverty_line not in data:
            records = Table(with_area_column(data, listed, poverty_line), area, period)
        if census is not None and poverty_line not in census.columns and listed.period is None:
            census = census.map(partial(with_area_column, areas=listed, name=poverty_line))
    sample = read_sample(records, value, weight, strata, cluster, household_size, where)
    measure = indicator_of_records(indicator, sample.y)
    if not (measure.additive or measure.is_share):
        raise InputError(f"estimate has no model for the {measure.title}. Use census_eb.")
    # A few negative incomes are ordinary here, since no one area's Gini is taken as it stands.
    if measure.additive:
        measure.check(records, value, sample.y)
    target = Target(measure, poverty_line)
    inputs = Inputs(
        records, sample, value, target, household_size, listed, census, names, size, within
    )
    periods = list(inputs.periods())
    revisited, sources = returns_to_clusters(records, sample, cluster), []
    for each, time, is_revisit in zip(periods, records.periods.times, revisited, strict=True):
        codes = as_text(each.survey.sample.cells["area"])
        weights = None if neighbours is None else neighbour_matrix(neighbours, codes)
        sources.append(Borrowing(codes, weights, time, [], is_revisit))
    return partial(_fit, inputs, periods, sources, cluster is not None, resolve_seed(seed))


def _fit(
    inputs: Inputs, periods: list[Period], sources: list[Borrowing], has_clusters: bool, seed: int
) -> Fit:
    times, fits, earlier = inputs.records.periods, dict[str, Fit](), list[Earlier]()
    # The matrices are small, and BLAS threads cost more than they save on them.
    with threadpool_limits(1):
        for key, given, each, source in zip(times.keys, times.given, periods, sources, strict=True):
            census, survey = None, each.survey
            if each.census is not None:
                census = CensusRoute.of(each.census, inputs.target, has_clusters, each.place)
            outcome = outcome_of(survey, seed, census.assistant(survey.sample) if census else None)
            columns = survey.columns | (census.columns(outcome) if census else {})
            route = AreaRoute(outcome, columns, replace(source, earlier=earlier))
            fits[key], earlier = _fit_period(route, census, seed), [*earlier, route.as_earlier]
            if inputs.records.period is not None:
                fits[key].estimates.insert(1, "period", given)
    fit = combine(fits)
    details = {**fit.details, "indicator": inputs.target.indicator.name, "seed": seed}
    if inputs.target.line is not None:
        details["poverty_line"] = inputs.target.line
    if len(fits) > 1:
        details["choices"] = [f"{k}. {c}" for k, f in fits.items() for c in f.details["choices"]]
    return replace(fit, details=details, warnings=(*fit.warnings, *inputs.sample.warnings))


def _fit_period(route: AreaRoute, census: CensusRoute | None, seed: int) -> Fit:
    outcome, survey = route.outcome, route.outcome.survey
    trial = HeldOut.of(survey.sample, outcome.observe, seed)
    found, choices, held_out, share = (
        np.array(route.estimates),
        route.choices(),
        not_run(TOO_FEW),
        0.5,
    )
    if trial.is_possible:
        tried = np.stack([route.predict(fold) for fold in trial.folds], axis=1)
        if census is not None:
            of_census = np.stack([census.predict(fold) for fold in trial.folds], axis=1)
            share = census_weight(trial, outcome, tried, of_census)
            tried = averaged(tried, of_census, share)
        held_out = trial.judge(survey.indicator, *tried[:2])
    if census is None:
        return assemble(route, Estimates(*found), held_out, choices)
    why = (
        "by how well each predicts held-out clusters"
        if trial.is_possible
        else "for want of evidence"
    )
    weighed = (
        f"Models: {share:.0%} the household model of census_eb, and {1 - share:.0%} an area-level "
        f"model helped by the census, {why}."
    )
    found = averaged(found, np.array(census.predict()), share)
    choices = [weighed, *census.predictor.choices, *choices]
    fit = assemble(route, Estimates(*found), held_out, choices, model_warnings(census.predictor))
    comparison = census.predictor.inputs.comparison.reset_index(drop=True)
    return replace(
        fit,
        converged=fit.converged and census.predictor.converged,
        details={**fit.details, "census_weight": share},
        tables={**fit.tables, "census_comparison": comparison},
    )
