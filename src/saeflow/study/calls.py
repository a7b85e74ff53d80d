"""The fits that one model of a study makes: one for each group, or each period of it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from saeflow.core.notice import Notice
from saeflow.core.remarks import gathering_remarks
from saeflow.core.seeds import derive_seed
from saeflow.study.arguments.areas import AreaArguments
from saeflow.study.arguments.census import CensusArguments
from saeflow.study.arguments.several import SeveralArguments
from saeflow.study.arguments.survey import SurveyArguments
from saeflow.study.arguments.units import UnitArguments
from saeflow.study.direct_estimates import direct_arguments
from saeflow.study.spec import Model, Study


@dataclass(frozen=True)
class Call:
    """One fit: a group, and one period of it if the model knows no periods."""

    label: str
    rows: pd.DataFrame
    arguments: dict[str, Any]
    period: str | None = None
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)
    remarks: list[Notice] = field(default_factory=list)  # on the reading of its files


@dataclass(frozen=True)
class ModelInputs:
    """`table` holds the study's smoothed direct estimates."""

    study: Study
    model: Model
    table: pd.DataFrame
    neighbours: pd.DataFrame | None

    def rows(self, group: str) -> pd.DataFrame:
        if self.study.censuses and self.model.kind.level == "areas":
            # Only the census lists the unsampled areas, and this model has nothing on them.
            return self.table[self.table["n"] > 0]
        return self.table[self.table["group"] == group] if self.study.by else self.table

    @cached_property
    def _arguments(self) -> AreaArguments | SurveyArguments | UnitArguments:
        if self.model.kind.level == "areas":
            return AreaArguments(self.study, self.model, self.table, self.neighbours)
        if self.model.kind.level == "several":
            return SeveralArguments(self.study, self.model, self.table, self.neighbours)
        if self.model.kind.level in ("survey", "census"):
            kind = SurveyArguments if self.model.kind.level == "survey" else CensusArguments
            return kind(self.study, self.model, self.table, self.neighbours)
        return UnitArguments(self.study, self.model, self.table)

    def calls(self, group: str) -> Iterator[Call]:
        study, kind, rows = self.study, self.model.kind, self.rows(group)
        apart = study.period is not None and not kind.uses("period")
        for period, part in rows.groupby("period", sort=True) if apart else [(None, rows)]:
            label = ", ".join(each for each in (group, period) if each)
            shared = {
                "period": study.period,
                "seed": derive_seed(study.seed, study.name, self.model.name, label),
            }
            arguments: dict[str, Any] = {
                name: value for name, value in shared.items() if kind.uses(name)
            }
            with gathering_remarks() as remarks:
                supplied = self._arguments.of(part)
            if kind.level == "areas":
                part = part.loc[supplied.arguments["data"].index]
            arguments |= {"area": study.area, **supplied.arguments, **self._arguments.options}
            yield Call(label, part, arguments, period, supplied.tables, supplied.details, remarks)

    @cached_property
    def households(self) -> dict[str, Any]:
        return direct_arguments(self.study)
