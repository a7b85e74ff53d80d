"""Rows of an area-level table that are not what they seem: blanks, zeros and totals."""

from collections.abc import Sequence

import numpy as np

from saeflow.core.codes import are_digits, parents_among
from saeflow.core.notices.reading import BlankRowsSkipped, PerhapsTotals, ZerosPerhapsMissing
from saeflow.core.remarks import remark
from saeflow.core.table import Table
from saeflow.core.words import TOTAL
from saeflow.numerics.arrays import Array

_FEWEST_PARTS, _MANY_PARTS = 3, 8
# Among more rows than this a total cannot move the fit, and the search would outlast it.
_MOST_ROWS = 20_000


def without_blank_periods(table: Table, response: str, covariates: Sequence[str]) -> Table:
    """A panel's row with no estimate and no covariate is of an area that did not then exist."""
    if table.period is None or not covariates:
        return table
    blank = table.frame[[response, *covariates]].isna().all(axis=1).to_numpy()
    if not blank.any() or blank.all():
        return table
    remark(BlankRowsSkipped(source=table.source, areas=table.names(blank)))
    return Table(table.frame[~blank], table.area, table.period, table.source)


def remark_on_zeros(table: Table, column: str, direct: Array, variance: Array) -> None:
    """Tables often print 0 for an area with no sample. A share, though, may well be 0."""
    zero, others = (direct == 0) & ~(variance > 0), direct[np.abs(direct) > 0]
    if zero.any() and len(others) and others.min() > 0:
        remark(ZerosPerhapsMissing(source=table.source, column=column, areas=table.names(zero)))


def remark_on_totals(table: Table, direct: Array, variance: Array) -> None:
    """A larger area's estimate lies among those of its parts, and is far more precise."""
    if len(table) > _MOST_ROWS:
        return
    keys = table.keys
    found = np.zeros(len(keys), dtype=bool)
    if not are_digits(keys):
        found |= np.asarray(keys.str.fullmatch(TOTAL), dtype=bool)
    rows = np.flatnonzero(variance > 0)
    relative = variance / np.where(direct == 0, 1, direct) ** 2
    for row, parts in parents_among(keys if len(rows) == len(keys) else keys[rows]):
        row, parts = rows[row], rows[parts]
        parts = parts[table.periods.position[parts] == table.periods.position[row]]
        if len(parts) >= _FEWEST_PARTS and direct[row] > direct[parts].min():
            is_mean = (
                direct[row] < direct[parts].max() and variance[row] < variance[parts].min() / 2
            )
            is_sum = np.isclose(direct[row], direct[parts].sum(), rtol=0.01)
            found[row] |= is_mean or (is_sum and relative[row] < relative[parts].min())
    if table.period is None and len(rows) > _MANY_PARTS:
        # Whatever its code: the mean of all the rest, and about as precise as that would be.
        best, *rest = rows[np.argsort(variance[rows])]
        is_central = abs(direct[best] - direct[rest].mean()) < direct[rest].std() / 2
        gain = variance[rest[0]] / variance[best]
        found[best] |= is_central and _MANY_PARTS < gain < _MANY_PARTS * len(rows)
    if found.any():
        remark(PerhapsTotals(source=table.source, areas=table.names(found)))
