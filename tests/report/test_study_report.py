"""One study's page, workbook and GeoPackage, in both languages."""

import re
import sqlite3
import zipfile
from contextlib import closing
from types import SimpleNamespace
from urllib.parse import unquote

import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pytest
import shapely
from numpy.testing import assert_allclose
from support.workflow import ROOT, WITHOUT_R, opened, run, write_study

from saeflow.io.geography import read_geography
from saeflow.io.results import read_csv
from saeflow.pipeline.example import write_example
from saeflow.pipeline.workbook import write_geopackage
from saeflow.report.geopackage import save_geopackage
from saeflow.report.html_page import whole_page
from saeflow.report.study_contents import StudyContents, main_warnings
from saeflow.report.study_page import StudyPage
from saeflow.report.workbook import save_workbook
from saeflow.study.layout import boundary_file
from saeflow.study.loading import load_study
from saeflow.study.spec import Geography, Study

pytestmark = pytest.mark.workflow
SECRET, LONE, MARKUP = 7_654_321, "0101", "<r>R&D</r>"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The example, with one area cut to a single household. `poor` is no rival of the others."""
    folder = tmp_path_factory.mktemp("report")
    write_example(folder)
    survey = pd.read_csv(folder / "households.csv", dtype={"code": str})
    survey = survey[(survey["code"] != LONE) | ~survey["code"].duplicated()].copy()
    survey.loc[survey["code"] == LONE, "expenditure"] = SECRET
    areas = pd.read_csv(folder / "subdistricts.csv", dtype=str)
    areas.loc[5, "name"] = MARKUP
    design = {"weight": "weight", "strata": "stratum", "cluster": "cluster"}
    auto, sums = (
        {"type": "auto", "covariates": ["signal"]},
        {"by": "district", "size": "population"},
    )
    write_study(
        folder,
        {"survey": survey, "areas": areas},
        areas="areas.csv",
        label="name",
        synthetic=True,
        microdata={"file": "survey.csv", "value": "expenditure", **design},
        geography="boundaries.geojson",
        models=[
            {"name": "broken", "type": "fay_herriot", "formula": "expenditure ~ log(0 * signal)"},
            {"name": "mean", **auto},
            {
                "name": "fh",
                "type": "fay_herriot",
                "formula": "expenditure ~ signal",
                "transform": "log",
            },
            {"name": "poor", **auto, "indicator": "poverty_rate", "poverty_line": 400_000},
        ],
        benchmark=sums,
        aggregate=sums,
    )
    run(folder, "saeflow", "run", "study.yaml", *WITHOUT_R, succeeds=False)
    return folder


def arguments(folder, **changes):
    study = load_study(folder / "study.yaml").model_copy(update=changes)
    return study.part(*Study.model_fields), folder / "results"


def written(folder, stem, **changes):
    """The three files, with other settings."""
    page = StudyPage(*arguments(folder, **changes))
    paths = [folder / f"{stem}.{ending}" for ending in ("html", "xlsx", "gpkg")]
    paths[0].write_text(whole_page(str(page.body())), "utf-8")
    save_workbook(paths[1], page)
    save_geopackage(paths[2], page)
    return paths


@pytest.fixture(scope="module")
def indonesian(folder):
    return written(folder, "id", language="id")


@pytest.fixture(scope="module")
def page(folder):
    return StudyPage(*arguments(folder))


def released(folder, model, table="estimates"):
    return read_csv(folder / "results/trial" / model / "release" / f"{table}.csv").set_index("area")


def test_the_first_screen_answers_for_each_outcome(folder, browser):
    page = opened(browser, folder / "reports/trial.html")
    mean, poor = page.locator(".answer").all()
    advice, table = mean.locator(".verdict").inner_text(), released(folder, "mean")
    assert advice.startswith("Publish model 'mean'.") and "failing to fit: broken" in advice
    assert "cannot tell it from fh" in advice and not page.locator(".danger:visible").count()
    highest, lowest = (each.locator("td").first for each in mean.locator("table").all())
    assert table["estimate"].idxmax() in highest.inner_text()
    assert table["estimate"].idxmin() in lowest.inner_text()
    grades = released(folder, "poor")["reliability"]
    fit = grades.isin(["reliable", "caution"]).sum()
    assert 0 < fit < 60 and poor.locator(".facts b").first.inner_text() == f"{fit} of 60"
    assert poor.locator("path.hatched").get_attribute("d").count("M") == 60 - fit
    differing = released(folder, "mean", "standing")["verdict_within"].isin(["higher", "lower"])
    assert mean.locator(".facts b").nth(1).inner_text() == f"{differing.sum()} of 60"

    mean.locator("input").fill("0207")
    page.keyboard.press("Enter")
    tip = mean.locator(".tip").inner_text()
    assert all(f"{round(table[each]['0207'], -3):,.0f}" in tip for each in ("estimate", "upper"))


def test_a_model_that_fails_alone_is_not_to_be_published(folder):
    study = load_study(folder / "study.yaml")
    alone = arguments(folder, models=study.models[:1])
    assert "<strong>Do not publish.</strong>" in StudyPage(*alone).answers()
    assert main_warnings(*alone)[0].startswith("broken: THE FIT FAILED")
    assert main_warnings(*arguments(folder), most=1)[1].startswith("The report has")


@pytest.mark.parametrize(("room", "whole"), [(360, 5), (120, 2), (119, 0)])
def test_a_page_too_large_to_mail_cuts_its_lesser_tables_first(page, monkeypatch, room, whole):
    monkeypatch.setattr("saeflow.report.study_page._MOST_ROWS", room)
    monkeypatch.setattr("saeflow.report.study_page.MOST_PRINTED", 50)
    sections = page.outcome_sections()
    assert (sections.count("<noscript>"), sections.count("The workbook has all")) == (
        whole,
        5 - whole,
    )


def test_the_indonesian_page_fits_a_phone_and_sorts_its_own_numbers(folder, indonesian, browser):
    page, table = opened(browser, indonesian[0]), released(folder, "mean")
    page.set_viewport_size({"width": 360, "height": 800})
    assert page.evaluate("[document.documentElement.lang, document.body.scrollWidth]") == [
        "id",
        360,
    ]
    rows = page.locator(".sortable").first
    rows.get_by_text("Estimasi", exact=True).click()
    assert rows.locator("td").first.inner_text() == table["estimate"].idxmin()
    assert f"{table['estimate'].min():,.0f}".replace(",", ".") in rows.inner_text()
    page.evaluate("document.querySelectorAll('[lang=en], script').forEach(e => e.remove())")
    text = re.sub("PEMODELAN GAGAL.*", "", page.text_content("main"))
    assert "model-translated" in text
    assert not re.findall(r".{0,40}\b(?:the|and|of|is|with|reliable|areas)\b(?!\.csv).{0,40}", text)


def test_the_workbook_is_indonesian_and_keeps_markup_as_text(folder, indonesian):
    book = openpyxl.load_workbook(indonesian[1])
    assert {"mean", "mean peringkat", "Ringkasan", "Catatan"} <= set(book.sheetnames)
    assert "model-translated" in book["mean"]["A2"].value and "pembanding" in book["fh"]["A3"].value
    heading, *rows = book["mean"].iter_rows(min_row=4, values_only=True)
    table = pd.DataFrame(rows, columns=heading)
    assert_allclose(table["Estimasi"], released(folder, "mean")["estimate"])
    assert table["Nama wilayah"][5] == MARKUP and "akurat" in set(table["Keakuratan"])


def test_the_geopackage_has_the_boundaries_as_given_and_the_models_to_publish(folder, monkeypatch):
    monkeypatch.chdir(folder)
    path, study = folder / "reports/trial.gpkg", load_study(folder / "study.yaml")
    settings = SimpleNamespace(study=arguments(folder)[0])
    write_geopackage(SimpleNamespace(output=SimpleNamespace(geopackage=path), params=settings))
    meta, _, geometry, columns = pyogrio.raw.read(path, layer="areas")
    table = pd.DataFrame(dict(zip(meta["fields"], columns, strict=True))).set_index("area")
    given = read_geography(boundary_file(study)).shapes[table.index]
    assert meta["crs"] == "EPSG:4326" and shapely.equals(shapely.from_wkb(geometry), given).all()
    assert list(table.filter(like="_estimate")) == ["mean_estimate", "poor_estimate"]
    assert_allclose(table["poor_estimate"], released(folder, "poor")["estimate"][table.index])
    assert "synthetic" in pyogrio.raw.read(path, layer="notes")[3][1][0]
    assert boundary_file(study.model_copy(update={"geography": None})) is None


@pytest.mark.parametrize("ending", ["shp", "gpkg"])
def test_the_geopackage_keeps_the_boundaries_projection(folder, tmp_path, ending):
    meta, _, geometry, columns = pyogrio.raw.read(folder / "boundaries.geojson")
    given, path = tmp_path / f"utm.{ending}", tmp_path / "out.gpkg"
    pyogrio.raw.write(
        given, geometry, columns, meta["fields"], geometry_type="Polygon", crs="EPSG:32748"
    )
    save_geopackage(path, StudyContents(*arguments(folder, geography=Geography(file=given))))
    # A shapefile spells its projection out, and has no code for it.
    spelt = {"shp": 'PROJCS["WGS 84 / UTM zone 48S"', "gpkg": "EPSG:32748"}
    assert pyogrio.read_info(path, layer="areas")["crs"].startswith(spelt[ending])


def numbers_in(path):
    if path.suffix == ".xlsx":
        with zipfile.ZipFile(path) as book:
            text = " ".join(book.read(name).decode() for name in book.namelist())
    elif path.suffix == ".gpkg":
        with closing(sqlite3.connect(path)) as database:
            text = " ".join(database.iterdump())
    else:
        text = unquote(path.read_text("utf-8")).replace(",", "")
    return np.array(re.findall(r"\d+(?:\.\d+)?(?:e\+\d\d\b)?", text), dtype=float)


def test_one_households_spending_is_nowhere_unless_the_study_allows_it(folder, indonesian):
    closed = [folder / f"reports/trial.{ending}" for ending in ("html", "xlsx")]
    allowed = written(folder, "allowed", minimum_records=1)
    for path in (*closed, indonesian[2], *allowed):
        assert np.isclose(numbers_in(path), SECRET, rtol=1e-3).any() == (path in allowed), path.name
    closed, allowed = (unquote(each[0].read_text("utf-8")) for each in (closed, allowed))
    assert "fewer than 3 records are withheld. That applies to 1 area" in closed
    # A plot of it would need an axis that reaches it.
    assert "6,000,000" in allowed and "6,000,000" not in closed


def test_results_of_format_1_still_give_a_page():
    stored = ROOT / "tests/compatibility/format_1"
    page = StudyPage(*arguments(stored, language="id", minimum_records=9))
    assert "dirahasiakan" in page.body()
    assert [list(each.releases) for each in page.outcomes] == [["fh", "sar", "bayes"], ["poor"]]
    assert StudyContents(*arguments(stored)).outcomes[0].choice.evidence["passing"]["bayes"] == 0
