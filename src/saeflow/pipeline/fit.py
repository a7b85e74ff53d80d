"""The step that fits a model."""

from functools import lru_cache
from pathlib import Path

from saeflow.io.files import read_json
from saeflow.io.results import load_archive, read_csv, save_archive
from saeflow.pipeline.receipts import content
from saeflow.pipeline.runner import Job
from saeflow.study.calls import ModelInputs
from saeflow.study.fitting import fit_group
from saeflow.study.spec import Study


def model_inputs(job: Job) -> ModelInputs:
    """A worker that fits one group after another reads their files once."""
    paths = [job.input.table, *job.input.data, job.input.get("geography") or job.input.table]
    contents = tuple(content(Path(path)) for path in paths)
    return _inputs(job.params.study, job.input.table, job.input.get("geography"), contents)


@lru_cache(maxsize=4)
def _inputs(settings: str, table: str, geography: str | None, _: tuple[object, ...]) -> ModelInputs:
    study = Study.model_validate_json(settings)
    neighbours = load_archive(geography)["neighbours"] if geography else None
    return ModelInputs(study, study.models[0], read_csv(Path(table)), neighbours)


def fit_model(job: Job) -> list[str]:
    failures = read_json(Path(job.input.smoothing))["failures"]
    fits = fit_group(model_inputs(job), job.params.group, failures)
    save_archive(Path(job.output.fit), fits)
    return [
        f"model {job.wildcards.model}{f' ({part})' if part else ''}: {fit.details['failure']}"
        for part, fit in fits.items()
        if "failure" in fit.details
    ]
