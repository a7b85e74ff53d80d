"""The step that runs one scenario of Tanur and Kurnia's simulation."""

from pathlib import Path

from saeflow.io.results import write_csv
from saeflow.papers.tanur.simulation import run_scenario
from saeflow.pipeline.runner import Job


def simulate_scenario(job: Job) -> None:
    scores = run_scenario(int(job.wildcards.scenario), job.params.samples, job.params.populations)
    write_csv(Path(job.output.scores), scores)
