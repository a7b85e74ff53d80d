"""The default workflow, at full size, and what it finds."""

import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.workflow import ROOT, WITHOUT_R, opened, run

from saeflow.io.files import read_json
from saeflow.io.results import load_archive, read_csv
from saeflow.papers.tanur.simulation import OURS
from saeflow.study.layout import Results

pytestmark = pytest.mark.workflow
PAPERS = ["avicena", "widiarti", "tanur", "wahyuni", "yuniarty"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    run(made := tmp_path_factory.mktemp("papers"), "saeflow", "run")
    return made


def comparison(folder, paper):
    table = read_csv(folder / "results/papers" / paper / "comparison.csv")
    return table.assign(gap=(table["computed"] / table["published"] - 1).abs())


def computed(folder, paper):
    return comparison(folder, paper).set_index(["table", "column", "row"])["computed"].sort_index()


def findings(folder, paper):
    return load_archive(folder / "results/papers" / paper / "findings.zip")


def test_a_second_run_does_nothing(folder):
    assert "Nothing to be done" in run(folder, "saeflow", "run")


def test_the_workflow_passes_snakemakes_lint():
    assert "Congratulations" in run(ROOT, "snakemake", "--lint")


@pytest.mark.parametrize("name", [*PAPERS, "index", "crosscheck"])
def test_every_report_opens_offline_without_a_fault(folder, browser, name):
    page = opened(browser, folder / "reports" / f"{name}.html")
    assert not page.locator(".danger").count()
    if name in PAPERS:
        assert page.locator("img[alt*='stimate'], img[alt*='Gini']").count()
    if name in ("tanur", "wahyuni", "yuniarty"):
        assert "synthetic" in page.locator(".callout").first.inner_text()
    if name == "index":
        assert all(page.locator(f"table a[href='{paper}.html']").count() == 2 for paper in PAPERS)


@pytest.mark.parametrize("paper", PAPERS)
def test_stand_in_numbers_are_only_ever_illustrative(folder, paper):
    table = comparison(folder, paper)
    assert list(table)[:8] == [
        "table",
        "row",
        "column",
        "published",
        "computed",
        "basis",
        "verdict",
        "note",
    ]
    assert ((table["basis"] == "stand_in") == (table["verdict"] == "illustrative")).all()


def test_every_bundled_fit_is_checked_against_r_and_is_recorded(folder):
    for path in folder.glob("results/*/*/crosscheck.json"):
        record = read_json(path)
        assert record["verdict"] == "agrees" and all(
            c["source"] != "unavailable" for c in record["checks"]
        ), path
    for path in folder.glob("results/**/crosscheck.json"):
        stem = "-".join([*path.parent.relative_to(folder / "results").parts, "data"][:2])
        recorded = {
            read_json(each)["input_digest"] for each in ROOT.glob(f"data/recorded/{stem}-*.json")
        }
        assert {
            c["input_digest"] for c in read_json(path)["checks"] if "input_digest" in c
        } == recorded, path


def test_the_depok_figures(folder):
    table = computed(folder, "avicena")
    quartiles = ["First quartile", "Median", "Third quartile"]
    assert list(table["3", "Expenditure"][quartiles].round(3)) == [8.776, 19.548, 37.618]
    assert list(table["text", "Direct Gini"][["Sawangan", "Bojongsari", "Limo"]].round(3)) == [
        0.405,
        0.410,
        0.257,
    ]
    assert round(table["16", "Gini", "Sawangan"], 3) == 0.388
    expected = {
        ("6", "7"): (0.687, [4.160, 8.823, 19.288, 37.565, 23.811, 58.28]),
        ("8", "9"): (0.716, [4.160, 8.748, 19.328, 37.586, 25.932, 86.49]),
    }
    for (fit, predictions), (sigma2, summary) in expected.items():
        assert round(table[fit, "Estimate", "Area variance"], 3) == sigma2
        assert_allclose(
            table[predictions, "Expenditure"][["Minimum", *quartiles, "Mean", "Maximum"]],
            summary,
            1.5e-4,
        )


def test_lampung_comes_within_four_per_cent(folder):
    gaps = comparison(folder, "widiarti").query("table == '1' and column == 'Estimate'")["gap"]
    assert len(gaps) == 15 and gaps.max() < 0.04


def table_4(folder):
    return comparison(folder, "tanur").query(
        "table == '4' and column != 'March direct' and row != 'West Java'"
    )["gap"]


def test_west_java_from_the_shipped_moments(folder):
    assert list(
        computed(folder, "tanur")["text", "Estimate"][["α", "β0", "β1", "β2"]].round(3)
    ) == [0.924, 0.957, -9.336, 4186.775]
    assert len(table_4(folder)) == 54 and table_4(folder).max() < 0.02


def test_our_predictor_wins_every_scenario_of_the_full_simulation(folder):
    scores = findings(folder, "tanur")["simulation"].set_index(["predictor", "scenario"])
    ours = scores.loc[OURS]
    assert len(ours) == 27 and (ours["samples"] == 1000).all() and not ours["failed"].any()
    assert ours["relative_bias"].abs().max() < 0.015
    assert (
        ours["cv"] < np.minimum(scores.loc["SAE-AR1"]["cv"], scores.loc["SAE-AR1-ME"]["cv"])
    ).all()


def test_the_bundled_chains_have_mixed(folder):
    fits = [
        Results(p.parents[1]).fit(p.parent.name)
        for p in folder.glob("results/*/*/fit.json")
        if "bayes" in read_json(p)["type"]
    ]
    table = pd.concat(fit.tables["convergence"] for fit in fits)
    assert (
        len(fits) == 10
        and table["r_hat"].max() < 1.01
        and table[["ess_bulk", "ess_tail"]].min(axis=None) > 400
    )


@pytest.fixture
def copy(folder, tmp_path):
    return shutil.copytree(folder, tmp_path / "copy")


def test_west_java_from_its_own_file(copy, shared):
    source = f"tanur_data={shared}/data/west_java_2015.xlsx"
    run(
        copy,
        "saeflow",
        "run",
        "reports/tanur.html",
        *WITHOUT_R,
        source,
        f"tanur_boundaries={shared}/data/boundaries/west_java_districts.geojson",
    )
    assert round(computed(copy, "tanur")["text", "Estimate", "ρ"], 3) == 0.499
    assert table_4(copy).max() < 0.001
    assert "from west_java_2015.xlsx" in (copy / "reports/tanur.html").read_text()


def test_a_reader_can_supply_the_real_data(folder, tmp_path, browser):
    wahyuni, lampung = (
        load_archive(folder / f"results/papers/{p}/inputs.zip")["areas"]
        for p in ("wahyuni", "widiarti")
    )
    wahyuni[::-1].to_excel(tmp_path / "real.xlsx", index=False)
    lampung.assign(births=np.arange(15) % 4).to_csv(tmp_path / "births.csv", index=False)
    run(
        tmp_path,
        "saeflow",
        "run",
        *WITHOUT_R,
        "papers=wahyuni,widiarti",
        "wahyuni_data=real.xlsx",
        "widiarti_births=births.csv",
    )
    assert "synthetic stand-in" not in opened(
        browser, tmp_path / "reports/wahyuni.html"
    ).inner_text("body")
    assert_allclose(computed(tmp_path, "wahyuni")["1"], computed(folder, "wahyuni")["1"], atol=1e-9)
    assert "births" in Results(tmp_path / "results/widiarti").fit("car").coefficients.index


@pytest.mark.long
def test_a_reader_can_supply_the_real_households(folder, tmp_path, browser):
    inputs = load_archive(folder / "results/papers/yuniarty/inputs.zip")
    for name in ("households", "areas"):
        inputs[name].to_csv(tmp_path / f"{name}.csv", index=False)
    run(
        tmp_path,
        "saeflow",
        "run",
        *WITHOUT_R,
        "papers=yuniarty",
        "yuniarty_households=households.csv",
        "yuniarty_covariates=areas.csv",
    )
    assert "synthetic stand-in" not in opened(
        browser, tmp_path / "reports/yuniarty.html"
    ).inner_text("body")
    assert_allclose(computed(tmp_path, "yuniarty")["1"], computed(folder, "yuniarty")["1"])
