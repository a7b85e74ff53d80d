"""The tables of a model that starts from the survey's records, and the list of areas."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import pandas as pd

from saeflow.core.errors import InputError, listed
from saeflow.core.stream import Stream
from saeflow.study.arguments.terms import Supplied, Terms
from saeflow.study.maps import among, area_codes
from saeflow.study.sources import condition_columns, read_households, read_source, stream_source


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

    def households(self, optional: list[Any], text: list[Any]) -> pd.DataFrame:
        design = [self.settings[name] for name in ("strata", "cluster")]
        needed = [self.settings["value"], self.settings["weight"], self.settings["household_size"]]
        needed += [*design, *condition_columns(self.settings["where"])]
        return read_households(self.study, needed, optional, [*design, *text])

    def census(self, optional: list[Any], text: list[Any], rows: pd.DataFrame) -> Stream:
        """Of the areas in `rows`, if the study fits groups apart."""
        assert self.model.population is not None
        needed = [self.settings["household_size"], *condition_columns(self.settings["where"])]
        stream = stream_source(self.study, self.model.population, needed, optional, text)
        return stream.map(partial(self.of_group, rows=rows)) if self.study.by else stream

    def of_group(self, frame: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
        if self.study.by is None:
            return frame
        codes = frame[self.study.area]
        if len(unlisted := codes[~codes.isin(area_codes(self.table))].dropna().unique()):
            raise InputError(
                f"{frame.attrs['source']} has areas with no group: {listed(unlisted)}. List them "
                "in the areas file, or remove them."
            )
        return frame[codes.isin(area_codes(rows))]

    def of(self, rows: pd.DataFrame) -> Supplied:
        study, settings = self.study, self.settings
        within, line = settings.get("within"), settings.get("poverty_line")
        shared = [*settings.get("covariates", ()), within, line]
        has_census = self.model.population is not None
        on_records = [*shared, settings.get("size")] if has_census or not study.areas else [line]
        tables: dict[str, Any] = {
            "data": self.of_group(self.households(on_records, [within]), rows)
        }
        if study.areas is not None:
            needed = [settings.get("size"), *([] if has_census else shared[:-1])]
            tables["areas"] = self.of_group(
                read_source(study, study.areas, needed, shared, [within]), rows
            )
        if has_census:
            tables["population"] = self.census(shared, [within], rows)
        if self.model.neighbours is not None or self.neighbours is not None:
            tables["neighbours"] = among(self.links(self.table, self.neighbours), rows["area"])
        return Supplied(tables | settings)
