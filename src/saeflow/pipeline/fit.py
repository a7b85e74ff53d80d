"""The step that fits a model."""

from pathlib import Path

from saeflow.io.files import read_json
from saeflow.io.results import load_archive, read_csv, save_archive
from saeflow.pipeline.runner import Job
from saeflow.study.calls import ModelInputs
from saeflow.study.fitting import fit_group
from saeflow.study.spec import Study


def model_inputs(job: Job) -> ModelInputs:
    study, geography = Study.model_validate_json(job.params.study), job.input.get("geography")
    neighbours = load_archive(geography)["neighbours"] if geography else None
    return ModelInputs(study, study.models[0], read_csv(Path(job.input.table)), neighbours)


def fit_model(job: Job) -> list[str]:
    failures = read_json(Path(job.input.smoothing))["failures"]
    fits = fit_group(model_inputs(job), job.params.group, failures)
    save_archive(Path(job.output.fit), fits)
    return [
        f"model {job.wildcards.model}{f' ({part})' if part else ''}: {fit.details['failure']}"
        for part, fit in fits.items()
        if "failure" in fit.details
    ]
