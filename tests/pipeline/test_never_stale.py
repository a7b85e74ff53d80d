"""A run that exits 0 leaves results that follow from today's inputs."""

import os
import shutil
import signal
import subprocess
import time

import numpy as np
import pandas as pd
import psutil
import pytest
import yaml
from support.workflow import ENVIRONMENT, ROOT, WITHOUT_R, run, write_study

from saeflow.evidence.synthetic import independent_areas
from saeflow.io.files import digest, read_json

pytestmark = pytest.mark.workflow
MODEL = {"name": "fh", "type": "fay_herriot", "formula": "y ~ x"}
STUDY = {"areas": "areas.csv", "direct": {"estimate": "y", "variance": "v"}, "models": [MODEL]}
RUN = ("saeflow", "run", "study.yaml", *WITHOUT_R)
LONG_AGO = (1e9, 1e9)


def areas(seed):
    data = independent_areas(40, seed).data
    return data.assign(z=np.cos(np.arange(40) * seed), half=np.where(data.index % 2, "a", "b"))


def edit(folder, **settings):
    path = folder / "study.yaml"
    kept = yaml.safe_load(path.read_text()) | settings
    path.write_text(yaml.safe_dump({k: v for k, v in kept.items() if v is not None}))
    os.utime(path, LONG_AGO)


def swap(folder, seed):
    areas(seed).to_csv(folder / "areas.csv", index=False)
    os.utime(folder / "areas.csv", LONG_AGO)


def outputs(folder):
    """The workbook and the confirmation hold the time of writing, or a digest of it."""
    paths = [*(folder / "results/trial").rglob("*"), *(folder / "reports").iterdir()]
    return {
        path.relative_to(folder): path.suffix == ".xlsx" or path.stem == "confirmed" or digest(path)
        for path in paths
        if path.is_file()
    }


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    write_study(folder, {"areas": areas(1)}, **STUDY)
    run(folder, *RUN)
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "moved")


def any_file(folder, rng):
    files = sorted(folder / each for each in outputs(folder))
    return files[rng.integers(len(files))]


def change_the_models(folder, rng):
    formula, name = rng.choice(["y ~ x", "y ~ x + z", "y ~ z"]), rng.choice(["fh", "other"])
    edit(folder, models=[MODEL | {"formula": str(formula), "name": str(name)}])


def restore_old_results(folder, rng):
    shutil.copytree(
        folder.with_name("backup") / "trial", folder / "results/trial", dirs_exist_ok=True
    )


def scramble_times(folder, rng):
    for path in sorted(folder.rglob("*")):
        os.utime(path, (when := rng.uniform(1e9, 1.5e9), when))


EVENTS = [
    lambda folder, rng: swap(folder, rng.integers(2, 100)),
    change_the_models,
    lambda folder, rng: edit(folder, by=["half", None][rng.integers(2)]),
    lambda folder, rng: edit(folder, reliability={"caution": int(rng.integers(1, 20))}),
    lambda folder, rng: any_file(folder, rng).unlink(),
    lambda folder, rng: any_file(folder, rng).write_text("damaged"),
    lambda folder, rng: shutil.rmtree(folder / ".snakemake", ignore_errors=True),
    lambda folder, rng: shutil.rmtree(folder / "results/.receipts", ignore_errors=True),
    restore_old_results,
    scramble_times,
]


@pytest.mark.parametrize(
    "seed", [1, *(pytest.param(n, marks=pytest.mark.long) for n in range(2, 9))]
)
def test_after_any_events_a_rerun_equals_a_clean_run(folder, seed, tmp_path):
    rng = np.random.default_rng(seed)
    shutil.copytree(folder / "results", tmp_path / "backup")
    for turn, events in enumerate(np.array_split(rng.permutation(len(EVENTS)), 4)):
        for event in events:
            EVENTS[event](folder, rng)
        run(folder, *RUN)
        (clean := tmp_path / f"clean{turn}").mkdir()
        for name in ("study.yaml", "areas.csv"):
            shutil.copy(folder / name, clean)
        run(clean, *RUN)
        assert outputs(folder) == outputs(clean), events


def test_a_moved_folder_reruns_nothing_and_imports_nothing_of_the_users(folder):
    for name in ("tabulate", "yaml", "pandas"):
        (folder / f"{name}.py").write_text("open('executed', 'w')")
    assert "Nothing to be done" in run(folder, "saeflow", "run", "--cores", "1", *RUN[2:])

    swap(folder, 2)
    assert "areas.csv changed" in run(folder, *RUN, "--dry-run")
    output = run(folder, *RUN)
    assert output.splitlines()[-1] == "Ready: reports/trial.html reports/trial.xlsx"
    assert len(output.splitlines()) <= 30 and not (folder / "executed").exists()
    confirmed = read_json(folder / "results/trial/confirmed.json")
    assert confirmed["inputs"]["areas.csv"] == digest(folder / "areas.csv")
    assert confirmed["reports"]["reports/trial.html"] == digest(folder / "reports/trial.html")


def test_what_is_superseded_is_moved_aside_and_the_users_own_stays(folder):
    (folder / "results/trial/notes").mkdir()
    (folder / "results/trial/notes/mine.txt").write_text("mine")
    (folder / "results/trial/fh/remark.txt").write_text("mine too")
    (folder / "reports/trial.xlsx").write_text("with my comments")
    edit(folder, models=[MODEL | {"name": "renamed"}])
    assert "results/_superseded" in run(folder, *RUN)
    (aside,) = (folder / "results/_superseded").iterdir()
    assert (aside / "trial/fh/remark.txt").exists() and not (folder / "results/trial/fh").exists()
    assert (aside / "reports/trial.xlsx").read_text() == "with my comments"
    assert (folder / "results/trial/notes/mine.txt").exists()


def test_a_second_study_of_the_same_name_is_refused(folder):
    before = outputs(folder)
    shutil.copy(folder / "study.yaml", folder / "second.yaml")
    output = run(folder, "saeflow", "run", "second.yaml", *WITHOUT_R, succeeds=False)
    assert "results/trial holds the results of study.yaml" in output and outputs(folder) == before


@pytest.mark.parametrize("text", ["models: [", "area: absent"])
def test_a_failed_run_withdraws_the_confirmation(folder, text):
    study = folder / "study.yaml"
    study.write_text(study.read_text().replace("area: code", text))
    run(folder, *RUN, succeeds=False)
    assert not (folder / "results/trial/confirmed.json").exists()


def test_asking_for_a_failed_fit_fails_every_time(folder):
    edit(folder, models=[MODEL | {"formula": "y ~ log(x)"}])
    for _ in range(2):
        output = run(folder, *RUN, "--", "results/trial/fh/estimates.csv", succeeds=False)
        assert "model fh: " in output and "Out of date, from an earlier run: reports/" in output
    assert not (folder / "results/trial/confirmed.json").exists()


def started_fit(folder):
    """A run that is in the middle of a long fit, and its workers."""
    chains = {"type": "skew_normal_bayes", "n": "size", "draws": 500_000}
    panel = pd.concat(areas(year).assign(year=year, size=20) for year in (1, 2, 3))
    panel.to_csv(folder / "areas.csv", index=False)
    edit(folder, period="year", models=[MODEL | chains])
    (log := folder / "logs/trial/fh/fit_model.all.log").unlink()
    process = subprocess.Popen(RUN, cwd=folder, env=ENVIRONMENT, stderr=subprocess.PIPE, text=True)
    while not log.exists():
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.01)
    return process, psutil.Process(process.pid).children(recursive=True)


def test_jobs_die_with_a_killed_run(folder):
    process, workers = started_fit(folder)
    assert "Another run is writing" in run(folder, *RUN, succeeds=False)
    process.kill()
    process.communicate()
    psutil.wait_procs(workers, timeout=60)
    assert all(not each.is_running() or each.status() == "zombie" for each in workers)
    assert workers and not (folder / "results/trial/fh/groups/all.zip").exists()


def test_a_job_that_the_system_kills_is_explained(folder):
    process, workers = started_fit(folder)
    for each in workers:
        each.send_signal(signal.SIGKILL)
    assert "as it does when memory runs out" in process.communicate()[1] and process.returncode


def test_the_rules_work_as_a_module_under_other_names(folder):
    (folder / "Snakefile").write_text(
        f"module sae:\n    snakefile: {str(ROOT / 'Snakefile')!r}\n"
        "    config: {'study': 'study.yaml', 'crosscheck': 'recorded'}\n"
        "use rule * from sae as sae_*\n"
    )
    before = pd.read_csv(folder / "results/trial/fh/estimates.csv")
    swap(folder, 3)
    assert "rule sae_fit_model" in run(folder, "snakemake", "--cores", "1", "sae_all")
    after = pd.read_csv(folder / "results/trial/fh/estimates.csv")
    assert np.allclose(after["direct"].sum(), areas(3)["y"].sum()) and not after.equals(before)
