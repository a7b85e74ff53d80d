"""Cross-checks of the census model, against lme4 and emdi."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from saeflow.core.fit import Fit
from saeflow.core.formula import parse_formula
from saeflow.core.indicators import PROPORTION
from saeflow.core.stream import Stream
from saeflow.core.table import Table
from saeflow.models.census.inputs import CensusInputs, read_census_inputs
from saeflow.models.registry import model_named
from saeflow.rcheck.checks import (
    MONTE_CARLO_ERRORS,
    Check,
    Quantity,
    in_rmse,
    parameter_quantities,
    too_large,
)
from saeflow.rcheck.data_checks import survey_of

_TOLERANCE, _SIMULATIONS = 5e-3, 200
_IN_EMDI = ("mean", "poverty_rate", "poverty_gap", "gini")
_EMDI_SCALES = {None: "no", "log": "log", "box_cox": "box.cox"}


def census_eb(fit: Fit, arguments: Mapping[str, Any]) -> Iterator[Check]:
    if fit.indicator == PROPORTION:
        skip = "lme4 has no logistic model with survey weights and a pooled design effect."
        yield Check("lme4_census", ("lme4",), "glmer", skip=skip)
        return
    yield _against_lme4(fit, arguments)
    yield _against_emdi(fit, arguments)


def _read(arguments: Mapping[str, Any], population: Any) -> CensusInputs:
    formula = parse_formula(arguments["formula"])
    table, sample = survey_of(arguments, formula.response)
    size, within = arguments.get("household_size"), arguments.get("within")
    return read_census_inputs(formula, table, sample, population, size, within, [])


def _against_lme4(fit: Fit, arguments: Mapping[str, Any]) -> Check:
    """lme4 knows no survey weights, so both sides fit the records without, on the fit's scale."""
    data, within = arguments["data"], arguments.get("within")
    skip = too_large(len(data), 200_000, "records")
    if within is not None and within not in data:
        skip = f"The survey itself must have '{within}' for this check."
    if skip:
        return Check("lme4_census", ("lme4",), "lmer", skip=skip)
    formula = parse_formula(arguments["formula"])
    sample = survey_of(arguments, formula.response)[1]
    used = (sample.weight > 0) & data[formula.variables].notna().all(axis=1).to_numpy()
    data = data.assign(
        **{formula.response: fit.transform.forward(sample.y), "(cluster)": sample.cluster}
    )[used]
    plain = {"formula": formula.text, "data": data, "area": arguments["area"], "within": within}
    # Clusters that cannot be told from areas have an assumed variance, which lme4 cannot give.
    assumed = any(each.code == "clustering_assumed" for each in fit.warnings)
    plain["cluster"] = "(cluster)" if "sigma2_cluster" in fit.parameters and not assumed else None
    textbook = {"method": "reml", "errors": "normal", "transform": "none", "seed": 1}
    same, read = (
        model_named("census_eb").fit(**plain, population=data, **textbook),
        _read(plain, data),
    )
    cell = read.sample.cell
    inputs = {"y": read.sample.y, "x": read.covariates, "area": cell + 1}
    if plain["cluster"]:
        inputs["cluster"] = read.sample.cluster * (cell.max() + 1) + cell
    if read.nesting is not None:
        inputs["larger"] = read.nesting.member[cell] + 1
    quantities = parameter_quantities(same, _TOLERANCE)
    error = same.components["sampling_variance"] if same.components is not None else np.nan
    quantities["estimate"] = in_rmse(
        "area means", same.estimates["estimate"], error, 4 * _TOLERANCE
    )
    note = (
        "lme4 knows no survey weights, so saeflow's engine is judged on the same records and "
        "scale, "
        "unweighted and by REML. The published estimates are not themselves compared."
    )
    return Check("lme4_census", ("lme4",), "lmer", inputs, quantities, note)


def _against_emdi(fit: Fit, arguments: Mapping[str, Any]) -> Check:
    parts = {
        each.indicator.name: each
        for each in fit.split().values()
        if each.indicator.name in _IN_EMDI
    }
    line, first = arguments.get("poverty_line"), next(iter(fit.split().values()))
    is_textbook = (arguments.get("method"), arguments.get("errors")) == ("reml", "normal")
    has_more = any(arguments.get(name) for name in ("within", "cluster", "where", "shift"))
    skip = too_large(int(first.estimates["population_size"].sum()), 150_000, "people")
    if not is_textbook or has_more or arguments.get("spread") == "varying" or not parts:
        skip = 'emdi has only the textbook recipe: method "reml", errors "normal", and one level.'
    elif fit.transform.name not in _EMDI_SCALES or not isinstance(line, float | int | None):
        skip = "emdi has no such transform, or takes one poverty line for all."
    elif arguments.get("weight") and fit.transform.name == "box_cox":
        skip = "emdi has no weights under Box-Cox."
    if skip:
        return Check("emdi_ebp", ("emdi",), "ebp", skip=skip)
    census = pd.concat(Stream.of(arguments["population"]).batches())
    read, table = _read(arguments, census), Table(census, arguments["area"])
    if read.warnings:
        return Check(
            "emdi_ebp", ("emdi",), "ebp", skip="emdi needs complete records, in shared areas."
        )
    size, sample = arguments.get("household_size"), read.sample
    inputs = {
        "y": sample.y[read.used],
        "x": read.covariates,
        "area": sample.cell[read.used] + 1,
        "weight": (sample.weight / sample.people)[read.used],
        "population_x": read.census.design.matrix(table),
        "population_area": table.codes.position + 1,
        "people": np.ones(len(table)) if size is None else table.numbers(size),
        "scale": _EMDI_SCALES[fit.transform.name],
        "line": line or np.median(sample.y),
        "draws": _SIMULATIONS,
        "replicates": 0,
    }
    quantities = {}
    for name, each in parts.items():
        # emdi's Gini is a finite population's, which is lower by about one part in its size.
        rough = (
            (not each.indicator.additive) * each.estimates["estimate"] * read.census.concentration
        )
        error = np.sqrt(each.estimates["mse"] / _SIMULATIONS + (rough / 2) ** 2).to_numpy()
        ours = each.estimates["estimate"].to_numpy()
        quantities[name] = Quantity(
            each.indicator.title, ours, MONTE_CARLO_ERRORS, error, "Monte Carlo errors"
        )
    note = (
        "emdi's bootstrap MSE counts the area variance twice in unsampled areas, and is not "
        "compared."
    )
    return Check("emdi_ebp", ("emdi",), "ebp", inputs, quantities, note)
