"""The tables of a unit-level model: the survey's records and the population."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from saeflow.core.design import build_design
from saeflow.core.errors import InputError, Problems, listed, suggestion
from saeflow.core.table import Table
from saeflow.study.arguments.terms import Supplied, Terms
from saeflow.study.maps import area_codes
from saeflow.study.sources import column_names, join_columns, read_households, read_source


@dataclass(frozen=True)
class UnitArguments(Terms):
    """`table` lists the study's areas. Files are read once, when needed."""

    table: pd.DataFrame

    @cached_property
    def _indicator(self) -> dict[str, Any]:
        """That of `microdata`, for a model of its value that names none."""
        source = self.study.microdata
        assert source is not None
        if self.model.response != source.value or "indicator" in self.options:
            return {}
        return source.model_dump(include={"indicator", "poverty_line"})

    @cached_property
    def _unit_tables(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The sample and the population. The areas file supplies covariates that either lacks."""
        study, options, factors = self.study, self.options, self.formula.factors
        variables = [*self.variables, (self._indicator | options).get("poverty_line")]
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
            own = self.household_covariates(sample)
            is_units = "population_size" not in options
            population = join_columns(
                study, population, shared.drop(columns=own * is_units, errors="ignore")
            )
            sample = join_columns(study, sample, shared)
        files = " or ".join(path.name for path in study.files())
        Problems(
            f"There is no column '{name}' in {files}. {suggestion(name, self._known_columns())}"
            for name in self.variables
            if name not in sample
        ).raise_any()
        return sample, population

    def _known_columns(self) -> list[str]:
        sources = [each for each in (self.study.microdata, self.study.areas) if each]
        return [name for each in sources for name in column_names(self.study, each)]

    def _mean_columns(self, sample: pd.DataFrame) -> list[str]:
        """The names under which a population of means may hold the formula's derived terms."""
        if "population_size" not in self.options or self.screens:
            return []
        placeholders = {name: 1.0 for name in self.formula.variables if name not in sample}
        complete = sample.assign(**placeholders).dropna(subset=self.formula.variables)
        return build_design(self.formula, Table(complete, self.study.area))[0].names

    def of(self, rows: pd.DataFrame) -> Supplied:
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
        formula, tables = self.screened(sample)
        arguments = {"formula": formula, "data": sample, "population": population}
        return Supplied(arguments | self.study.microdata.design | self._indicator, tables)
