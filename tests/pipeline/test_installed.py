"""saeflow outside its checkout, and what a change reruns."""

import json
import subprocess
import sys
import sysconfig
import venv
from contextlib import contextmanager

import pytest
from support.workflow import ROOT, WITHOUT_R, planned, run

from saeflow.io.files import digest, read_json

pytestmark = pytest.mark.workflow


def install(folder, source):
    """Into an environment that borrows this one's dependencies, and not its saeflow."""
    venv.create(folder, symlinks=True)
    packages = next(folder.glob("lib/python*/site-packages"))
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    options = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed"]
    subprocess.run([folder / "bin/python", "-m", "pip", "install", *options, source], check=True)
    return folder / "bin/saeflow", packages / "saeflow"


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(ROOT, sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder)
    command, package = install(folder / "my environment", next(folder.glob("*.whl")))
    run(folder, command, "init", "my study")
    study = folder / "my study"
    assert "ready to run" in run(study, command, "check", "study.yaml")
    run(study, command, "run", "study.yaml", *WITHOUT_R)
    return command, package, study


@contextmanager
def edited(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))
    try:
        yield
    finally:
        path.write_text(text)


def reruns(installed, path, old, new):
    command, _, study = installed
    with edited(path, old, new):
        return planned(run(study, command, "run", "study.yaml", "--dry-run", *WITHOUT_R))


def test_a_wheel_runs_a_study_once(installed):
    command, _, study = installed
    record = read_json(study / "results/example/fh/fit.json")
    assert record["inputs"]["households.csv"] == digest(study / "households.csv")
    assert record["format_version"] == 1 and record["seed"] == 1 and record["converged"]
    assert "Nothing to be done" in run(study, command, "run", "study.yaml", *WITHOUT_R)


def test_an_editor_sees_the_signatures_of_a_wheel(installed, tmp_path):
    (tmp_path / "user.py").write_text("import saeflow\nreveal_type(saeflow.fay_herriot)\n")
    python = installed[0].with_name("python")
    shown = run(tmp_path, sys.executable, "-m", "mypy", "--python-executable", python, "user.py")
    assert "def (formula: str" in shown and "-> saeflow.core.fit.Fit" in shown


def test_a_models_option_reruns_that_model_alone(installed):
    jobs = reruns(
        installed,
        installed[2] / "study.yaml",
        "type: fay_herriot",
        "type: fay_herriot\n    method: ml",
    )
    assert {"example/fh/fit_model.all", "example/render_study"} <= jobs
    assert not any("spatial" in job or "prepare" in job for job in jobs)


def test_a_models_source_reruns_that_model_alone(installed):
    jobs = reruns(installed, installed[1] / "numerics/space/mse.py", "1e-3", "2e-3")
    assert "example/spatial/fit_model.all" in jobs and "example/fh/fit_model.all" not in jobs


def test_a_notebook_reruns_its_report_alone(installed):
    notebook = installed[1] / "bundled/notebooks/study.ipynb"
    jobs = reruns(installed, notebook, "page.basis()", "page.answers()")
    assert jobs == {"example/render_study", "example/confirm_study"}


def test_an_input_file_reruns_what_reads_it(installed):
    jobs = reruns(installed, installed[2] / "households.csv", "0101,", "0102,")
    assert {"example/prepare_data", "example/fh/fit_model.all", "example/write_workbook"} <= jobs


@pytest.mark.slow
def test_a_disagreement_with_r_fails_a_bundled_study(installed, tmp_path):
    command, package, _ = installed
    recording = package / "bundled/data/recorded/widiarti-car-metafor_spatial.json"
    first = json.dumps(read_json(recording)["results"]["estimate"][0])
    with edited(recording, first, str(float(first) + 0.1)):
        output = run(tmp_path, command, "run", *WITHOUT_R, "papers=widiarti", succeeds=False)
    assert "car: R's metafor (rma.mv) disagrees" in output
    assert "The cross-check against R failed" in (tmp_path / "reports/widiarti.html").read_text()


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="not a git checkout")
@pytest.mark.slow
def test_an_install_from_a_git_url_works(tmp_path):
    command, _ = install(tmp_path / "environment", f"git+{ROOT.as_uri()}")
    run(tmp_path, command, "init", ".")
    run(tmp_path, command, "check", "study.yaml")
    run(tmp_path, command, "run", "study.yaml", "results/example/fh/estimates.csv")
    assert (tmp_path / "results/example/fh/estimates.csv").read_text().count("\n") == 61
