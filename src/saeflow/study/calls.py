"""From a study's files and settings to the arguments of a model's function."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from saeflow.assess.screening import screen_covariates
from saeflow.core.design import build_design
from saeflow.core.errors import InputError, Problems, listed, suggestion
from saeflow.core.formula import Formula, parse_formula
from saeflow.core.seeds import derive_seed
from saeflow.core.table import Table
from saeflow.io.formats import read_raw
from saeflow.study.direct_estimates import COVARIATE
from saeflow.study.loading import arguments_of, is_unit_level, typed_options
from saeflow.study.maps import among, area_codes, read_matched
from saeflow.study.sources import join_columns, read_households, read_source
from saeflow.study.spec import Model, Study
from saeflow.study.variances import in_user_terms, model_columns

SCREENED = "screened"


@dataclass(frozen=True)
class Call:
    """One fit: a group, and one period of it if the model knows no periods."""

    label: str
    rows: pd.DataFrame
    arguments: dict[str, Any]
    period: str | None = None
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)


@dataclass(frozen=True)
class ModelInputs:
    """`table` holds the study's smoothed direct estimates. Files are read once, when needed."""

    study: Study
    model: Model
    table: pd.DataFrame
    neighbours: pd.DataFrame | None

    def rows(self, group: str) -> pd.DataFrame:
        return self.table[self.table["group"] == group] if self.study.by else self.table

    def calls(self, group: str) -> Iterator[Call]:
        study, known, rows = self.study, arguments_of(self.model), self.rows(group)
        apart = study.period is not None and "period" not in known
        for period, part in rows.groupby("period", sort=True) if apart else [(None, rows)]:
            label = ", ".join(each for each in (group, period) if each)
            supplied = (
                self._unit_arguments(part)
                if is_unit_level(self.model)
                else self._area_arguments(part)
            )
            supplied |= {
                "area": study.area,
                "period": study.period,
                "seed": derive_seed(study.seed, study.name, self.model.name, label),
            }
            arguments = {name: value for name, value in supplied.items() if name in known}
            formula, tables = self._screened(arguments["data"])
            yield Call(
                label, part, {"formula": formula, **arguments, **self._options}, period, tables
            )

    @cached_property
    def _options(self) -> dict[str, Any]:
        return typed_options(self.model)

    @cached_property
    def _formula(self) -> Formula:
        return parse_formula(self.model.formula)

    @property
    def _screens(self) -> bool:
        return self.study.screening is not None and SCREENED in self._formula.variables

    @property
    def _variables(self) -> list[str]:
        """The covariates, with the columns of their error variances."""
        names = list(self._formula.variables)
        if self._screens and self.study.screening is not None:
            names = [name for name in names if name != SCREENED] + self.study.screening.candidates
        errors = self._options.get("covariate_variance") or {}
        return names + [v for v in errors.values() if isinstance(v, str) and v != "replicates"]

    def _screened(self, data: pd.DataFrame) -> tuple[str, dict[str, pd.DataFrame]]:
        if not self._screens or self.study.screening is None:
            return self.model.formula, {}
        settings = self.study.screening.model_dump()
        table = screen_covariates(
            data, area=self.study.area, response=self.model.response, **settings
        )
        kept = [n if n.isidentifier() else f"`{n}`" for n in table["covariate"][table["kept"]]]
        formula = re.sub(rf"\b{SCREENED}\b", lambda _: " + ".join(kept) or "1", self.model.formula)
        return formula, {"screening": table}

    @cached_property
    def _area_columns(self) -> pd.DataFrame | None:
        wanted = [name for name in self._variables if COVARIATE + name not in self.table]
        if "variance" in self._options:
            wanted += [self.model.response, self._options["variance"]]
        wanted += [self._options["n"]] if "n" in self._options else []
        if wanted and self.study.areas is None:
            raise InputError(
                f"The formula uses '{wanted[0]}', but the study has no areas file. Add one, or "
                "list the column under microdata.covariates."
            )
        return (
            read_source(self.study, self.study.areas, wanted, text=self._formula.factors)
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

    def _area_arguments(self, rows: pd.DataFrame) -> dict[str, Any]:
        names, data = model_columns(self.study), in_user_terms(self.study, rows)
        if "variance" in self._options:
            data = data.drop(columns=[names["direct"], names["variance"]])
        for column in rows.columns[rows.columns.str.startswith(COVARIATE)]:
            data[column.removeprefix(COVARIATE)] = rows[column]
        if self._area_columns is not None:
            data = join_columns(self.study, data, self._area_columns, rows.get("parent"))
        arguments = {"data": data, "variance": names["variance"], "n": names["n"]}
        if "neighbours" in arguments_of(self.model):
            arguments["neighbours"] = among(self._links, rows["area"])
        return arguments

    @cached_property
    def _unit_tables(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The sample and the population. The areas file supplies covariates that either lacks."""
        study, options, factors = self.study, self._options, self._formula.factors
        variables = [*self._variables, options.get("poverty_line")]
        design = [options.get(name) for name in ("weight", "strata", "cluster")]
        sample = read_households(
            study, [self.model.response, *design], variables, [*factors, *design[1:]]
        )
        means = self._mean_columns(sample)
        source = self.model.population or study.areas
        population = read_source(
            study, source, [options.get("population_size")], [*variables, *means], factors
        )
        if study.period is not None and study.period not in population:
            periods = sample[[study.period]].drop_duplicates()
            attrs, population = population.attrs, population.merge(periods, how="cross")
            population.attrs = attrs
        if study.areas is not None:
            shared = read_source(study, study.areas, optional=variables, text=factors)
            # A household covariate's area mean must never stand in for the population's units.
            own = [
                name
                for name in self._variables
                if name in sample and _varies(sample, study.area, name)
            ]
            is_units = "population_size" not in options
            population = join_columns(
                study, population, shared.drop(columns=own * is_units, errors="ignore")
            )
            sample = join_columns(study, sample, shared)
        files = " or ".join(path.name for path in study.files())
        Problems(
            f"There is no column '{name}' in {files}. {suggestion(name, self._known_columns())}"
            for name in self._variables
            if name not in sample
        ).raise_any()
        return sample, population

    def _known_columns(self) -> list[str]:
        sources = [each for each in (self.study.microdata, self.study.areas) if each]
        return [
            str(n)
            for s in sources
            for n in read_raw(s.file, [self.study.area], s.sheet, s.encoding)
        ]

    def _mean_columns(self, sample: pd.DataFrame) -> list[str]:
        """The names under which a population of means may hold the formula's derived terms."""
        if "population_size" not in self._options or self._screens:
            return []
        placeholders = {name: 1.0 for name in self._formula.variables if name not in sample}
        complete = sample.assign(**placeholders).dropna(subset=self._formula.variables)
        return build_design(self._formula, Table(complete, self.study.area))[0].names

    def _unit_arguments(self, rows: pd.DataFrame) -> dict[str, Any]:
        assert self.study.microdata is not None
        (sample, population), area = self._unit_tables, self.study.area
        if self.study.by is not None:
            unlisted = population[area][~population[area].isin(area_codes(self.table))].unique()
            if len(unlisted):
                raise InputError(
                    f"{population.attrs['source']} has areas with no group: {listed(unlisted)}. "
                    "List them in the areas file, or remove them."
                )
            sample, population = (t[t[area].isin(area_codes(rows))] for t in (sample, population))
        return {"data": sample, "population": population, **self.study.microdata.design}


def _varies(sample: pd.DataFrame, area: str, name: str) -> bool:
    return bool(sample.groupby(area)[name].nunique().max() > 1)
