"""A table too large for memory, read a batch of rows at a time, as often as is needed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from saeflow.core.errors import InputError

BATCH_ROWS = 500_000


@dataclass(frozen=True)
class Stream:
    source: str
    batches: Callable[[], Iterator[pd.DataFrame]]

    @classmethod
    def of(cls, table: "pd.DataFrame | Stream", role: str = "population") -> "Stream":
        if isinstance(table, Stream):
            return table
        if not isinstance(table, pd.DataFrame):
            raise InputError(f"{role} must be a pandas DataFrame, or come from stream_table.")
        starts = range(0, max(len(table), 1), BATCH_ROWS)
        return cls(
            str(table.attrs.get("source", role)),
            lambda: (table.iloc[at : at + BATCH_ROWS] for at in starts),
        )

    @cached_property
    def columns(self) -> list[str]:
        return list(next(self.batches()).columns)

    def map(self, change: Callable[[pd.DataFrame], pd.DataFrame]) -> "Stream":
        return Stream(self.source, lambda: map(change, self.batches()))
