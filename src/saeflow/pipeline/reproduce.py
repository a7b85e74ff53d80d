"""The steps of a paper: make its inputs, and compare its printed numbers with ours."""

from importlib import import_module
from pathlib import Path

import pandas as pd

from saeflow.io.results import load_archive, read_csv, save_archive, write_csv
from saeflow.papers.comparison import Materials
from saeflow.pipeline.root import workflow_root
from saeflow.pipeline.runner import Job
from saeflow.study.layout import Results


def prepare_paper(job: Job) -> None:
    own = {name: Path(path) for name, path in job.input.items() if name != "shipped"}
    module = import_module(f"saeflow.papers.{job.params.paper}.inputs")
    made = module.prepare(workflow_root() / "data", own)
    for name, path in job.output.items():
        if name != "record":
            write_csv(Path(path), made[name])
    made.pop("population", None)
    save_archive(Path(job.output.record), made)


def compare_paper(job: Job) -> None:
    paper, scenarios = job.wildcards.paper, map(Path, job.input.get("simulation", []))
    simulated = [read_csv(path) for path in scenarios]
    materials = Materials(
        workflow_root() / "data" / paper,
        load_archive(job.input.inputs),
        Results(Path("results", paper)),
        pd.concat(simulated, ignore_index=True) if simulated else None,
        read_csv(Path(job.input.trial)),
    )
    findings = import_module(f"saeflow.papers.{paper}.findings").compare(materials)
    exhibits = pd.read_csv(materials.data / "exhibits.csv", keep_default_na=False)
    write_csv(Path(job.output.comparison), findings["comparison"])
    save_archive(
        Path(job.output.findings), findings | {"exhibits": exhibits, "trial": materials.trial}
    )
