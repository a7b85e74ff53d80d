"""The steps after fitting: release figures and diagnostics."""

from dataclasses import asdict
from pathlib import Path

from saeflow.assess.comparison import compare_models
from saeflow.assess.diagnostics import diagnose
from saeflow.io.files import atomically, write_json
from saeflow.io.results import load_fit, read_csv, save_archive, write_csv
from saeflow.pipeline.runner import Job
from saeflow.study.layout import Results
from saeflow.study.maps import among
from saeflow.study.release import graded, release
from saeflow.study.spec import Study
from saeflow.study.standing import with_standing


def release_estimates(job: Job) -> None:
    study, table = Study.model_validate_json(job.params.study), read_csv(Path(job.input.table))
    result = release(study, study.models[0], load_fit(*job.input.groups), table)
    result = with_standing(study, study.models[0], result)
    with atomically(Path(job.output.folder)) as folder:
        for name, each in {"estimates": result["fit"].estimates, **result["tables"]}.items():
            write_csv(folder / f"{name}.csv", each)
        write_json(folder / "release.json", {key: result[key] for key in ("failures", "notes")})
        save_archive(folder / "release.zip", result)


def diagnose_models(job: Job) -> None:
    study, results = (
        Study.model_validate_json(job.params.study),
        Results(Path(job.input.geography).parent),
    )
    fits = {model.name: graded(study, results.fit(model.name)) for model in study.models}
    fits = {name: fit for name, fit in fits.items() if fit.components is not None}
    neighbours = None if study.gini else results.geography["neighbours"]
    diagnostics = {}
    for name, fit in fits.items():
        own = None if neighbours is None else among(neighbours, fit.estimates["area"])
        diagnostics[name] = asdict(diagnose(fit, own))
    save_archive(
        Path(job.output.diagnostics), {"models": diagnostics, "comparison": compare_models(fits)}
    )
