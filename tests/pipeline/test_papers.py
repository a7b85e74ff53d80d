"""The default workflow, at full size, and what it finds."""

import re
import shutil
from dataclasses import replace
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.workflow import ROOT, WITHOUT_R, opened, run

from saeflow.io.files import read_json
from saeflow.io.results import load_archive, read_csv, save_archive
from saeflow.papers.comparison import Materials
from saeflow.papers.tanur.simulation import AS_STATED, OURS
from saeflow.papers.yuniarty.page import Page as SulawesiPage
from saeflow.study.layout import Results

pytestmark = pytest.mark.workflow
PAPERS = ["avicena", "widiarti", "tanur", "wahyuni", "yuniarty"]
NUMBERED = {
    paper: {"Table": tables, "Figure": figures}
    for paper, tables, figures in zip(PAPERS, (16, 1, 5, 1, 3), (6, 1, 3, 4, 6), strict=True)
}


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
        assert not page.locator("[title='reliable']").count()
    if name in ("avicena", "yuniarty"):
        assert "its level is off" in page.locator(".callout").nth(1).inner_text()
    if name in PAPERS:
        captions = "\n".join(page.locator("figcaption").all_text_contents())
        exhibits = findings(folder, name)["exhibits"]
        shown = exhibits["exhibit"][exhibits["left_out"] == ""]
        assert all(re.search(re.escape(each) + r"(?!\d)", captions) for each in shown)
        assert "schematic map" in captions
        numbers = exhibits["exhibit"].str.extract(r"(\w+) (\d+)").astype({1: int}).groupby(0)[1]
        assert numbers.nunique().to_dict() == numbers.max().to_dict() == NUMBERED[name]
    if name == "index":
        assert all(page.locator(f"table a[href='{paper}.html']").count() == 2 for paper in PAPERS)


@pytest.mark.parametrize("paper", PAPERS)
def test_no_number_claims_more_than_it_shows(folder, paper):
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
    assert (table["computed"].isna() == (table["verdict"] == "not computed")).all()
    matches = table.query("evidence == 'model' and verdict in ['reproduced', 'close']")
    assert matches["control_value"].notna().all() and not matches["control_passes"].any()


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


def test_the_province_and_the_bootstrap_of_west_java(folder):
    table = comparison(folder, "tanur").set_index(["table", "row", "column"]).sort_index()
    assert table.loc["4", "West Java"]["gap"][["SAE-AR1-ME", "SAE-AR1"]].max() < 0.001
    assert table.loc["text", "Mean of log y"]["verdict"].item() == "reproduced"
    means = table.loc["5", "West Java"].loc[["SAE-AR1-ME SD", "SAE-AR1 SD"]]
    assert (means["verdict"] == "consistent").all() and means["gap"].max() < 0.05
    assert set(table.loc[["1", "2", "3"]]["verdict"]) == {"consistent", "differs"}


def test_our_predictor_ties_with_sae_ar1_as_it_is_stated(folder):
    found = findings(folder, "tanur")
    scores = found["simulation"].set_index(["predictor", "scenario"])
    ours = scores.loc[OURS]
    assert len(ours) == 27 and (ours["samples"] == 1000).all() and not ours["failed"].any()
    assert ours["relative_bias"].abs().max() < 0.015
    ranges = scores["cv"].groupby("predictor").agg(["min", "max"]).round(2)
    assert ranges.loc[[OURS, AS_STATED[1]]].to_numpy().tolist() == [[4.50, 6.44], [4.53, 6.51]]
    assert "ties with" in found["advice"][0]


@pytest.mark.parametrize("paper", PAPERS)
def test_every_procedure_is_tried_against_a_known_truth(folder, paper):
    trial = findings(folder, paper)["trial"]
    ours = trial.iloc[-1]
    assert not trial["failed"].any() and trial["synthetic"].all() and trial["rmse_ratio"][0] == 1
    assert ours["method"] == "saeflow.estimate" and ours["rmse_ratio"] < 1 and ours["coverage"] > 88


def materials_of(folder, paper):
    """What the run compared, to be changed and compared again."""
    own = folder / "results/papers" / paper
    scenarios = [read_csv(path) for path in sorted(own.glob("simulation/*.csv"))]
    return Materials(
        ROOT / "data" / paper,
        load_archive(own / "inputs.zip"),
        Results(folder / "results" / paper),
        pd.concat(scenarios, ignore_index=True) if scenarios else None,
        read_csv(own / "trial.csv"),
    )


def compared(materials):
    return import_module(f"saeflow.papers.{materials.data.name}.findings").compare(materials)


def claim(found, words):
    return found["claims"][found["claims"]["statement"].str.contains(words)].iloc[0]


def test_depoks_conclusions_follow_its_cells(folder):
    materials = materials_of(folder, "avicena")
    cells = materials.inputs["areas"]
    cells.loc[cells["cell"] == "608", ["log_pce", "geometric"]] = np.log(900), 900
    before, after = (claim(f, "Limo") for f in (findings(folder, "avicena"), compared(materials)))
    assert before["status"] == "supported" and after["status"] == "not supported"
    assert after["why"].startswith("Our highest are Limo")


def test_west_javas_conclusions_follow_its_results_and_a_small_cell_is_withheld(folder):
    materials = materials_of(folder, "tanur")
    scores, records = materials.simulation, materials.inputs["households"]
    scores.loc[scores["predictor"] == AS_STATED[1], ["cv", "relative_bias"]] = 3.0, 0.9
    third = (records["code"] == "3277") & (records.groupby(["code", "period"]).cumcount() == 2)
    own = materials.inputs | {"households": records[~third], "synthetic": False}
    found = compared(replace(materials, inputs=own))
    assert "loses to" in found["advice"][0]
    assert claim(findings(folder, "tanur"), "smaller bias")["status"] == "not supported"
    assert claim(found, "smaller bias")["status"] == "supported"
    cimahi = found["comparison"].query("row == 'Kota Cimahi'").set_index("column")
    assert cimahi["computed"][["Direct SD", "Direct CV"]].isna().all()
    assert cimahi.query("table == '4'")["control_value"].isna().all()
    means = found["districts"]["September sample mean"]
    assert list(means.index[means.isna()]) == ["Kota Cimahi"]


def test_sulawesis_conclusions_follow_real_households_and_none_is_shown(copy):
    materials = materials_of(copy, "yuniarty")
    inputs, fit = materials.inputs, materials.results.fit("food_paper")
    inputs |= {"synthetic": False, "truth": None}
    inputs["households"]["nonfood"] *= 2
    largest = inputs["areas"]["food"].idxmax()
    inputs["areas"].loc[largest, "n"] = 2
    found = compared(materials)
    assert claim(findings(copy, "yuniarty"), "larger share")["status"] == "supported"
    assert claim(found, "larger share")["status"] == "not supported"
    assert claim(found, "covariates matter")["status"] == "not supported"
    numbers = found["comparison"].set_index(["table", "row", "column"]).sort_index()["computed"]
    assert numbers["1"][["Food: Minimum", "Non-food: Maximum"]].isna().all()
    assert (
        numbers["2", "Food: Maximum", "Direct estimate"]
        == fit.estimates["direct"].nlargest(2).min()
    )
    own = copy / "results/papers/yuniarty"
    save_archive(own / "findings.zip", findings(copy, "yuniarty") | found)
    save_archive(own / "inputs.zip", inputs)
    page = SulawesiPage([], str(copy / "results"))
    text = re.sub('src=".*?"', "", page.opening() + page.table_2() + page.chains())
    assert f"{fit.estimates['direct'].max():.1f}" not in text and "fewer than 3" in text


def test_the_food_share_fitted_together_sees_errors_that_the_households_share(copy):
    materials = materials_of(copy, "yuniarty")
    apart = findings(copy, "yuniarty")["together"]
    households = materials.inputs["households"]
    households["nonfood"] = 0.2 * households["nonfood"] + households["food"]
    tied = compared(materials)["together"]
    assert abs(apart["errors"]) < 0.1 and tied["errors"] > 0.8
    assert tied["methods"]["Median RSE %"].iloc[-1] < apart["methods"]["Median RSE %"].iloc[-1] / 2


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


@pytest.mark.slow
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
    direct = comparison(copy, "tanur").query("column in ['Direct SD', 'Direct CV']")
    assert len(direct) == 56 and (direct["verdict"] == "reproduced").all()
    assert "from west_java_2015.xlsx" in (copy / "reports/tanur.html").read_text()


def test_a_reader_can_supply_the_real_data(folder, tmp_path, browser):
    wahyuni, lampung = (
        load_archive(folder / f"results/papers/{p}/inputs.zip")["areas"]
        for p in ("wahyuni", "widiarti")
    )
    # Three covariates now say nothing of spending.
    spending = wahyuni["pce"] - wahyuni["pce"].mean()
    for name in ("x1", "x3", "x4"):
        wahyuni[name] -= spending * (spending @ wahyuni[name]) / (spending @ spending)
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
        "trials=2",
    )
    assert "synthetic stand-in" not in opened(
        browser, tmp_path / "reports/wahyuni.html"
    ).inner_text("body")
    found, numbers = findings(tmp_path, "wahyuni"), computed(tmp_path, "wahyuni")
    kept = claim(found, "covariates")
    assert kept["status"] == "not supported" and "keeps 1:" in kept["why"]
    assert numbers["text", "Count", "Covariates kept"] == 1
    assert_allclose(numbers["1", "r"][["Y and X1", "Y and X2"]], [0, 0.733], atol=1e-9)
    assert numbers["1", "p-value", "Y and X1"] > 0.99 and "published" not in set(
        found["comparison"]["basis"]
    )
    assert set(found["trial"]["samples"]) == {2}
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
        "trials=2",
    )
    assert "synthetic stand-in" not in opened(
        browser, tmp_path / "reports/yuniarty.html"
    ).inner_text("body")
    shown = computed(tmp_path, "yuniarty")["1"].dropna()
    assert len(shown) == 32
    assert_allclose(shown, computed(folder, "yuniarty")["1"][shown.index])
