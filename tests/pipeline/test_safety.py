"""Awkward names, failures and interruptions."""

import os
import signal
import subprocess
import time

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose
from support.cases import baseline, data_of
from support.workflow import ENVIRONMENT, WITHOUT_R, opened, run, write_study

from saeflow.evidence.synthetic import independent_areas
from saeflow.io.files import read_json
from saeflow.io.results import read_csv

MODEL = {"name": "fh", "type": "fay_herriot", "formula": "y ~ x"}
STUDY = {"areas": "areas.csv", "direct": {"estimate": "y", "variance": "v"}, "models": [MODEL]}
SCRIPT = "</script><script>alert(1)</script>"
pytestmark = pytest.mark.workflow


@pytest.fixture(scope="module")
def troubled(tmp_path_factory):
    """7,000 areas with hostile names, one group too small to fit, and one impossible model."""
    folder = tmp_path_factory.mktemp("safety") / "it's #1: a földer $HOME"
    data = independent_areas(7000, 1).data
    data = data.assign(
        name="Area " + data["code"], group=np.where(data.index < 6998, "../$(touch made)", "tiny")
    )
    data.loc[:1, "name"] = data.loc[2:3, "code"] = [SCRIPT, "=1+1"]
    data.loc[4, "name"] = "<r>R&D</r>"
    models = [MODEL, MODEL | {"name": "broken", "formula": "y ~ log(x)"}]
    write_study(
        folder,
        {"areas": data},
        **STUDY | {"models": models},
        label="name",
        by="group",
        title=SCRIPT,
        synthetic=True,
    )
    return folder, run(folder, "saeflow", "run", "study.yaml", succeeds=False)


def test_a_failing_group_or_model_costs_the_others_nothing(troubled):
    folder, output = troubled
    ending = output.split("saeflow could not finish:")[1]
    assert "model fh (tiny)" in ending and "too few areas" in ending and "model broken" in ending
    table = read_csv(folder / "results/trial/fh/estimates.csv")
    assert table["estimate"].count() == 6998 and (table["notes"] == "THE FIT FAILED").sum() == 2
    assert not (folder / "results/trial/confirmed.json").exists()
    assert {path.name for path in folder.iterdir()} == {
        "areas.csv",
        "study.yaml",
        "results",
        "reports",
        "logs",
        ".snakemake",
    }


def test_names_stay_text_in_a_table_that_sorts_filters_and_pages(troubled, browser):
    page = opened(browser, troubled[0] / "reports/trial.html")
    assert (
        page.inner_text("h1") == SCRIPT
        and "THE FIT FAILED" in page.locator(".danger").first.inner_text()
    )
    assert "R has not checked fh, broken" in page.inner_text("dl")
    table = page.locator(".sortable").first
    assert (
        table.locator("tbody tr").count() == 25
        and "of 7000" in table.locator("output").inner_text()
    )

    for _ in ("ascending", "descending"):
        table.get_by_text("Estimate", exact=True).click()
    largest = read_csv(troubled[0] / "results/trial/fh/estimates.csv").nlargest(26, "estimate")[
        "area"
    ]
    assert table.locator("td").first.inner_text() == largest.iloc[0]
    table.get_by_text("Next").click()
    assert table.locator("td").first.inner_text() == largest.iloc[25]
    table.locator("input").fill("alert")
    assert table.locator("td").all_inner_texts().count(SCRIPT) == 2


def test_names_stay_text_in_the_workbook(troubled):
    book = openpyxl.load_workbook(troubled[0] / "reports/trial.xlsx", read_only=True)
    assert {"fh", "Model details", "Notes"} <= set(book.sheetnames)
    rows = list(book["fh"].iter_rows(max_row=10))
    assert [cell.data_type for row in rows for cell in row if cell.value == "=1+1"] == ["s", "s"]
    assert any(cell.value == "<r>R&D</r>" for row in rows for cell in row)
    assert "synthetic" in rows[1][0].value and "Do not publish" in rows[1][0].value
    first = read_csv(troubled[0] / "results/trial/fh/estimates.csv").iloc[0]
    assert_allclose(
        rows[4][[cell.value for cell in rows[3]].index("Estimate")].value, first["estimate"]
    )


@pytest.mark.slow
def test_a_killed_run_resumes(tmp_path):
    write_study(tmp_path, {"areas": data_of("fay_herriot")}, **STUDY)
    command = ["saeflow", "run", "study.yaml", *WITHOUT_R]
    process = subprocess.Popen(
        command, cwd=tmp_path, env=ENVIRONMENT, start_new_session=True, stderr=subprocess.DEVNULL
    )
    while not (tmp_path / "results/trial/variances.csv").exists():
        assert process.poll() is None
        time.sleep(0.01)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    assert not (tmp_path / "reports/trial.html").exists()
    assert all(len(read_csv(path)) == 40 for path in tmp_path.glob("results/**/*.csv"))

    assert "rule prepare_data" not in run(tmp_path, *command, "--verbose")
    assert_allclose(
        read_csv(tmp_path / "results/trial/fh/estimates.csv")["mse"],
        baseline("fay_herriot").estimates["mse"],
    )
    assert read_json(tmp_path / "results/trial/fh/crosscheck.json")["verdict"] == "not checked"


def test_bad_input_ends_a_run_with_a_plain_message(tmp_path):
    write_study(tmp_path, {"areas": data_of("fay_herriot").rename(columns={"v": "var"})}, **STUDY)
    assert (
        "areas.csv has no column 'v'"
        in run(tmp_path, "saeflow", "run", "study.yaml", succeeds=False).split("could not finish")[
            1
        ]
    )
    assert "Did you mean 'crosscheck'" in run(
        tmp_path, "saeflow", "run", "--config", "croscheck=live", succeeds=False
    )
