"""The steps that turn notebooks into reports."""

from pathlib import Path

from saeflow.pipeline.runner import Job
from saeflow.report.rendering import render


def render_study(job: Job) -> None:
    _render(job, settings=job.params.study)


def render_paper(job: Job) -> None:
    _render(job, checks=list(job.input.checks))


def render_overview(job: Job) -> None:
    _render(job, files=list(job.input.results))


def render_population(job: Job) -> None:
    _render(job, files=list(job.input.results), settings=job.params.population)


def _render(job: Job, **parameters: object) -> None:
    render(Path(job.input.notebook), Path(job.output.report), {"results": "results", **parameters})
