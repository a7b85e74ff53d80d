"""Periods in time order, with the distance between them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from saeflow.core.codes import as_text
from saeflow.core.errors import InputError, listed
from saeflow.numerics.arrays import Array

# Pattern of (year, part of the year), and the number of parts.
_CALENDARS = (
    (r"^(\d{4})[-/_ ]?[Qq]([1-4])$", 4),
    (r"^(\d{4})[-/_ ]?[SsHh]([12])$", 2),
    (r"^((?:19|20)\d\d)[-/_Mm]?(0[1-9]|1[0-2])$", 12),
    (r"^(\d{4})-(\d\d)-\d\d(?:[ T]00:00:00)?$", 12),
)
_SPAN = r"^(?:FY|TA)? ?(\d{4}) ?[-–/_] ?(\d\d|\d{4})$"


@dataclass(frozen=True)
class Periods:
    """`times` counts from 1, in the longest step that divides every gap."""

    position: Array
    keys: pd.Index
    given: pd.Index
    times: Array

    @classmethod
    def of(cls, column: pd.Series, source: str) -> "Periods":
        raw, given = pd.factorize(column)
        merged, keys = pd.factorize(as_text(given))
        given = given[np.unique(merged, return_index=True)[1]]
        ordered = isinstance(column.dtype, pd.CategoricalDtype) and column.cat.ordered
        clock = _clock(keys)
        if clock is None and ordered:
            clock = column.cat.categories.get_indexer(given)
        if clock is None:
            raise InputError(
                f"{source}: the periods in column '{column.name}' ({listed(keys)}) have no clear "
                "order in time. Use years, whole numbers, 2021/22, 2021Q3, 2021-09 or dates."
            )
        order = np.argsort(clock)
        elapsed = clock[order] - clock.min()
        times = 1 + elapsed // max(np.gcd.reduce(elapsed), 1)
        return cls(np.argsort(order)[merged[raw]], keys[order], given[order], times)

    @classmethod
    def single(cls, rows: int) -> "Periods":
        return cls(np.zeros(rows, dtype=int), pd.Index([""]), pd.Index([""]), np.ones(1, dtype=int))

    def __len__(self) -> int:
        return len(self.keys)


def _clock(keys: pd.Index) -> Array | None:
    # Plain years are the usual case, and the patterns cost as much as a small fit.
    if all(len(each) == 4 and each.isascii() and each.isdigit() for each in map(str, keys)):
        return np.array([int(each) for each in keys], dtype=int)
    spans = keys.str.extract(_SPAN)
    if spans.notna().all(axis=None):
        start, end = (spans[each].astype(int).to_numpy() for each in spans)
        # 2010-11 and 2011-12 are fiscal years, since each ends as long after its start.
        length = (end - start) % 100
        if len(set(length)) == 1 and 0 < length[0] <= 10 and len(set(start)) == len(start):
            return start
    keys = keys.str.replace(r"^([QqSsHh]\d)[-/_ ]?(\d{4})$", r"\2\1", regex=True)
    keys = keys.str.replace(r"^(?:FY|TA) ?(\d+)$", r"\1", regex=True)
    for pattern, parts in _CALENDARS:
        found = keys.str.extract(pattern)
        if found.notna().all(axis=None):
            clock = (found[0].astype(int) * parts + found[1].astype(int)).to_numpy()
            return clock if len(set(clock)) == len(clock) else None
    if keys.str.fullmatch(r"-?\d+").all():
        clock = keys.astype(int).to_numpy()
        return clock if len(set(clock)) == len(clock) else None
    return None
