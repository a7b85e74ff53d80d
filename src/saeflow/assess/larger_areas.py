"""How the rows of a fit add up to larger areas."""

from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
from scipy import sparse

from saeflow.core.codes import Codes, as_text, with_likely_matches
from saeflow.core.errors import InputError, check_choice
from saeflow.core.fit import Fit
from saeflow.core.table import Table
from saeflow.numerics.arrays import Array, chunks
from saeflow.numerics.joint_error import Errors

Kind = Literal["mean", "total"]
WHOLE = "all"


@dataclass(frozen=True)
class LargerAreas:
    """`weights` has a row per larger area (and period); `member` is each fit row's place there."""

    cells: dict[str, Any]
    member: Array
    weights: sparse.csr_array

    @property
    def own_weight(self) -> Array:
        return self.weights.sum(axis=0)

    def labels(self, rows: Array) -> list[str]:
        return Table.of_results(pd.DataFrame(self.cells)).labels(rows)

    def among(self, rows: Array) -> "LargerAreas":
        """As means of the marked rows alone."""
        own = self.own_weight * rows
        own = own / np.maximum(np.bincount(self.member, own), 1e-300)[self.member]
        weights = sparse.csr_array((own, (self.member, np.arange(len(own)))), self.weights.shape)
        return replace(self, weights=weights)


def locate(wanted: pd.DataFrame, table: Table, remedy: str) -> Array:
    """The row of `table` for each `area` (and `period`, if it has one) in `wanted`."""
    table.check_one_row_each()
    table.problems.raise_any()
    known, asked = table.keys, as_text(wanted["area"])
    if table.period is not None:
        known = known + " (" + as_text(table.frame[table.period]) + ")"
        asked = asked + " (" + as_text(wanted["period"]) + ")"
    rows = known.get_indexer(asked)
    if np.any(rows < 0):
        absent = with_likely_matches(asked[rows < 0].unique(), known.difference(asked))
        raise InputError(f"{table.source} has no row for {absent}. {remedy}")
    return rows


def larger_areas(
    fit: Fit,
    areas: pd.DataFrame,
    area: str,
    size: str | None,
    by: str | None,
    period: str | None,
    kind: Kind,
    mixing: bool = False,
) -> LargerAreas:
    check_choice("kind", kind, get_args(Kind))
    if fit.by_indicator:
        raise InputError("This fit has several indicators. Take one from its split().")
    if not (fit.indicator.additive or mixing):
        raise InputError(
            "Ginis do not add up, nor do quantiles and the like, so they cannot be benchmarked, "
            "and only those of census_eb can be aggregated."
        )
    table = Table(areas, area, period, role="areas")
    table.require(size, by)
    remedy = "Every estimated area needs its size." if size else "List every estimated area."
    rows = locate(fit.estimates, table, remedy)
    used = np.bincount(rows, minlength=len(table)) > 0
    sizes = np.ones(len(table)) if size is None else table.numbers(size)
    lacking = used & ~(sizes > 0)
    table.flag(lacking, str(size), "is missing or not positive", "Give each area's size.")
    codes = Codes.of(areas[by] if by is not None else pd.Series(WHOLE, range(len(table))))
    table.flag(used & (codes.position < 0), str(by), "is missing", "Give each its larger area.")
    table.problems.raise_any()

    periods = Table.of_results(fit.estimates).periods
    cell = codes.position[rows] * len(periods) + periods.position
    present, member = np.unique(cell, return_inverse=True)
    cells = {"area": codes.given[present // len(periods)]}
    if "period" in fit.keys:
        cells["period"] = periods.given[present % len(periods)]
    weight = sizes[rows] / (np.bincount(member, sizes[rows])[member] if kind != "total" else 1)
    return LargerAreas(cells, member, sparse.csr_array((weight, (member, np.arange(len(rows))))))


def groups_of(
    fit: Fit,
    areas: pd.DataFrame | None,
    area: str,
    size: str | None,
    by: str | None,
    period: str | None,
) -> LargerAreas:
    """For comparing areas, which any indicator allows. With no `areas`, all are one group."""
    if areas is None:
        if size or by:
            raise InputError("size and by are columns of areas, so give that table too.")
        areas, area, period = fit.estimates[["area"]].drop_duplicates(), "area", None
    return larger_areas(fit, areas, area, size, by, period, "mean", mixing=True)


def covariance_with_sum(joint: Errors, variance: Array, larger: LargerAreas) -> Array:
    """The covariance of each row's error with that of its own larger area."""
    found, member = np.zeros(len(variance)), larger.member
    for part in chunks(larger.weights.shape[0], len(member), 10_000_000):
        rows = np.flatnonzero((member >= part.start) & (member < part.stop))
        product = joint.times(larger.weights[part].toarray().T, variance)
        found[rows] = product[rows, member[rows] - part.start]
    return found
