"""A census as offices hold it: other column names, and what it lacks in the areas file."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.studies import released
from support.workflow import write_study

import saeflow
from saeflow.core.errors import Problems
from saeflow.evidence import synthetic
from saeflow.study.checking import check_study
from saeflow.study.direct_estimates import direct_estimates
from saeflow.study.loading import load_study

CASE = synthetic.census(20, 1, indicator="poverty_rate")
SURVEY, CENSUS = CASE.data.query("code != '003'"), CASE.arguments["population"]
AREAS = CENSUS.groupby("code", as_index=False).agg(w=("w", "first"), size=("members", "sum"))
AREAS = AREAS.assign(line=14.0 + np.arange(20) % 3, district=np.arange(20) // 10)
MICRODATA = {"file": "survey.csv", "value": "y", "weight": "weight", "cluster": "psu"}
POOR = {"indicator": "poverty_rate", "poverty_line": "line"}
COUNTED = MICRODATA | POOR | {"household_size": "members"}


def study(folder, model, microdata=COUNTED, survey=SURVEY, **settings):
    tables = {"survey": survey.drop(columns="w"), "areas": AREAS}
    tables["census"] = CENSUS.drop(columns="w").rename(columns={"x": "X_1", "code": "kode"})
    population = {"file": "census.csv", "columns": {"x": "X_1", "code": "kode"}}
    models = [{"name": "m", "formula": "y ~ x + w", "population": population, **model}]
    path = write_study(
        folder, tables, microdata=microdata, models=models, **{"areas": "areas.csv"} | settings
    )
    assert check_study(path)[0] == []
    return path


def with_line(table):
    return table.merge(AREAS[["code", "line"]])


def test_census_eb_follows_the_study_and_equals_the_function(tmp_path):
    fit = released(study(tmp_path, {"type": "census_eb"}))["fit"]
    given = {"data": with_line(SURVEY), "population": with_line(CENSUS), "poverty_line": "line"}
    expected = saeflow.census_eb(**CASE.arguments | given)
    assert_allclose(
        fit.estimates[["estimate", "mse"]], expected.estimates[["estimate", "mse"]], 1e-6
    )


def test_nested_error_follows_the_studys_indicator(tmp_path):
    model = {"type": "nested_error", "transform": "log", "replicates": 10}
    fit = released(study(tmp_path, model, MICRODATA | POOR))["fit"]
    assert fit.indicator.name == "poverty_rate" and fit.estimates["estimate"].between(0, 1).all()


def test_auto_takes_a_census(tmp_path):
    fit = released(study(tmp_path, {"type": "auto"}))["fit"]
    assert len(fit.estimates) == 20 and "census_weight" in fit.details


def test_each_indicator_is_released_by_group_and_period(tmp_path):
    panel = pd.concat([SURVEY.assign(year=2020), SURVEY.assign(year=2021, y=1.2 * SURVEY["y"])])
    model = {"type": "census_eb", "indicators": ["mean", "gini"]}
    settings = {
        "by": "district",
        "period": "year",
        "change": [2020, 2021],
        "aggregate": {"size": "size"},
    }
    result = released(study(tmp_path, model, survey=panel, benchmark={"size": "size"}, **settings))
    mean, gini = result["fit"].split().values()
    assert len(mean.estimates) == len(gini.estimates) == 40
    assert "benchmark" in mean.details and "benchmark" not in gini.details
    larger = result["tables"]["aggregated"].set_index(["indicator", "period"])["estimate"]
    assert_allclose(
        [larger[n, "2021"] / larger[n, "2020"] for n in ("mean", "gini")], [1.2, 1], 0.02
    )
    assert len(result["tables"]["change"]) == 40


@pytest.mark.parametrize("kind", ["census_eb", "nested_error"])
def test_the_census_lists_the_areas(kind, tmp_path):
    path = study(tmp_path, {"type": kind, "formula": "y ~ x"}, MICRODATA, areas=None)
    table = direct_estimates(load_study(path), Problems())[0]
    assert len(table) == 20 and list(table["area"][table["n"] == 0]) == ["003"]
