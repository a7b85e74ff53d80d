"""The population of a unit-level model, and the cells that it shares with the sample."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from saeflow.core.codes import Codes, likely_matches, with_likely_matches
from saeflow.core.design import Design
from saeflow.core.errors import InputError
from saeflow.core.notice import Notice
from saeflow.core.notices.census import AbsentFromPopulation
from saeflow.core.periods import Periods
from saeflow.core.table import Table
from saeflow.numerics.arrays import Array


@dataclass(frozen=True)
class Cells:
    """Every area in every period of either table. A cell's number is period · areas + area."""

    codes: Codes
    periods: Periods
    has_periods: bool
    of_sample: Array
    of_population: Array

    @classmethod
    def of(cls, sample: Table, population: Table) -> "Cells":
        codes = Codes.of(_stack(sample.codes.given, population.codes.given))
        tables = (sample, population)
        if not sample.codes.keys.isin(population.codes.keys).any():
            raise InputError(
                f"No area of {sample.source} is in {population.source}: "
                f"{with_likely_matches(sample.codes.keys, population.codes.keys)}. Use the same "
                "codes in both."
            )
        periods = Periods.single(1)
        if sample.period is not None:
            both = _stack(sample.periods.given, population.periods.given).rename(sample.period)
            periods = Periods.of(both, population.source)
        cells = [
            periods.keys.get_indexer(table.periods.keys)[table.periods.position] * len(codes)
            + codes.keys.get_indexer(table.codes.keys)[table.codes.position]
            for table in tables
        ]
        return cls(codes, periods, sample.period is not None, *cells)

    def __len__(self) -> int:
        return len(self.codes) * len(self.periods)

    def area_of(self, cell: Array) -> Array:
        return cell % len(self.codes)

    def labels(self, cell: Array) -> dict[str, Any]:
        labels = {"area": self.codes.given[self.area_of(cell)]}
        if self.has_periods:
            labels["period"] = self.periods.given[cell // len(self.codes)]
        return labels


def _stack(first: pd.Index, second: pd.Index) -> pd.Series:
    return pd.concat([first.to_series(), second.to_series()], ignore_index=True)


def population_sizes(population: Table, column: str | None, cells: Cells) -> Array:
    """Each cell's number of units, checked against its sample."""
    sizes = None
    if column is not None:
        population.require(column)
        population.check_one_row_each()
        sizes = population.complete_numbers(column, "Give the number of units in the population.")
        population.flag(sizes <= 0, column, "is not positive", "Correct it, or remove the row.")
    total = np.bincount(cells.of_population, sizes, len(cells)).astype(float)
    n = np.bincount(cells.of_sample, minlength=len(cells))
    remedy = "Give a row per unit, or name population_size if the rows are area means."
    population.flag(
        ((total < n) & (total > 0))[cells.of_population],
        column or population.area,
        "gives fewer units than the sample has",
        "Correct the size." if column else remedy,
    )
    population.problems.raise_any()
    return total


def population_means(design: Design, sample: Table, population: Table, cells: Cells) -> Array:
    """The mean of each design column, for a population given as a row per cell.

    The mean of log(x) is not the log of the mean. So a derived column is computed only from
    variables that are constant within cells, and must otherwise be in the table under its name.
    """
    varying = {
        name
        for name in design.formula.variables
        if sample.frame[name].groupby(cells.of_sample).nunique().max() > 1
    }
    supplied = [
        name
        for name, sources in zip(design.names, design.sources, strict=True)
        if sources & varying and name not in design.formula.variables
    ]
    for name in set(supplied) - set(population.frame.columns):
        population.problems.append(
            f"{population.source} holds means, from which the mean of '{name}' does not follow. "
            "Add a column of that name with its mean (for a level, its share), or give unit "
            "records."
        )
    population.problems.raise_any()
    needed = set[str]().union(
        *(s for n, s in zip(design.names, design.sources, strict=True) if n not in supplied)
    )
    # Variables that only feed the supplied columns get a placeholder.
    unused = {v: sample.frame[v].iloc[0] for v in design.formula.variables if v not in needed}
    x = design.matrix(Table(population.frame.assign(**unused), population.area, population.period))
    x = x.copy()
    for name in supplied:
        x[:, design.names.index(name)] = population.complete_numbers(name, "Give the mean.")
    population.problems.raise_any()
    return x


def absent_from_population(sample: Table, population: Table, cells: Cells, absent: Array) -> Notice:
    unknown = sample.codes.keys.difference(population.codes.keys)
    areas = likely_matches(unknown, population.codes.keys.difference(sample.codes.keys))
    if cells.has_periods or not areas:
        areas = sample.names(absent[cells.of_sample])
    return AbsentFromPopulation(source=population.source, absent=int(absent.sum()), areas=areas)
