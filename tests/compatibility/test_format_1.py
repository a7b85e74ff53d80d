"""`format_1` is a synthetic study, its results and the public calls, as 63cb193 wrote them."""

import inspect
import json
import shutil
import zipfile
from functools import reduce
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.workflow import WITHOUT_R, run

import saeflow
from saeflow.io.files import read_json
from saeflow.io.results import load_archive, read_csv

STORED = Path(__file__).with_name("format_1")
RESULTS = STORED / "results/stored"
INTERFACE = json.loads((STORED / "interface.json").read_text())
MODELS = ("fh", "sar", "bayes", "poor")


@pytest.mark.parametrize("name", INTERFACE)
def test_every_public_call_still_binds(name):
    released, parts = INTERFACE[name], name.split(".")
    function = reduce(getattr, parts, saeflow)
    assert reduce(getattr, parts, import_module(released["module"])) is function
    assert parts[0] in saeflow.__all__
    if "parameters" not in released:
        return
    signature = inspect.signature(function)
    for place, (argument, kind, default) in enumerate(released["parameters"]):
        now = signature.parameters[argument]
        assert now.kind.name == kind
        assert default is None or repr(now.default) == default
        assert kind == "KEYWORD_ONLY" or list(signature.parameters)[place] == argument
    required = [(each, kind) for each, kind, default in released["parameters"] if default is None]
    signature.bind(
        *(each for each, kind in required if kind != "KEYWORD_ONLY"),
        **{each: each for each, kind in required if kind == "KEYWORD_ONLY"},
    )


def test_every_archive_opens():
    archives = list(RESULTS.rglob("*.zip"))
    assert len(archives) == 2 * len(MODELS) + 2
    for path in archives:
        stored = json.loads(zipfile.ZipFile(path).read("index.json"))
        assert stored["format_version"] == 1
        assert set(load_archive(path)) == set(stored["content"]["dict"])


@pytest.mark.parametrize("model", MODELS)
def test_a_stored_fit_is_whole_and_usable(model):
    fit = saeflow.load_fit(RESULTS / model / "groups/all.zip")
    record = read_json(RESULTS / model / "fit.json")
    written = read_csv(RESULTS / model / "estimates.csv")
    assert_allclose(fit.estimates[["estimate", "mse"]], written[["estimate", "mse"]])
    assert list(fit.warnings) == record["warnings"] and fit.parameters == record["parameters"]
    assert {each.code for each in fit.warnings} == {"unclassified"}
    assert fit.indicator.name == record["details"].get("indicator", "mean")
    assert fit.transform.name == record["details"]["transform"]
    assert bool(fit.draws) == (model == "bayes") and len(fit.components) == len(written)

    areas = saeflow.read_table(STORED / "areas.csv", text=["code", "district"])
    released = load_archive(RESULTS / model / "release/release.zip")
    larger = saeflow.aggregate(released["fit"], areas, area="code", size="size", by="district")
    assert_allclose(larger.estimates["mse"], released["tables"]["aggregated"]["mse"])
    assert len(saeflow.diagnose(fit).findings)


@pytest.mark.workflow
def test_the_study_reruns_in_its_folder_and_gives_the_same_numbers(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "study")
    for path in sorted((folder / "results").rglob("*")):
        path.touch()
    reports = ("--allowed-rules", "render_study", "write_workbook", "--")
    targets = ("reports/stored.html", "reports/stored.xlsx")
    run(folder, "saeflow", "run", "study.yaml", *WITHOUT_R, *reports, *targets)
    assert "have not mixed" in (folder / targets[0]).read_text().lower()

    run(folder, "saeflow", "run", "study.yaml", *WITHOUT_R, "--forceall")
    for model in ("fh", "sar", "poor"):
        for name in ("estimates.csv", "release/estimates.csv"):
            now, then = (read_csv(at / model / name) for at in (folder / "results/stored", RESULTS))
            columns = ["area", "direct", "estimate", "mse"]
            pd.testing.assert_frame_equal(now[columns], then[columns], rtol=1e-6)
