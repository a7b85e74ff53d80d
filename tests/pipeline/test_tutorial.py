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
    areas["estimate"] = read_csv(folder / "results/release/auto/release/estimates.csv").set_index(
        "area"
    )["estimate"]
    totals = (
        areas.eval("total = estimate * population")
        .groupby("district")[["total", "population"]]
        .sum()
    )
    assert_allclose(
        totals["total"] / totals["population"], read_table(folder / "official.csv")["target"]
    )
    for study in ("example", "release", "inequality"):
        assert read_json(folder / "results" / study / "confirmed.json")["warnings"] == []
        assert (
            opened(browser, folder / "reports" / f"{study}.html")
            .locator("img[alt*='stimates of the']")
            .count()
        )
