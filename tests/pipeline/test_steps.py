"""A run's parts, without Snakemake."""

import errno
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from saeflow import InputError
from saeflow.io.files import read_json, write_json
from saeflow.pipeline import runner
from saeflow.pipeline.confirm import confirm_study
from saeflow.pipeline.ending import Ending
from saeflow.pipeline.launch import snakemake_arguments
from saeflow.pipeline.plans.memory import megabytes_to_read
from saeflow.pipeline.receipts import Work


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


class Files(list):
    """As a job's input: a list, whose parts also have names."""


def confirming(source="live", verdict="agrees", mode="auto"):
    """The last job of a study whose one result is a cross-check of survey.csv."""
    Path("survey.csv").write_text("first")
    result = "results/trial/crosscheck.json"
    check = {
        "package": "sae",
        "function": "mseFH",
        "source": source,
        "verdict": verdict,
        "note": "",
    }
    write_json(Path(result), {"checks": [check]})
    work = Work({"step": "crosscheck_data"}, ["survey.csv"], [result])
    work.sign(work.basis(), [])
    files = Files([result])
    files.fits, files.releases, files.reports, files.checks = [], [], [], [result]
    return SimpleNamespace(
        input=files,
        params=SimpleNamespace(bundled=False, mode=mode, settings="", study=""),
        output=SimpleNamespace(record="confirmed.json"),
    )


def test_in_a_users_study_r_warns_unless_it_is_mandatory():
    confirm_study(confirming(verdict="disagrees"))
    assert "disagrees" in read_json(Path("confirmed.json"))["warnings"][0]
    confirm_study(confirming("unavailable", "not checked"))
    assert read_json(Path("confirmed.json"))["warnings"] == []
    with pytest.raises(InputError, match="required to run live"):
        confirm_study(confirming("unavailable", "not checked", "live"))


def test_confirming_checks_the_chain():
    job = confirming()
    Path("survey.csv").write_text("other")
    with pytest.raises(InputError, match=r"survey\.csv has changed since results/trial/crosscheck"):
        confirm_study(job)


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (MemoryError(), "ran out of memory"),
        (
            PermissionError(errno.EACCES, "Denied", "reports/.a.xlsx.7.partial"),
            "reports/a.xlsx cannot be used: Denied. Close it",
        ),
        (OSError(errno.ENOSPC, "No space left", "results"), "Free some disk space"),
        (KeyError("x"), "step.log has the details"),
    ],
)
def test_the_systems_refusals_are_put_in_plain_words(error, words, monkeypatch):
    def step(_):
        raise error

    monkeypatch.setattr("saeflow.pipeline.confirm.confirm_study", step)
    (problem,) = runner._attempt("confirm_study", SimpleNamespace(log=["step.log"])).problems
    assert words in problem


@pytest.mark.parametrize(
    "words", ["a.yaml --cores 1", "--cores 1 a.yaml", "--configfile c.yaml -n a.yaml -C seed=b.yml"]
)
def test_the_study_may_stand_anywhere_in_the_command(words):
    command = snakemake_arguments(words.split())
    assert "a.yaml" not in command and set(words.split()) - {"a.yaml"} <= set(command)
    assert command[command.index("-C") + 1].startswith(f'study=!!str "{Path.cwd()}/a.yaml"')


def test_a_long_ending_is_cut_and_kept_whole_in_the_log(capsys):
    many = [f"number {n}" for n in range(100)]
    Ending(many, many, many, ["reports/a.html"]).say(briefly=True)
    shown = capsys.readouterr().err.splitlines()
    assert len(shown) <= 24 and shown[-1].endswith("reports/a.html")
    assert Path("logs/run.log").read_text().count("number 99") == 3


def test_memory_follows_the_cells_that_are_read_not_the_files_size():
    columns = {name: np.zeros(10**6) for name in ("code", "spending", "unused")}
    pd.DataFrame(columns).to_parquet(path := Path("wide.parquet").absolute())
    assert path.stat().st_size < 2**20
    assert 2 * 8 < megabytes_to_read(path, "code spending") < megabytes_to_read(path, str(columns))
