"""Studies on other people's files."""

import numpy as np
import pandas as pd
import pytest
from support.studies import released
from support.workflow import opened, run, write_study

from saeflow.evidence.synthetic import independent_areas
from saeflow.io.files import read_json
from saeflow.io.geography import read_geography
from saeflow.io.results import read_csv


def test_variances_of_about_zero_are_repaired(shared, tmp_path):
    model = {
        "name": "fh",
        "type": "fay_herriot",
        "formula": "direct ~ P_sinyal + rwi_weight + NDVI",
        "transform": "log",
    }
    areas = str(shared / "data" / "sumsel_kalsel_subdistrict_pce.csv")
    path = write_study(
        tmp_path,
        {},
        areas=areas,
        direct={"estimate": "direct", "variance": "variance"},
        by="province",
        models=[model],
    )
    result = released(path)["fit"]
    assert (
        result.converged and len(result.estimates) == 392 and result.estimates["rse"].min() > 0.01
    )
    assert result.estimates["notes"].str.contains("repaired").sum() == 18


def test_unsampled_districts_are_predicted(shared, tmp_path):
    model = {"name": "fh", "type": "fay_herriot", "formula": "y ~ x1 + x2 + x3"}
    path = write_study(
        tmp_path,
        {},
        areas=str(shared / "data" / "papua_mys_2021.csv"),
        area="area",
        direct={"estimate": "y", "variance": "var"},
        models=[model],
    )
    table = released(path)["fit"].estimates
    assert len(table) == 42 and table["direct"].isna().sum() == 10 and (table["mse"] > 0).all()


@pytest.mark.workflow
@pytest.mark.slow
def test_a_unit_level_study_beats_the_direct_estimates(shared, tmp_path, browser):
    census = pd.read_csv(
        shared / "data" / "vietnam_vlss_1997_households.csv", dtype={"commune": str}
    )
    census["total"] = np.exp(census["lntotal"])
    sample = census.sample(frac=1, random_state=1).groupby("commune").head(5)
    model = {
        "name": "unit",
        "type": "nested_error",
        "formula": "total ~ urban + farm + educyr + age + log(hhsize)",
        "transform": "log",
        "population": "census.csv",
    }
    tables = {"sample": sample, "census": census.drop(columns=["total", "lntotal"])}
    write_study(
        tmp_path,
        tables,
        area="commune",
        microdata={"file": "sample.csv", "value": "total"},
        models=[model],
    )
    run(tmp_path, "saeflow", "run", "study.yaml")
    table = read_csv(tmp_path / "results/trial/unit/estimates.csv").set_index("area")
    errors = (
        table[["estimate", "direct"]].div(census.groupby("commune")["total"].mean(), axis=0) - 1
    )
    assert (errors["estimate"] ** 2).mean() < (errors["direct"] ** 2).mean()
    assert read_json(tmp_path / "results/trial/confirmed.json")["warnings"] == []
    opened(browser, tmp_path / "reports/trial.html")


@pytest.mark.workflow
@pytest.mark.slow
def test_a_study_on_the_national_map_runs_and_draws(shared, tmp_path, browser):
    boundaries = shared / "data" / "boundaries" / "indonesia_districts.geojson"
    data = independent_areas(514, 1).data.assign(code=read_geography(boundaries).codes)
    models = [
        {
            "name": "leroux",
            "type": "spatial_fay_herriot",
            "formula": "y ~ x",
            "structure": "leroux",
        },
        {"name": "bayes", "type": "spatial_bayes", "formula": "y ~ x"},
    ]
    write_study(
        tmp_path,
        {"areas": data},
        synthetic=True,
        areas="areas.csv",
        direct={"estimate": "y", "variance": "v"},
        geography=str(boundaries),
        models=models,
    )
    run(tmp_path, "saeflow", "run", "study.yaml")
    assert (
        read_csv(tmp_path / "results/trial/leroux/estimates.csv")["notes"]
        .str.contains("island")
        .sum()
        == 32
    )
    assert read_json(tmp_path / "results/trial/bayes/fit.json")["converged"]
    assert opened(browser, tmp_path / "reports/trial.html").locator(".map").count() == 2
