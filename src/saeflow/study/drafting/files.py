"""A user's file as far as guessing needs it, and the area codes that several files share."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from saeflow.core.codes import as_text, code_core, joined_codes
from saeflow.core.errors import InputError
from saeflow.core.labels import Column
from saeflow.core.remarks import gathering_remarks
from saeflow.io.formats import read_columns
from saeflow.io.tables import read_table, stream_table
from saeflow.study.drafting.names import DIGITS, NESTED_CODES, USUAL

# Of a larger file, the first rows must do.
_READ_WHOLE = 2**28
FEWEST_AREAS = 4


@dataclass(frozen=True, eq=False)
class Key:
    """A way to tell each row's area: a column, or nested `parts` with their digits."""

    name: str
    codes: pd.Series
    parts: dict[str, int] | None = None

    @cached_property
    def distinct(self) -> frozenset[str]:
        return frozenset(map(code_core, as_text(self.codes.dropna().unique()).dropna()))

    @property
    def rows_each(self) -> float:
        return self.codes.count() / len(self.distinct)

    @property
    def columns(self) -> list[str]:
        return list(self.parts or [self.name])

    def found_in(self, other: "Key") -> float:
        return len(self.distinct & other.distinct) / len(self.distinct)


@dataclass(frozen=True, eq=False)
class File:
    path: Path
    frame: pd.DataFrame
    said: dict[str, Column]

    @classmethod
    def read(cls, path: Path) -> "File":
        said = read_columns(path)
        with gathering_remarks():
            try:
                return cls(path, _rows(path, list(said), []), said)
            except InputError:
                # One untidy column must not stop a draft that may never use it.
                frame = _rows(path, list(said), list(said))
        numbers = frame.apply(pd.to_numeric, errors="coerce")
        whole = [name for name in frame if numbers[name].count() == frame[name].count()]
        return cls(path, frame.assign(**{name: numbers[name] for name in whole}), said)

    def title(self, name: str) -> str:
        return self.said.get(name, Column()).title

    def named(self, role: str) -> list[str]:
        """The columns whose name or label suggests this role, the likeliest first."""
        found = [
            name
            for pattern in USUAL[role]
            for name in self.frame
            if any(re.fullmatch(pattern, each, re.IGNORECASE) for each in (name, self.title(name)))
        ]
        return list(dict.fromkeys(found))

    def is_number(self, name: str) -> bool:
        return pd.api.types.is_numeric_dtype(self.frame[name])

    def positive(self, role: str) -> list[str]:
        return [n for n in self.named(role) if self.is_number(n) and (self.frame[n] >= 0).all()]

    def varies_within(self, key: Key, name: str) -> bool:
        return bool(self.frame[name].groupby(key.codes).nunique().max() > 1)

    @cached_property
    def keys(self) -> list[Key]:
        """Nested codes come first, since a part alone would merge areas of different provinces."""
        nested = list(self._nested())
        inner = {name for key in nested for name in key.columns[1:]}
        plain = [
            Key(name, column)
            for name, column in self.frame.items()
            if name not in inner and not (self.is_number(name) and (column.dropna() % 1).any())
        ]
        return [key for key in (*nested, *plain) if len(key.distinct) >= FEWEST_AREAS]

    def _nested(self) -> Iterator[Key]:
        own = {name.casefold(): name for name in self.frame}
        for levels in NESTED_CODES:
            parts: dict[str, int] = {}
            for level, digits in zip(levels, DIGITS, strict=True):
                codes = as_text(self.frame[own[level]].dropna().unique()) if level in own else None
                if codes is None or not codes.str.fullmatch(rf"\d{{1,{digits}}}").all():
                    break
                parts = parts | {own[level]: digits}
                if len(parts) > 1:
                    yield Key("code", joined_codes(self.frame, parts), parts)

    def is_area_like(self, key: Key) -> bool:
        return key.parts is not None or key.name in self.named("area")


def _rows(path: Path, names: list[str], text: list[str]) -> pd.DataFrame:
    if path.stat().st_size <= _READ_WHOLE:
        return read_table(path, text=text)
    return next(stream_table(path, columns=names, text=text).batches())


def shared_key(records: File, areas: File, is_list: bool = True) -> tuple[Key, Key] | None:
    """The codes of `records` that `areas` holds too. A list of areas has each of them once."""

    def merit(pair: tuple[Key, Key]) -> tuple[float, ...]:
        ours, theirs = pair
        signs = [
            ours.name.casefold() == theirs.name.casefold(),
            records.is_area_like(ours),
            areas.is_area_like(theirs),
        ]
        return sum(signs), round(ours.found_in(theirs), 1), len(ours.distinct)

    periods = max((areas.frame[name].nunique() for name in areas.named("period")), default=1)
    pairs = [
        (ours, theirs)
        for theirs in areas.keys
        if not is_list or theirs.rows_each < 1.05 * periods
        for ours in records.keys
        if ours.rows_each >= 2 and ours.found_in(theirs) >= 0.8
    ]
    return max(pairs, key=merit, default=None)


def likeliest_key(records: File) -> Key | None:
    """With no other file to agree with: by name, and then the finest that has a sample in each."""
    named, design = records.named("area"), records.named("cluster") + records.named("strata")

    def merit(key: Key) -> tuple[float, ...]:
        runs = (key.codes != key.codes.shift()).sum()
        rank = 0 if key.parts else named.index(key.name) if key.name in named else len(named) + 1
        return key.name not in design, -rank, runs < 2 * len(key.distinct), len(key.distinct)

    return max((key for key in records.keys if key.rows_each >= 5), key=merit, default=None)
