"""The steps that repeat the work in R."""

from collections.abc import Iterable
from pathlib import Path

from saeflow.io.files import write_json
from saeflow.io.results import load_archive, read_csv
from saeflow.pipeline.fit import model_inputs
from saeflow.pipeline.runner import Job
from saeflow.rcheck.checks import Check
from saeflow.study.crosschecks import data_checks_of, model_checks, run_checks
from saeflow.study.spec import Study


def crosscheck_model(job: Job) -> None:
    _record(job, model_checks(model_inputs(job), load_archive(*job.input.groups)))


def crosscheck_data(job: Job) -> None:
    study, table = Study.model_validate_json(job.params.study), read_csv(Path(job.input.table))
    _record(job, data_checks_of(study, table, load_archive(job.input.geography)["neighbours"]))


def _record(job: Job, checks: Iterable[tuple[str, Check]]) -> None:
    recordings = Path(job.params.recordings) if job.params.recordings else None
    write_json(Path(job.output.record), run_checks(checks, job.params.mode, recordings))
