"""The tables of a model that starts from the survey's records, and the list of areas."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import pandas as pd

from saeflow.core.errors import InputError, listed
from saeflow.core.stream import Stream
from saeflow.study.arguments.terms import Supplied, Terms
from saeflow.study.maps import among, area_codes
from saeflow.study.outcomes import counts_of
from saeflow.study.sources import condition_columns, counted, read_source, stream_source
from saeflow.study.spec import Study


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

    @property
    def _design(self) -> list[Any]:
        return [self.settings[name] for name in ("strata", "cluster")]

    @property
    def _needed(self) -> list[Any]:
        needed = [self.settings[name] for name in ("value", "weight", "household_size")]
        return [*needed, *self._design, *condition_columns(self.settings["where"])]

    @property
    def _shared(self) -> list[Any]:
        """Columns that any of the tables may hold."""
        own = (self.settings.get(name) for name in ("within", "poverty_line"))
        return [*self.settings.get("covariates", ()), *own]

    @property
    def _on_records(self) -> list[Any]:
        if self.model.population is not None or not self.study.areas:
            return [*self._shared, self.settings.get("size")]
        return [self.settings.get("poverty_line")]

    def survey_columns(self) -> dict[str, list[Any]]:
        text = [*self._design, self.settings.get("within")]
        return {"columns": self._needed, "optional": self._on_records, "text": text}

    def households(self, optional: list[Any], text: list[Any]) -> pd.DataFrame:
        study, text = self.study, [*self._design, *text]
        frame = read_source(study, study.microdata, self._needed, optional, text)
        return counted(study, frame, self.settings["value"], counts_of(study, self.model))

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
        # pandas' isin is slow against thousands of codes, and each group's job would pay for it.
        if len(unlisted := pd.Index(codes.dropna().unique()).difference(area_codes(self.table))):
            raise InputError(
                f"{frame.attrs['source']} has areas with no group: {listed(unlisted)}. List them "
                "in the areas file, or remove them."
            )
        return frame[codes.isin(area_codes(rows))]

    def of(self, rows: pd.DataFrame) -> Supplied:
        study, settings = self.study, self.settings
        within, shared = settings.get("within"), self._shared
        has_census = self.model.population is not None
        tables: dict[str, Any] = {
            "data": self.of_group(self.households(self._on_records, [within]), rows)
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


def survey_columns(study: Study) -> dict[str, list[str]]:
    """All that the study's outcomes and direct estimates read from the survey."""
    survey = study.microdata
    assert survey is not None
    listing = [] if study.areas else [study.by, study.label]
    own: dict[str, list[Any]] = {
        "columns": [survey.value, *survey.covariates, *condition_columns(survey.where), *listing],
        "optional": [survey.poverty_line, survey.household_size],
        "text": listing,
    }
    outcomes = [
        SurveyArguments(study, m, pd.DataFrame(), None) for m in study.models if m.is_outcome
    ]
    parts = [own, *(each.survey_columns() for each in outcomes)]
    return {
        key: sorted({name for part in parts for name in part[key] if isinstance(name, str)})
        for key in own
    }
