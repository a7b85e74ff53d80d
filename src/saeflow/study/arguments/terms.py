"""What one model of a study asks for: its options, and the columns behind its formula."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from saeflow.assess.screening import screen_covariates
from saeflow.core.errors import InputError
from saeflow.core.formula import Formula, parse_formula
from saeflow.core.remarks import remark
from saeflow.study.loading import typed_options
from saeflow.study.maps import area_codes, read_matched
from saeflow.study.spec import Model, Study

SCREENED = "screened"


@dataclass(frozen=True)
class Supplied:
    """A fit's arguments, and the `tables` and `details` that say how they were come by."""

    arguments: dict[str, Any]
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Terms:
    study: Study
    model: Model

    @cached_property
    def options(self) -> dict[str, Any]:
        return typed_options(self.model)

    @cached_property
    def formula(self) -> Formula:
        return parse_formula(self.model.formula)

    @property
    def screens(self) -> bool:
        return self.study.screening is not None and SCREENED in self.formula.variables

    @property
    def variables(self) -> list[str]:
        """The covariates, with the columns of their error variances."""
        names = list(self.formula.variables)
        if self.screens and self.study.screening is not None:
            names = [name for name in names if name != SCREENED] + self.study.screening.candidates
        errors = self.options.get("covariate_variance") or {}
        return names + [v for v in errors.values() if isinstance(v, str) and v != "replicates"]

    def screened(self, data: pd.DataFrame) -> tuple[str, dict[str, pd.DataFrame]]:
        if not self.screens or self.study.screening is None:
            return self.model.formula, {}
        settings = self.study.screening.model_dump()
        table = screen_covariates(
            data, area=self.study.area, response=self.model.response, **settings
        )
        kept = [n if n.isidentifier() else f"`{n}`" for n in table["covariate"][table["kept"]]]
        formula = re.sub(rf"\b{SCREENED}\b", lambda _: " + ".join(kept) or "1", self.model.formula)
        return formula, {"screening": table}

    def links(self, table: pd.DataFrame, of_study: pd.DataFrame | None) -> pd.DataFrame:
        links = of_study
        if self.model.neighbours is not None:
            found, warnings = read_matched(self.study, self.model.neighbours, area_codes(table))
            links = found.neighbours
            remark(*warnings)
        if links is None:
            raise InputError("The geography has points only. Give boundaries or a neighbour list.")
        return links

    def household_covariates(self, sample: pd.DataFrame) -> list[str]:
        """Those that vary within areas. An area's mean must never stand in for its households."""
        by_area = sample.groupby(self.study.area)
        return [n for n in self.variables if n in sample and by_area[n].nunique().max() > 1]
