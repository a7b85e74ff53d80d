"""The tables of a model that starts from the survey's records, and the list of areas."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from saeflow.study.arguments.terms import Supplied, Terms
from saeflow.study.maps import among, area_codes
from saeflow.study.sources import condition_columns, read_households, read_source


@dataclass(frozen=True)
class SurveyArguments(Terms):
    """A model's own keys take the place of those of `microdata`."""

    table: pd.DataFrame
    neighbours: pd.DataFrame | None

    @cached_property
    def settings(self) -> dict[str, Any]:
        source = self.study.microdata
        assert source is not None
        settings = source.records | {"value": self.model.response or source.value}
        if settings["value"] == source.value and "indicator" not in self.options:
            settings |= source.model_dump(include={"indicator", "poverty_line"})
        if self.model.formula:
            settings["covariates"] = self.formula.variables
        return settings | self.options

    @cached_property
    def _tables(self) -> tuple[pd.DataFrame, pd.DataFrame | None]:
        study, settings = self.study, self.settings
        design = [settings[name] for name in ("strata", "cluster")]
        of_records = [settings[name] for name in ("value", "weight", "household_size")]
        of_records += [*design, *condition_columns(settings["where"])]
        within, line = settings.get("within"), settings.get("poverty_line")
        of_areas = [*settings.get("covariates", ()), settings.get("size"), within]
        if study.areas is None:
            return read_households(
                study, [*of_records, *of_areas, line], text=[*design, within]
            ), None
        return (
            read_households(study, of_records, [line], design),
            read_source(study, study.areas, of_areas, [line], [within]),
        )

    def of(self, rows: pd.DataFrame) -> Supplied:
        tables = dict(zip(("data", "areas"), self._tables, strict=True))
        if self.study.by is not None:
            codes, area = area_codes(rows), self.study.area
            tables = {k: t if t is None else t[t[area].isin(codes)] for k, t in tables.items()}
        if self.model.neighbours is not None or self.neighbours is not None:
            tables["neighbours"] = among(self.links(self.table, self.neighbours), rows["area"])
        return Supplied(tables | self.settings)
