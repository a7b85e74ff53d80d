"""Read a user's table, as it is, into clean columns of text and numbers."""

from collections.abc import Iterable, Iterator
from numbers import Number
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from saeflow.core.codes import as_text
from saeflow.core.errors import InputError, Problems, check_choice, suggestion
from saeflow.core.stream import Stream
from saeflow.io.formats import read_raw, stream_raw
from saeflow.io.headers import choose_columns, tidy_name
from saeflow.io.numbers import WrittenNumbers, tidy_text

_EVIDENCE_ROWS = 2000
# Formats from which some of the columns can be read alone.
_BY_COLUMN = (".parquet", ".pq")


def read_table(
    path: str | Path,
    *,
    columns: Iterable[str] | None = None,
    optional: Iterable[str] = (),
    text: Iterable[str] = (),
    decimal: Literal[".", ","] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read CSV, TSV, a workbook, SPSS, Stata, DBF or Parquet.

    `columns` must be present, in any letter case, and `optional` ones may be; by default all are
    read. Name area codes in `text`, so that they stay text. `decimal` settles numbers like 1.234.
    """
    check_choice("decimal", decimal, (None, ".", ","))
    path, text = Path(path), list(text)
    required = None if columns is None else list(dict.fromkeys(columns))
    wanted = list(dict.fromkeys([*(text if required is None else required), *optional]))
    if required is not None and path.suffix.lower() in _BY_COLUMN:
        batches = list(stream_raw(path, wanted, sheet, encoding))
        raw = pd.concat(batches) if batches else read_raw(path, wanted, sheet, encoding)
    else:
        raw = read_raw(path, wanted, sheet, encoding)
    frame = _clean(raw, path, required, wanted, text, decimal)
    if frame.empty:
        raise InputError(f"{path.name} has a header and no rows.")
    return frame


def stream_table(
    path: str | Path,
    *,
    columns: Iterable[str],
    optional: Iterable[str] = (),
    text: Iterable[str] = (),
    decimal: Literal[".", ","] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Stream:
    """As `read_table`, for a `population` that is too large for memory. Nothing is read yet."""
    check_choice("decimal", decimal, (None, ".", ","))
    file, codes, required = Path(path), list(text), list(dict.fromkeys(columns))
    wanted = list(dict.fromkeys([*required, *optional]))

    def batches() -> Iterator[pd.DataFrame]:
        rows = 0
        for raw in stream_raw(file, wanted, sheet, encoding):
            if len(frame := _clean(raw, file, required, wanted, codes, decimal)):
                rows += len(frame)
                yield frame
        if not rows:
            raise InputError(f"{file.name} has a header and no rows.")

    return Stream(file.name, batches)


def _clean(
    raw: pd.DataFrame,
    path: Path,
    required: list[str] | None,
    wanted: list[str],
    text: list[str],
    decimal: Literal[".", ","] | None,
) -> pd.DataFrame:
    names = [tidy_name(name) for name in raw.columns]
    chosen, header = choose_columns(names, wanted, path.name), raw.attrs.get("header", names)
    problems = Problems(
        f"{path.name} has no column '{name}'. {suggestion(name, filter(None, header))}"
        for name in (text if required is None else required)
        if name not in chosen
    )
    problems.raise_any()
    if required is None:
        renamed = {index: name for name, index in chosen.items()}
        names = [renamed.get(index, name) for index, name in enumerate(names)]
        chosen = choose_columns(names, [name for name in names if name], path.name)

    parts = {name: _separate(raw.iloc[:, index].rename(name)) for name, index in chosen.items()}
    written = {name: WrittenNumbers(part[1]) for name, part in parts.items() if name not in text}
    numeric = {
        name: column
        for name, column in written.items()
        if (column.mostly_numbers or parts[name][0].count() > len(column.text))
        and not (required is None and column.text.str.match(r"0\d").any())
    }
    marks = set[str]().union(*(column.marks for column in numeric.values()))
    marks = marks or _marks_in_unused_columns(raw, set(chosen.values()))
    result = {}
    for name, (numbers, words) in parts.items():
        if name in numeric:
            with problems.gathering():
                result[name] = numbers.fillna(numeric[name].parse(path.name, decimal, marks))
        else:
            result[name] = _as_codes(numbers, words)
    problems.raise_any()
    frame = pd.DataFrame(result)
    frame = frame[frame.notna().any(axis=1)].reset_index(drop=True)
    for name in numeric:
        if (frame[name] % 1 == 0).all() and frame[name].abs().max() < 2**53:
            frame[name] = frame[name].astype(int)
    frame.attrs = {"source": path.name}
    return frame


def _separate(column: pd.Series) -> tuple[pd.Series, pd.Series]:
    """The cells that the file itself holds as numbers, and the others as text."""
    no_text = pd.Series(np.nan, column.index, dtype="str", name=column.name)
    if pd.api.types.is_numeric_dtype(column):
        return column, no_text
    if column.dtype != object:
        return pd.Series(np.nan, column.index), tidy_text(column)
    is_number = column.map(lambda cell: isinstance(cell, Number)).astype(bool)
    return column.where(is_number).astype(float), tidy_text(column.mask(is_number))


def _as_codes(numbers: pd.Series, words: pd.Series) -> pd.Series:
    position, distinct = pd.factorize(
        words if numbers.isna().all() else words.astype(object).fillna(numbers)
    )
    # A large whole number would otherwise be written with an exponent.
    plain = [tidy_name(each) if isinstance(each, float) else each for each in distinct]
    return pd.Series(as_text(plain).array.take(position, allow_fill=True), words.index)


def _marks_in_unused_columns(raw: pd.DataFrame, used: set[int]) -> set[str]:
    marks: set[str] = set()
    for index in set(range(raw.shape[1])) - used:
        column = WrittenNumbers(_separate(raw.iloc[:_EVIDENCE_ROWS, index])[1])
        marks |= column.marks if column.mostly_numbers else set()
    # Where decimal commas are likely, a dotted value in an unused column may well be a code.
    return marks if raw.attrs.get("delimiter") == "," else marks - {"."}
