"""A verdict follows the numbers, and a conclusion follows the inputs."""

import shutil
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import shapely
from support.workflow import ROOT

import saeflow
from saeflow.evidence.population.spec import load_population
from saeflow.evidence.population.trial import try_procedure
from saeflow.papers.comparison import Check, Comparison, Materials
from saeflow.papers.conclusions import conclude
from saeflow.papers.regions import read_region
from saeflow.papers.trial import OURS, Trial
from saeflow.papers.widiarti import findings, inputs

DATA, MODEL = Check("published", "data"), Check("published", "model", "no model")


def printed(folder, *numbers):
    lines = [f"1,{row},x,{text}" for row, text in zip("abcd", numbers, strict=False)]
    (folder / "printed.csv").write_text("\n".join(["table,row,column,published", *lines]))
    return Comparison(folder)


@pytest.mark.parametrize(
    ("value", "check", "more", "verdict"),
    [
        (1.204, DATA, {}, "reproduced"),
        (1.206, DATA, {}, "close"),
        (1.23, DATA, {}, "differs"),
        (1.2, Check("stand_in", "model"), {}, "illustrative"),
        (np.nan, DATA, {}, "not computed"),
        (1.2, MODEL, {"control": 1.3}, "reproduced"),
        (1.2, MODEL, {"control": 1.21}, "consistent"),
        (1.3, MODEL, {"control": 1.2}, "differs"),
        (1.21, MODEL, {"control": 2, "spread": (1.19, 1.22)}, "reproduced"),
        (6.5, MODEL, {"control": 9, "spread": (0.4, 8.1)}, "consistent"),
    ],
)
def test_a_verdict_follows_rounding_tolerance_spread_and_control(
    tmp_path, value, check, more, verdict
):
    comparison = printed(tmp_path, "1.20")
    comparison.add(1, "a", "x", value, check, **more)
    assert comparison.frame()["verdict"][0] == verdict


def test_a_model_cannot_be_checked_without_a_control():
    with pytest.raises(TypeError, match="control"):
        Check("published", "model")


@pytest.mark.parametrize(
    ("ours", "controls", "opening"),
    [
        ([1, 2, 3], [5, 5, 5], "reproduce: Table 1 matches"),
        ([1, 2, 3], [1, 2, 5], "are not confirmed: Table 1 is at best consistent"),
        ([1, 5, 5], [5, 5, 5], "are not confirmed: Table 1 differs"),
    ],
)
def test_the_opening_follows_the_table(tmp_path, ours, controls, opening):
    comparison = printed(tmp_path, "1.00", "2.00", "3.00")
    ours, controls = (pd.Series(each, list("abc")) for each in (ours, controls))
    comparison.add_column(1, "x", ours, MODEL, controls)
    found = conclude(comparison, [scores(0.7, 95).beats_direct("It is better.")], "")
    assert opening in found["verdict"][0]
    assert ("reproduced" in set(found["comparison"]["verdict"])) == ("consistent" not in opening)


def scores(ratio, coverage):
    own = {"rmse_ratio": ratio, "coverage": coverage, "bias": 0, "claimed_share": 1}
    errors = {"rmse_ratio_error": 0.02, "coverage_error": 1, "synthetic": True}
    return Trial(pd.DataFrame({"method": ["Direct", "Theirs", OURS], **own, **errors}))


def test_the_claims_on_accuracy_follow_the_trial():
    def held(trial):
        return trial.beats_direct("").holds, trial.knows_its_error("").holds

    assert held(scores(0.8, 94)) == (True, True)
    assert held(scores(0.98, 70)) == (False, False)
    assert held(scores(np.nan, np.nan)) == (None, None)


def lampung(data):
    made = inputs.prepare(data, {})
    options = {"area": "code", "variance": "variance", "neighbours": made["neighbours"]}
    fit = saeflow.spatial_fay_herriot("pce ~ 1", made["areas"], structure="car", **options)
    results = SimpleNamespace(fit=lambda _: fit)
    return findings.compare(Materials(data / "widiarti", made, results, None, scores(1, 1).scores))


@pytest.mark.filterwarnings("ignore::saeflow.SaeflowWarning")
def test_metro_stands_out_only_while_its_input_does(tmp_path):
    before = lampung(ROOT / "data")
    assert set(before["comparison"]["verdict"]) == {"consistent", "differs"}
    for name in ("widiarti", "regions"):
        shutil.copytree(ROOT / "data" / name, tmp_path / name)
    public = pd.read_csv(path := tmp_path / "widiarti/lampung_2017.csv")
    public.assign(pce_idr=public["pce_idr"].mask(public["code"] == 1872, 700_000)).to_csv(path)
    after = lampung(tmp_path)
    first, second = before["claims"].iloc[0], after["claims"].iloc[0]
    assert first["status"] == "supported" and "Metro" in first["why"]
    assert second["status"] == "not supported" and "Metro" not in second["why"]
    assert after["verdict"] != before["verdict"] and after["remarks"][0] != before["remarks"][0]


@pytest.mark.parametrize("name", pd.read_csv(ROOT / "data/regions/areas.csv")["region"].unique())
def test_a_schematic_cell_holds_its_own_centre_and_no_other(name):
    areas = pd.read_csv(ROOT / "data/regions/areas.csv").query("region == @name")
    cells = shapely.from_wkb(read_region(ROOT / "data", name, {})["shapes"]["shape"].to_numpy())
    holds = shapely.contains_xy(cells[:, None], areas["longitude"], areas["latitude"])
    assert (holds == np.eye(len(areas))).all()


def test_a_procedure_that_does_not_fit_the_population_is_not_scored():
    spec = load_population(ROOT / "config/population.yaml")
    found = try_procedure("tanur", spec.model_copy(update={"covariates": ("urban",)}), 2)
    assert list(found["failed"]) == [0, 2, 2, 0] and found["rmse_ratio"][0] == 1
    assert Trial(found).beats_direct("").holds is None
