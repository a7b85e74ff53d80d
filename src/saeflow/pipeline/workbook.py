"""The step that writes a study's workbook."""

from pathlib import Path

from saeflow.pipeline.runner import Job
from saeflow.report.contents import StudyContents
from saeflow.report.workbook import save_workbook


def write_workbook(job: Job) -> None:
    save_workbook(Path(job.output.workbook), StudyContents(job.params.study, "results"))
