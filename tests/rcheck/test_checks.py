"""A record never claims more than was run."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from support.cases import fit

from saeflow.evidence import synthetic
from saeflow.io.files import write_json
from saeflow.rcheck import session
from saeflow.rcheck.checks import Check, Quantity, run_check
from saeflow.rcheck.plans import checks_for

CHECK = Check(
    "mean", ("sae",), "mean", {"y": np.array([1.0, 3])}, {"mean": Quantity("mean", 2.0, 1e-6)}
)


@pytest.fixture
def recording(tmp_path, monkeypatch):
    monkeypatch.setattr(session, "versions", lambda *_: None)
    record = {
        "input_digest": CHECK.digest(),
        "versions": {"R": "4.2", "sae": "1.3"},
        "results": {"mean": [2.0]},
    }
    write_json(tmp_path / "recording.json", record)
    return tmp_path / "recording.json"


def outcome(*arguments):
    record = run_check(*arguments)
    return record["source"], record["verdict"]


def test_without_r_a_recording_stands_in_and_is_labelled(recording):
    assert outcome(CHECK, "auto", recording) == ("recorded", "agrees")
    assert run_check(CHECK, "auto", recording)["versions"]["sae"] == "1.3"


@pytest.mark.parametrize("value", [2.001, np.nan, [2.0, 2.0]])
def test_a_wrong_python_result_fails(recording, value):
    wrong = replace(CHECK, quantities={"mean": Quantity("mean", value, 1e-6)})
    assert outcome(wrong, "auto", recording) == ("recorded", "disagrees")


def test_a_recording_of_other_input_is_not_used(recording):
    record = run_check(replace(CHECK, inputs={"y": np.array([1.0, 3.001])}), "auto", recording)
    assert (record["source"], record["verdict"]) == ("unavailable", "not checked")
    assert "other input" in record["note"] and "scripts/add-r" in record["note"]


def test_a_recording_cannot_satisfy_mandatory_live_r(recording):
    assert outcome(CHECK, "live", recording) == ("unavailable", "not checked")


def test_a_large_fit_is_skipped_visibly():
    given = synthetic.spatial_areas(1200, 1).arguments
    records = [
        run_check(check, "auto") for check in checks_for(fit("spatial_fay_herriot", **given), given)
    ]
    assert len(records) == 2
    assert all(
        record["source"] == "skipped" and "would take minutes" in record["note"]
        for record in records
    )


@pytest.mark.r("survey")
def test_a_failing_r_profile_is_named(tmp_path):
    (tmp_path / ".Rprofile").write_text('stop("no such mirror")\n')
    code = "from saeflow.rcheck import session; print(session.versions(), session.fault())"
    said = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert said.startswith("None R stops in a start-up file") and "no such mirror" in said


@pytest.mark.r("survey")
def test_a_wrong_rpy2_is_named(tmp_path):
    (tmp_path / "rpy2.py").write_text("raise ImportError('undefined symbol: R_getVar')\n")
    code = "from saeflow.rcheck import session; print(session.fault())"
    said = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert "rpy2 does not load with R 4" in said and "R_getVar" in said
