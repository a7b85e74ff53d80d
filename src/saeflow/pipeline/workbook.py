"""The steps that write a study's workbook and its GeoPackage."""

from pathlib import Path

from saeflow.pipeline.runner import Job
from saeflow.report.study_contents import StudyContents
from saeflow.report.workbook import save_workbook


def write_workbook(job: Job) -> None:
    save_workbook(Path(job.output.workbook), StudyContents(job.params.study, "results"))


def write_geopackage(job: Job) -> None:
    from saeflow.report.geopackage import save_geopackage

    save_geopackage(Path(job.output.geopackage), StudyContents(job.params.study, "results"))
