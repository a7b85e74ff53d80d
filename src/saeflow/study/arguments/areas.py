"""The table of an area-level model: direct estimates, variances and covariates."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from saeflow.core.errors import InputError
from saeflow.study.arguments.terms import Terms
from saeflow.study.direct_estimates import COVARIATE
from saeflow.study.loading import uses_direct_estimates
from saeflow.study.maps import among, area_codes, read_matched
from saeflow.study.sources import join_columns, read_source
from saeflow.study.variances import in_user_terms, model_columns


@dataclass(frozen=True)
class AreaArguments(Terms):
    """`table` holds the study's smoothed direct estimates. Files are read once, when needed."""

    table: pd.DataFrame
    neighbours: pd.DataFrame | None

    @cached_property
    def _area_columns(self) -> pd.DataFrame | None:
        wanted = [name for name in self.variables if COVARIATE + name not in self.table]
        if "variance" in self.options:
            wanted += [self.model.response, self.options["variance"]]
        wanted += [self.options["n"]] if "n" in self.options else []
        if wanted and self.study.areas is None:
            raise InputError(
                f"The formula uses '{wanted[0]}', but the study has no areas file. Add one, or "
                "list the column under microdata.covariates."
            )
        return (
            read_source(self.study, self.study.areas, wanted, text=self.formula.factors)
            if wanted
            else None
        )

    @cached_property
    def _links(self) -> pd.DataFrame:
        links = self.neighbours
        if self.model.neighbours is not None:
            links = read_matched(self.study, self.model.neighbours, area_codes(self.table))[
                0
            ].neighbours
        if links is None:
            raise InputError("The geography has points only. Give boundaries or a neighbour list.")
        return links

    def of(self, rows: pd.DataFrame) -> dict[str, Any]:
        names, data = model_columns(self.study), in_user_terms(self.study, rows)
        if "variance" in self.options:
            data = data.drop(columns=[names["direct"], names["variance"]])
        for column in rows.columns[rows.columns.str.startswith(COVARIATE)]:
            data[column.removeprefix(COVARIATE)] = rows[column]
        if self._area_columns is not None:
            data = join_columns(self.study, data, self._area_columns, rows.get("parent"))
        arguments = {"data": data, "variance": names["variance"], "n": names["n"]}
        if self.model.kind.uses("neighbours"):
            arguments["neighbours"] = among(self._links, rows["area"])
        if uses_direct_estimates(self.model):
            arguments["indicator"] = self.study.indicator.name
        return {k: v for k, v in arguments.items() if k == "data" or self.model.kind.uses(k)}
