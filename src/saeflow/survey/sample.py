"""Household records with their design, checked and put in cells."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from saeflow.core.codes import Codes
from saeflow.core.condition import Condition
from saeflow.core.errors import InputError
from saeflow.core.notice import Notice
from saeflow.core.notices.survey import RecordsWithoutValue, RecordsWithoutWeight
from saeflow.core.outliers import RECORD_GAP, remark_on_far_values
from saeflow.core.remarks import gathering_remarks
from saeflow.core.table import Table
from saeflow.numerics.arrays import Array
from saeflow.numerics.weighted import cell_means


@dataclass(frozen=True)
class Sample:
    """A cell is an area in a period. Records that do not count have weight zero.

    `weight` is the record's times its number of `people`.
    `cluster` numbers the clusters across strata, and `stratum_of` gives each cluster's stratum.
    """

    cells: dict[str, Any]
    cell: Array
    y: Array
    weight: Array
    people: Array
    cluster: Array
    stratum_of: Array
    has_design: bool
    is_weighted: bool
    left_out: dict[str, Array]
    warnings: list[Notice]

    @property
    def cell_count(self) -> int:
        return len(self.cells["area"])

    def only(self, rows: Array) -> "Sample":
        """The same design, in which only these records count."""
        return replace(self, weight=self.weight * rows)

    def total(self, values: Any) -> Array:
        return np.bincount(self.cell, values, self.cell_count)

    def mean(self, values: Array) -> Array:
        return cell_means(values, self.weight, self.cell, self.cell_count)


def read_sample(
    table: Table,
    value: str,
    weight: str | None,
    strata: str | None,
    cluster: str | None,
    household_size: str | None = None,
    where: str | None = None,
) -> Sample:
    """Records outside `where` keep their place in the design, and get a weight of zero."""
    table.require(value, weight, strata, cluster, household_size)
    inside = pd.Series(True, range(len(table)), dtype="boolean")
    with gathering_remarks() as remarks:
        if where is not None:
            inside = Condition.parse(where).holds(table)
        undecided, outside = inside.isna().to_numpy(), ~inside.fillna(False).to_numpy(dtype=bool)
        y, weights = table.outcome(value), np.ones(len(table))
        if weight is not None:
            weights = table.complete_numbers(weight, "Give a weight, or 0 to leave the record out.")
            table.flag(weights < 0, weight, "is negative", "A weight must be zero or more.")
        people = np.ones(len(table))
        if household_size is not None:
            people = np.where(outside, 1, table.numbers(household_size))
            remedy = "Give the number of people in the household."
            table.flag(~(people > 0), household_size, "is missing or not positive", remedy)
        for name, values in ((value, y), (weight, weights), (household_size, people)):
            if name is not None:
                counted = np.where(outside | (weights == 0), np.nan, values)
                remark_on_far_values(table, name, counted, RECORD_GAP)
    # Each period is its own survey, even when it reuses the labels of strata and clusters.
    stratum = _nest(table, table.periods.position, strata)
    clusters = np.arange(len(table)) if cluster is None else _nest(table, stratum, cluster)
    table.problems.raise_any()

    left_out = {
        "no value": (np.isnan(y) & ~outside) | undecided,
        "zero weight": (weights == 0) & ~np.isnan(y) & ~outside,
    }
    kinds = (RecordsWithoutValue, RecordsWithoutWeight)
    warnings: list[Notice] = remarks + [
        kind(source=table.source, records=int(rows.sum()), areas=table.names(rows))
        for kind, rows in zip(kinds, left_out.values(), strict=True)
        if rows.any()
    ]
    weights = np.where(np.isnan(y) | outside, 0, weights * people)
    if not weights.any():
        raise InputError(
            f"{table.source}: no record has both a '{value}' and a positive weight"
            + (f", where {where}." if where else ".")
        )
    period_count = len(table.periods)
    present, cell = np.unique(
        table.codes.position * period_count + table.periods.position, return_inverse=True
    )
    cells = {"area": table.codes.given[present // period_count]}
    if table.period is not None:
        cells["period"] = table.periods.given[present % period_count]
    stratum_of = np.zeros(clusters.max() + 1, dtype=int)
    stratum_of[clusters] = stratum
    has_design = strata is not None or cluster is not None
    return Sample(
        cells,
        cell,
        np.where(weights > 0, y, 0),
        weights,
        people,
        clusters,
        stratum_of,
        has_design,
        weight is not None or household_size is not None,
        left_out,
        warnings,
    )


def _nest(table: Table, outer: Array, column: str | None) -> Array:
    if column is None:
        return outer
    codes = Codes.of(table.frame[column])
    table.check_digits(column, codes)
    table.flag(
        codes.position < 0, column, "is missing", "Every record needs its place in the design."
    )
    return np.unique(outer * len(codes) + codes.position, return_inverse=True)[1]
