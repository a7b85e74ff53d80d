"""The step that writes a model's estimates.csv and fit.json."""

import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

from saeflow.core.combining import combine
from saeflow.core.fit import Fit
from saeflow.io.files import digest, write_json
from saeflow.io.results import load_archive, write_csv
from saeflow.pipeline.runner import Job
from saeflow.study.spec import Study

_PACKAGES = ("saeflow", "numpy", "scipy", "pandas", "numba")


def collect_fit(job: Job) -> None:
    study, parts = Study.model_validate_json(job.params.study), load_archive(*job.input.groups)
    fit = combine(parts).with_reliability(study.reliability.caution, study.reliability.unreliable)
    record = {
        "study": study.name,
        "model": study.models[0].name,
        "type": fit.model,
        "synthetic": study.synthetic,
        "options": study.models[0].options,
        "seed": fit.details.get("seed", study.seed),
        "study_seed": study.seed,
        **_describe(fit),
        "parts": {label: _describe(part) for label, part in parts.items() if label},
        "failures": {
            k: part.details["failure"] for k, part in parts.items() if "failure" in part.details
        },
        "versions": {
            "python": platform.python_version(),
            **{name: version(name) for name in _PACKAGES},
        },
        "inputs": {Path(p).name: digest(Path(p)) for p in (*job.input.data, *job.input.maps)},
        "files": [f"groups/{Path(path).name}" for path in job.input.groups],
    }
    write_csv(Path(job.output.estimates), fit.estimates)
    write_json(Path(job.output.record), record)


def _describe(fit: Fit) -> dict[str, Any]:
    return {
        "converged": fit.converged,
        "warnings": fit.warnings,
        "notices": [each.record() for each in fit.warnings],
        "parameters": fit.parameters,
        "coefficients": fit.coefficients.reset_index().to_dict("records"),
        "details": fit.details,
    }
