"""The tables of a census model: the survey's records, and a census that is never held whole."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from saeflow.core.indicators import indicator_named
from saeflow.study.arguments.survey import SurveyArguments
from saeflow.study.arguments.terms import Supplied
from saeflow.study.sources import join_columns, read_source


@dataclass(frozen=True)
class CensusArguments(SurveyArguments):
    """The areas file supplies what either table lacks: covariates, larger areas, poverty lines."""

    def of(self, rows: pd.DataFrame) -> Supplied:
        study, settings = self.study, dict(self.settings)
        indicator = settings.pop("indicator", None)
        if "indicators" in self.options:
            # The study's poverty line serves only a model that asks for a poverty measure.
            names = np.atleast_1d(self.options["indicators"])
            if all(indicator_named(name).poverty_order is None for name in names):
                settings["poverty_line"] = self.options.get("poverty_line")
        elif indicator is not None:
            settings["indicators"] = [indicator]
        given = settings.get("poverty_line")
        lines = list(given) if isinstance(given, list | tuple) else [given]
        wanted = [*self.variables, settings.get("within"), *lines]
        text = [*self.formula.factors, settings.get("within")]
        data, census = (
            self.of_group(self.households(wanted, text), rows),
            self.census(wanted, text, rows),
        )
        if study.period is not None:
            period = rows["period"].iloc[0]
            data = data[data[study.period] == period]
            census = census.map(partial(_in_period, column=study.period, period=period))
        if study.areas is not None:
            shared = read_source(study, study.areas, optional=wanted, text=text)
            if study.period is not None:
                shared = _in_period(shared, study.period, period)
            own = self.household_covariates(data)
            census = census.map(
                partial(join_columns, study, source=shared.drop(columns=own, errors="ignore"))
            )
            data = join_columns(study, data, shared)
        formula, tables = self.screened(data)
        for name in ("value", "covariates"):
            del settings[name]
        return Supplied(settings | {"formula": formula, "data": data, "population": census}, tables)


def _in_period(frame: pd.DataFrame, column: str, period: str) -> pd.DataFrame:
    return frame[frame[column] == period].drop(columns=column) if column in frame else frame
