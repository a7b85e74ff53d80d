"""The table of a model of several outcomes: their direct estimates, made together."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from saeflow.core.errors import InputError
from saeflow.core.formula import parse_formula
from saeflow.core.indicators import indicator_of_records
from saeflow.models.multivariate.inputs import outcome_names
from saeflow.study.arguments.survey import SurveyArguments
from saeflow.study.arguments.terms import Supplied
from saeflow.study.sources import condition_columns, read_source, table_of
from saeflow.survey.jointly import direct_jointly

_POOLED = (
    "Each outcome has one pooled design effect, and each pair one pooled correlation of its "
    "sampling errors."
)


@dataclass(frozen=True)
class SeveralArguments(SurveyArguments):
    """The outcomes are columns of the survey, and their covariates columns of the areas file."""

    @cached_property
    def _names(self) -> list[str]:
        return outcome_names(self.options["formulas"])

    @cached_property
    def _covariates(self) -> list[str]:
        formulas = map(parse_formula, self.options["formulas"])
        return list(dict.fromkeys(name for each in formulas for name in each.variables))

    @cached_property
    def _households(self) -> pd.DataFrame:
        own = self.settings
        design = [own["strata"], own["cluster"]]
        needed = [*self._names, own["weight"], own["household_size"], *design]
        needed += condition_columns(own["where"])
        return read_source(self.study, self.study.microdata, needed, text=design)

    @cached_property
    def _areas(self) -> pd.DataFrame | None:
        if self.study.areas is None:
            if self._covariates:
                raise InputError(
                    f"The formulas use '{self._covariates[0]}', but the study has no areas file. "
                    "Add one."
                )
            return None
        factors = [n for each in self.options["formulas"] for n in parse_formula(each).factors]
        return read_source(self.study, self.study.areas, self._covariates, text=factors)

    def _own(self, frame: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
        frame, period = self.of_group(frame, rows), self.study.period
        return frame[frame[period] == rows["period"].iloc[0]] if period in frame else frame

    def of(self, rows: pd.DataFrame) -> Supplied:
        assert self.study.microdata is not None
        households = self._own(self._households, rows)
        data = direct_jointly(
            households,
            area=self.study.area,
            values=self._names,
            **self.study.microdata.records,
            areas=None if self._areas is None else self._own(self._areas, rows),
            covariates=self._covariates,
        )
        records = table_of(self.study, households)
        shares = [
            n for n in self._names if indicator_of_records("mean", records.outcome(n)).is_share
        ]
        return Supplied({"data": data, "proportions": shares}, details={"variances": _POOLED})
