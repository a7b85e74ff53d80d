"""Find every problem in a study and its data, without fitting anything."""

import re
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from saeflow.core.errors import InputError, Problems, SaeflowWarning, suggestion
from saeflow.core.estimates import estimates_table
from saeflow.core.fit import Fit
from saeflow.core.notice import Notice
from saeflow.core.remarks import gathering_remarks
from saeflow.io.files import check_file
from saeflow.io.headers import matches
from saeflow.models.checks.before_fitting import notices_in
from saeflow.study.calls import Call, ModelInputs
from saeflow.study.direct_estimates import direct_estimates
from saeflow.study.loading import inspect_study
from saeflow.study.maps import prepare_geography
from saeflow.study.release import release
from saeflow.study.sources import column_names
from saeflow.study.spec import Model, Study
from saeflow.study.variances import smooth


def check_input(path: Path) -> None:
    """A file that a rule can take as its input."""
    check_file(path)
    if re.search(r"\{.*\}", str(path)):
        raise InputError(f"Snakemake reads the braces in {path} as a wildcard. Rename it.")


def missing_files(study: Study) -> Problems:
    problems = Problems()
    own = [path for model in study.models for path in study.files(model.name)]
    for path in dict.fromkeys([*study.files(), *own, *study.map_files(), *study.target_files()]):
        with problems.gathering():
            check_input(path)
    return problems


def check_study(path: Path) -> tuple[list[str], list[str]]:
    """The problems, and remarks that would not stop a run."""
    problems, remarks = Problems(), list[str]()
    with gathering_remarks() as others, problems.gathering(), warnings.catch_warnings():
        warnings.simplefilter("ignore", SaeflowWarning)
        study, found = inspect_study(path)
        problems += found
        if study is not None:
            problems += missing_files(study)
            _check_data(study, problems, remarks)
    said = {text.split(": ", 1)[-1] if text.startswith("model ") else text for text in remarks}
    remarks += [each for each in others if each not in said]
    return list(dict.fromkeys(problems)), list(dict.fromkeys(remarks))


def _check_data(study: Study, problems: Problems, remarks: list[str]) -> None:
    table, record = direct_estimates(study, problems)
    table, smoothing = smooth(study, table)
    problems += [each for found in smoothing["failures"].values() for each in found]
    remarks += [f"{len(table):,} rows, {table['direct'].count():,} with a sample."]
    remarks += record["warnings"] + smoothing["warnings"]
    # Stand-ins for what has been reported already let the later checks go on.
    unrepaired = table.get("group", pd.Series("", table.index)).isin(smoothing["failures"])
    table.loc[unrepaired & ~(table["variance"] > 0), "variance"] = table["variance"].abs().max()
    codes = table["area"].groupby(table.get("group", pd.Series("", table.index)))
    neighbours = pd.DataFrame({"area": table["area"], "neighbour": codes.shift()}).query(
        "area != neighbour"
    )
    with problems.gathering():
        geography = prepare_geography(study, table)
        neighbours, remarks[:] = geography["neighbours"], remarks + geography["warnings"]
        remarks += [
            f"{name}: the area codes are in the field '{field}'."
            for name, field in geography["fields"].items()
        ]

    for model in study.models:
        inputs, found = ModelInputs(study, model, table, neighbours), Problems()
        for group in table["group"].dropna().unique() if study.by else [""]:
            with found.gathering():
                for call in inputs.calls(group):
                    with found.gathering(f"{call.label}: " * bool(call.label)):
                        _check_call(model, call, remarks)
        problems += [f"model {model.name}: {each}" for each in found]
        if study.gini is None:
            problems += release(study, model, _stand_in(table), table)["failures"]
    problems += _unknown_missing_columns(study)


def _check_call(model: Model, call: Call, remarks: list[str]) -> None:
    def add(notices: Iterable[Notice]) -> None:
        remarks.extend(f"model {model.name}: {each}" for each in notices if each not in remarks)

    add(call.remarks)
    with gathering_remarks() as found:
        step = model.kind.check(**call.arguments)
    add([*found, *notices_in(step)])


def _unknown_missing_columns(study: Study) -> Iterator[str]:
    sources = [study.areas, study.microdata, *(model.population for model in study.models)]
    tables = [source for source in sources if source is not None]
    for missing, among in [(study.missing, tables), *((each.missing, [each]) for each in tables)]:
        if isinstance(missing, dict):
            known = [name for source in among for name in column_names(study, source)]
            known += [name for source in among for name in source.columns.values()]
            for name in missing:
                if not matches(known, [name]):
                    yield f"missing names '{name}', which is no column. {suggestion(name, known)}"


def _stand_in(table: pd.DataFrame) -> Fit:
    """A fit that has the study's areas, to try the release settings on."""
    cells = {key: table[key].array for key in ("area", "period") if key in table}
    level = np.full(len(table), table["direct"].mean())
    return Fit("direct", estimates_table(cells, level, level**2, level, level**2))
