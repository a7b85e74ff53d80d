"""The table of an area-level model: direct estimates, variances and covariates."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from saeflow.core.errors import InputError
from saeflow.core.indicators import PROPORTION, indicator_named
from saeflow.models.area.rows import without_blank_periods
from saeflow.study.arguments.terms import Supplied, Terms
from saeflow.study.direct_estimates import COVARIATE, indicator_in
from saeflow.study.loading import own_columns
from saeflow.study.maps import among
from saeflow.study.sources import join_columns, read_source, table_of
from saeflow.study.variances import (
    in_user_terms,
    knows_sizes,
    method_of,
    model_columns,
    smooth_rows,
)
from saeflow.survey.pooling import looks_like_share
from saeflow.survey.smoothing import Smoothed

EFFECTIVE_N = "effective sample size"
_FEWEST_FOR_LEVEL = 8


@dataclass(frozen=True)
class AreaArguments(Terms):
    """`table` holds the study's smoothed direct estimates. Files are read once, when needed."""

    table: pd.DataFrame
    neighbours: pd.DataFrame | None

    @cached_property
    def _area_columns(self) -> pd.DataFrame | None:
        wanted = [name for name in self.variables if COVARIATE + name not in self.table]
        if own := own_columns(self.model):
            wanted += [self.model.response, *own]
        within = [self.options["within"]] if self.options.get("within") else []
        wanted += within
        wanted += [self.options["n"]] if "n" in self.options else []
        if wanted and self.study.areas is None:
            raise InputError(
                f"The formula uses '{wanted[0]}', but the study has no areas file. Add one, or "
                "list the column under microdata.covariates."
            )
        return (
            read_source(self.study, self.study.areas, wanted, text=[*self.formula.factors, *within])
            if wanted
            else None
        )

    def of(self, rows: pd.DataFrame) -> Supplied:
        names, data, kind = (
            model_columns(self.study),
            in_user_terms(self.study, rows),
            self.model.kind,
        )
        if own_columns(self.model):
            data = data.drop(columns=[names["direct"], names["variance"]])
        for column in rows.columns[rows.columns.str.startswith(COVARIATE)]:
            data[column.removeprefix(COVARIATE)] = rows[column]
        if self._area_columns is not None:
            data = join_columns(self.study, data, self._area_columns, rows.get("parent"))
        if self.study.period is not None:
            covariates = [name for name in self.variables if name in data]
            data = without_blank_periods(
                table_of(self.study, data), self.model.response, covariates
            ).frame
            rows = rows.loc[data.index]
        formula, tables = self.screened(data)
        offered: dict[str, Any] = {"n": names["n"], "indicator": self._indicator(data, rows)}
        if kind.uses("neighbours"):
            offered["neighbours"] = among(self.links(self.table, self.neighbours), rows["area"])
        arguments = {name: value for name, value in offered.items() if kind.uses(name)}
        arguments |= {"data": data, "formula": formula}
        sizes = None
        if not own_columns(self.model):
            arguments["variance"], sizes = names["variance"], rows.get("effective_n")
        details = {}
        if (again := self._smoothed(data, rows, formula, offered["indicator"])) is not None:
            column = self.options.get("variance", names["variance"])
            data[column], sizes = again.variance, again.effective_n
            details["variances"] = again.description
        sampled = data[self.model.response].notna()
        if kind.uses("effective_n") and sizes is not None and sizes[sampled].notna().all():
            data[EFFECTIVE_N], arguments["effective_n"] = sizes, EFFECTIVE_N
        return Supplied(arguments, tables, details)

    def _indicator(self, data: pd.DataFrame, rows: pd.DataFrame) -> str | None:
        if "indicator" in self.options or not own_columns(self.model):
            return self.options.get("indicator") or indicator_in(self.table).name
        if "variance" not in self.options:
            return None
        table = table_of(self.study, data)
        columns = (table.numbers(name) for name in (self.model.response, self.options["variance"]))
        n = rows["n"].to_numpy(dtype=float) if rows["n"].notna().all() else None
        return PROPORTION.name if looks_like_share(next(columns), next(columns), n) else None

    def _smoothed(
        self, data: pd.DataFrame, rows: pd.DataFrame, formula: str, indicator: str | None
    ) -> Smoothed | None:
        """This model's variances, where they are not simply the study's."""
        study, kind, names = self.study, self.model.kind, model_columns(self.study)
        is_share = indicator is not None and indicator_named(indicator).is_share
        # Under a transform, or for a binomial, the effective sizes already allow for the level.
        is_linear = not self.options.get("transform") and "effective_n" not in kind.needs
        if own_columns(self.model):
            is_sound = set(self.options) & {"effective_n", "exposure"}
            if is_sound or self.model.smoothing or not kind.uses("variance"):
                return None
            has_sizes = bool((rows["n"][data[self.model.response].notna()] >= 1).all())
            own = {"estimate": self.model.response, "variance": self.options["variance"]}
            method = method_of(study, has_sizes)
            with_level = formula if is_linear and method == "pooled" else None
            sizes: Any = {} if has_sizes else {"n": None}
            return smooth_rows(study, data, rows, method, is_share, with_level, own | sizes)
        if method_of(study, knows_sizes(study)) != "pooled":
            return None
        raw = data.assign(**{names["variance"]: rows["direct_variance"]})
        if kind.uses("own_variance"):
            return (
                None
                if study.smoothing.method
                else smooth_rows(study, raw, rows, "repair", is_share)
            )
        if not is_linear or (rows["direct_variance"] > 0).sum() < _FEWEST_FOR_LEVEL:
            return None
        return smooth_rows(study, raw, rows, "pooled", is_share, formula)
