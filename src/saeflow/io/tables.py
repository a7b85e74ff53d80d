"""Read a user's table, as it is, into clean columns of text and numbers."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import pandas as pd

from saeflow.core.errors import InputError, Problems, check_choice, suggestion
from saeflow.core.labels import Column, categories, columns_of, describe_columns, unanswered
from saeflow.core.remarks import gathering_remarks
from saeflow.core.stream import Stream
from saeflow.io.columns import Cells
from saeflow.io.formats import is_laid_out, read_raw, stream_raw
from saeflow.io.headers import choose_columns, folded, tidy_name
from saeflow.io.rows import without_notes, without_totals

Missing = Sequence[float | str] | Mapping[str, Sequence[float | str]] | None

_EVIDENCE_ROWS = 2000
# Formats from which some of the columns can be read alone.
_BY_COLUMN = (".parquet", ".pq")
_SMALL_FILE = 2**22


def read_table(
    path: str | Path,
    *,
    columns: Iterable[str] | None = None,
    optional: Iterable[str] = (),
    text: Iterable[str] = (),
    decimal: Literal[".", ","] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    missing: Missing = None,
    one_row_per: Iterable[str] = (),
) -> pd.DataFrame:
    """Read CSV, TSV, a workbook, SPSS, Stata, DBF or Parquet.

    `columns` must be present, in any letter case, and `optional` ones may be; by default all are
    read. Name area codes first in `text`, so that they stay text. `decimal` settles numbers like
    1.234. `missing` lists values or labels that mean no answer, for all numbers or by column.
    For a list of areas, `one_row_per` names its code and any period, so that totals are found.

    Notes, headings and totals are left out with a warning. Value labels are kept in `attrs`.
    """
    request = _Request.of(Path(path), columns, optional, text, decimal, missing, one_row_per)
    file, wanted = request.path, request.wanted
    batches = []
    if request.required is not None and file.suffix.lower() in _BY_COLUMN:
        # Any column may give a total away, so a list of areas is read whole.
        is_whole = request.keys and file.is_file() and file.stat().st_size < _SMALL_FILE
        batches = [] if is_whole else list(stream_raw(file, wanted, sheet, encoding))
    frame = request.clean(
        pd.concat(batches) if batches else read_raw(file, wanted, sheet, encoding)
    )
    if frame.empty:
        raise InputError(f"{file.name} has a header and no rows.")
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
    missing: Missing = None,
) -> Stream:
    """As `read_table`, for a `population` that is too large for memory. Nothing is read yet."""
    request = _Request.of(Path(path), columns, optional, text, decimal, missing, ())

    def batches() -> Iterator[pd.DataFrame]:
        rows = 0
        for raw in stream_raw(request.path, request.wanted, sheet, encoding):
            if len(frame := request.clean(raw)):
                rows += len(frame)
                yield frame
        if not rows:
            raise InputError(f"{request.path.name} has a header and no rows.")

    return Stream(request.path.name, batches)


@dataclass(frozen=True)
class _Request:
    path: Path
    required: list[str] | None
    wanted: list[str]
    text: list[str]
    decimal: str | None
    missing: Missing
    keys: list[str]

    @classmethod
    def of(
        cls,
        path: Path,
        columns: Iterable[str] | None,
        optional: Iterable[str],
        text: Iterable[str],
        decimal: str | None,
        missing: Missing,
        keys: Iterable[str],
    ) -> "_Request":
        check_choice("decimal", decimal, (None, ".", ","))
        keys = list(keys)
        text = list(dict.fromkeys([*keys, *text]))
        required = None if columns is None else list(dict.fromkeys(columns))
        wanted = list(dict.fromkeys([*(text if required is None else required), *optional]))
        return cls(path, required, wanted, text, decimal, missing, keys)

    def clean(self, raw: pd.DataFrame) -> pd.DataFrame:
        source, chosen = self.path.name, self._chosen(raw)
        said, widths = columns_of(raw), raw.attrs.get("padded", {})
        is_comma_separated, raw.attrs = raw.attrs.get("delimiter") == ",", {}
        raw = self._data_rows(raw, chosen)
        cells = {
            name: Cells.of(
                raw.iloc[:, at].rename(name),
                source,
                said.get(tidy_name(raw.columns[at])),
                self._missing_in(name),
            )
            for name, at in chosen.items()
        }
        numeric = [
            name
            for name, each in cells.items()
            if name not in self.text
            and each.is_numeric
            and not (self.required is None and each.looks_like_codes)
        ]
        marks = set[str]().union(*(cells[name].written.marks for name in numeric))
        if not marks and self.decimal is None:
            # Where decimal commas are likely, a dotted value in an unused column may be a code.
            marks = _marks_outside(raw, set(chosen.values())) - {"" if is_comma_separated else "."}
        result, columns, problems = {}, dict[str, Column](), Problems()
        for name, each in cells.items():
            with problems.gathering():
                if name in numeric:
                    result[name], columns[name] = each.as_numbers(self.decimal, marks)
                else:
                    width = widths.get(raw.columns[chosen[name]], 0)
                    result[name], columns[name] = each.as_codes(name in self.text, width)
        problems.raise_any()
        frame = pd.DataFrame(result)
        frame = frame[frame.notna().any(axis=1)].reset_index(drop=True)
        frame.attrs = {"source": source}
        describe_columns(frame, columns)
        for name in numeric:
            # Among categories, no answer may be a level. Among amounts it cannot be.
            if columns[name].no_answer and not categories(frame[name]):
                frame[name] = frame[name].mask(unanswered(frame[name], source))
            if (frame[name] % 1 == 0).all() and frame[name].abs().max() < 2**53:
                frame[name] = frame[name].astype(int)
        return frame

    def _chosen(self, raw: pd.DataFrame) -> dict[str, int]:
        """The position of each column to read."""
        source, names = self.path.name, [tidy_name(name) for name in raw.columns]
        chosen, header = choose_columns(names, self.wanted, source), raw.attrs.get("header", names)
        needed = self.text if self.required is None else self.required
        Problems(
            f"{source} has no column '{name}'. {suggestion(name, filter(None, header))}"
            for name in needed
            if name not in chosen
        ).raise_any()
        if self.required is not None:
            return chosen
        renamed = {index: name for name, index in chosen.items()}
        names = [renamed.get(index, name) for index, name in enumerate(names)]
        return choose_columns(names, [name for name in names if name], source)

    def _data_rows(self, raw: pd.DataFrame, chosen: dict[str, int]) -> pd.DataFrame:
        key = chosen.get(self.text[0]) if self.text else None
        if is_laid_out(self.path):
            raw = without_notes(raw, key or 0, self.path.name)
        if key is None or raw.empty:
            return raw
        period = next((chosen.get(name) for name in self.keys[1:]), None)
        return without_totals(raw, key, period, bool(self.keys), self.path.name)

    def _missing_in(self, name: str) -> Sequence[float | str] | None:
        if isinstance(self.missing, Mapping):
            return next((v for k, v in self.missing.items() if folded(k) == folded(name)), None)
        # 99 may be no answer, and also the code of a cluster.
        return None if name in self.text else self.missing or None


def _marks_outside(raw: pd.DataFrame, used: set[int]) -> set[str]:
    marks: set[str] = set()
    with gathering_remarks():
        for index in set(range(raw.shape[1])) - used:
            column = Cells.of(raw.iloc[:_EVIDENCE_ROWS, index], "").written
            marks |= column.marks if column.mostly_numbers else set()
    return marks
