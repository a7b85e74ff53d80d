"""A study's cross-checks against R, as the records that crosscheck.json holds."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from saeflow.core.fit import Fit
from saeflow.rcheck import data_checks
from saeflow.rcheck.checks import Check, Mode, run_check
from saeflow.rcheck.plans import checks_for
from saeflow.study.calls import ModelInputs
from saeflow.study.direct_estimates import direct_arguments
from saeflow.study.maps import area_codes, read_matched
from saeflow.study.spec import Study
from saeflow.survey.direct import direct


def model_checks(inputs: ModelInputs, fits: dict[str, Fit]) -> Iterator[tuple[str, Check]]:
    fitted = {label: fit for label, fit in fits.items() if "failure" not in fit.details}
    for group in inputs.table["group"].unique() if inputs.study.by else [""]:
        if group in fits and group not in fitted:
            continue
        for call in inputs.calls(group):
            if call.label in fitted:
                yield from ((call.label, c) for c in checks_for(fitted[call.label], call.arguments))


def data_checks_of(
    study: Study, table: pd.DataFrame, neighbours: pd.DataFrame | None
) -> Iterator[tuple[str, Check]]:
    """The direct estimates, the contiguity, and the tests that the diagnostics use."""
    checks: list[Check] = []
    if study.microdata is not None:
        arguments = direct_arguments(study)
        checks += checks_for(direct(**arguments), arguments)
    if study.geography is not None and neighbours is not None and not study.geography.tolerance:
        shapes = read_matched(study, study.geography, area_codes(table))[0].shapes
        if shapes is not None:
            shapes = shapes[area_codes(table)]
            checks.append(data_checks.contiguity(shapes, neighbours, study.geography.contiguity))
    means = table.groupby(table.get("parent", table["area"]))["direct"].mean()
    checks += data_checks.statistical_tests(means, neighbours)
    return (("", check) for check in checks)


def run_checks(
    checks: Iterable[tuple[str, Check]], mode: Mode, recordings: Path | None
) -> dict[str, Any]:
    """`recordings` is the stem of the files that hold a bundled study's results from R."""
    records = []
    for part, check in checks:
        name = "-".join(each for each in (part, check.function) if each)
        recording = (
            None if recordings is None else recordings.with_name(f"{recordings.name}-{name}.json")
        )
        records.append({"part": part, **run_check(check, mode, recording)})
    verdicts, sources = ({record[key] for record in records} for key in ("verdict", "source"))
    return {
        "source": next((s for s in ("live", "recorded", "unavailable") if s in sources), "skipped"),
        "verdict": next((v for v in ("disagrees", "agrees") if v in verdicts), "not checked"),
        "checks": records,
    }
