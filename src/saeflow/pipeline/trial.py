"""The step that scores a paper's procedure against a known truth."""

from pathlib import Path

from saeflow.evidence.population import trial
from saeflow.evidence.population.spec import PopulationSpec
from saeflow.io.results import write_csv
from saeflow.pipeline.runner import Job


def try_procedure(job: Job) -> None:
    spec = PopulationSpec.model_validate_json(job.params.population)
    scores = trial.try_procedure(job.wildcards.paper, spec, job.params.trials)
    write_csv(Path(job.output.scores), scores)
