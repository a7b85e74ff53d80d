"""The step that writes a model's estimates.csv, fit.json and fit.zip."""

import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

from saeflow.core.combining import combine
from saeflow.core.fit import Fit
from saeflow.io.files import write_json
from saeflow.io.results import load_archive, save_archive, write_csv
from saeflow.pipeline.receipts import content
from saeflow.pipeline.runner import Job
from saeflow.study.spec import Study

_PACKAGES = ("saeflow", "numpy", "scipy", "pandas", "numba")


def collect_fit(job: Job) -> None:
    study, parts = Study.model_validate_json(job.params.study), load_archive(*job.input.groups)
    whole = combine(parts)
    save_archive(Path(job.output.fit), {"": whole})
    fit = whole.with_reliability(study.reliability.caution, study.reliability.unreliable)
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
        "inputs": _digests([*job.input.data, *job.input.maps]),
        "files": [f"groups/{Path(path).name}" for path in job.input.groups],
    }
    write_csv(Path(job.output.estimates), fit.estimates)
    write_json(Path(job.output.record), record)


def _digests(paths: list[str]) -> dict[str, str | None]:
    """By file name, or by path where two share a name. The receipts tie the fits to these."""
    files = list(dict.fromkeys(map(Path, paths)))
    names = [path.name for path in files]
    return {p.name if names.count(p.name) == 1 else p.as_posix(): content(p) for p in files}


def _describe(fit: Fit) -> dict[str, Any]:
    return {
        "converged": fit.converged,
        "warnings": fit.warnings,
        "notices": [each.record() for each in fit.warnings],
        "parameters": fit.parameters,
        "coefficients": fit.coefficients.reset_index().to_dict("records"),
        "details": fit.details,
    }
