"""The step that validates one scenario at one size."""

from pathlib import Path

import pandas as pd

from saeflow.evidence.validation import validate
from saeflow.io.results import write_csv
from saeflow.pipeline.runner import Job


def validate_model(job: Job) -> None:
    scores = validate(job.wildcards.scenario, int(job.wildcards.areas), job.params.replicates)
    write_csv(Path(job.output.scores), pd.DataFrame([scores]))
