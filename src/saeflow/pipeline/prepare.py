"""The steps before any model: direct estimates, variances and geography."""

from pathlib import Path

from saeflow.core.errors import Problems
from saeflow.io.files import digest, write_json
from saeflow.io.results import read_csv, save_archive, write_csv
from saeflow.pipeline.runner import Job
from saeflow.study.direct_estimates import direct_estimates
from saeflow.study.sources import extract_survey
from saeflow.study.spec import Study


def read_survey(job: Job) -> None:
    study = Study.model_validate_json(job.params.study)
    extract_survey(study, Path(job.output.extract), job.params.columns)


def prepare_data(job: Job) -> None:
    study, problems = Study.model_validate_json(job.params.study), Problems()
    table, record = direct_estimates(study, problems)
    problems.raise_any()
    write_csv(Path(job.output.table), table)
    write_json(
        Path(job.output.record), record | {"inputs": {p.name: digest(p) for p in study.files()}}
    )


def smooth_variances(job: Job) -> None:
    from saeflow.study.variances import smooth

    table, record = smooth(
        Study.model_validate_json(job.params.study), read_csv(Path(job.input.table))
    )
    write_csv(Path(job.output.table), table)
    write_json(Path(job.output.record), record)


def find_neighbours(job: Job) -> None:
    from saeflow.study.maps import prepare_geography

    study, table = Study.model_validate_json(job.params.study), read_csv(Path(job.input.table))
    save_archive(Path(job.output.geography), prepare_geography(study, table))
