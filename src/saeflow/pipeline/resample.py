"""The step that scores the methods on one design and indicator of a population."""

from pathlib import Path

from saeflow.evidence.population.sampling import Population
from saeflow.evidence.population.scoring import score_methods
from saeflow.evidence.population.spec import PopulationSpec
from saeflow.io.results import write_csv
from saeflow.pipeline.runner import Job


def sample_population(job: Job) -> None:
    population = Population.read(PopulationSpec.model_validate_json(job.params.population))
    scores = score_methods(
        population, job.wildcards.design, job.wildcards.indicator, job.params.surveys
    )
    write_csv(Path(job.output.scores), scores)
