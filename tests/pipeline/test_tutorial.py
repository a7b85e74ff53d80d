import re

import pytest
from numpy.testing import assert_allclose
from support.workflow import ROOT, opened, run

from saeflow import read_table
from saeflow.io.files import read_json
from saeflow.io.results import read_csv


@pytest.mark.workflow
def test_the_tutorial_ends_in_a_benchmarked_and_mapped_release(tmp_path, browser):
    commands = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL)
    run(tmp_path, "bash", "-e", "-c", "".join(commands))
    folder = tmp_path / "survey"

    areas = read_table(folder / "subdistricts.csv", text=["code"]).set_index("code")
    areas["estimate"] = read_csv(
        folder / "results/release/spending/release/estimates.csv"
    ).set_index("area")["estimate"]
    totals = (
        areas.eval("total = estimate * population")
        .groupby("district")[["total", "population"]]
        .sum()
    )
    assert_allclose(
        totals["total"] / totals["population"], read_table(folder / "official.csv")["spending"]
    )
    for study in ("example", "release"):
        assert read_json(folder / "results" / study / "confirmed.json")["warnings"] == []
        assert opened(browser, folder / "reports" / f"{study}.html").locator(".answer .map").count()


@pytest.mark.workflow
@pytest.mark.slow
def test_the_poverty_map_counts_people(tmp_path, browser):
    commands = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/poverty-map.md").read_text(), re.DOTALL)
    run(tmp_path, "bash", "-e", "-c", "".join(commands))
    folder = tmp_path / "mapping"
    table = read_csv(folder / "results/map/poverty/release/estimates.csv")
    rates = table[table["indicator"] == "poverty_rate"]
    survey = read_table(folder / "households.csv").eval("people = weight * members")
    poor = survey["people"][survey["expenditure"] < 600000].sum() / survey["people"].sum()
    assert (
        len(table) == 3 * 60 and read_json(folder / "results/map/confirmed.json")["warnings"] == []
    )
    assert rates["population_size"].sum() == read_table(folder / "census.csv")["members"].sum()
    assert_allclose(
        rates.eval("estimate * population_size").sum() / rates["population_size"].sum(), poor, 0.1
    )
    assert len(read_csv(folder / "results/map/poverty/release/aggregated.csv")) == 3 * 4
    assert opened(browser, folder / "reports/map.html").locator(".answer .map").count() == 3
