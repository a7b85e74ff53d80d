"""Each file format as a raw table, indexed by row number."""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from saeflow.core.errors import InputError, listed
from saeflow.core.labels import Column
from saeflow.core.stream import BATCH_ROWS
from saeflow.core.table import MAX_ROWS
from saeflow.io import statistical
from saeflow.io.delimited import is_unicode, read_delimited, stream_delimited
from saeflow.io.files import check_file
from saeflow.io.gdal import plain_path, sidecars
from saeflow.io.headers import matches, tidy_name
from saeflow.io.workbooks import read_workbook

_TEXT = (".csv", ".tsv", ".txt", ".tab")
_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
_STATISTICAL = (".sav", ".zsav", ".dta")
_OTHERS = (*_STATISTICAL, ".dbf", ".parquet", ".pq")


def read_raw(
    path: Path, wanted: Sequence[str], sheet: str | None, encoding: str | None
) -> pd.DataFrame:
    with _reading(path, sheet) as suffix:
        if suffix in _TEXT:
            return read_delimited(path, wanted, encoding)
        if suffix in _WORKBOOKS:
            return read_workbook(path, wanted, sheet)
        frame = _read_binary(path, suffix, encoding).reset_index(drop=True)
    return frame.set_axis(frame.index + 1)


def stream_raw(
    path: Path, wanted: Sequence[str], sheet: str | None, encoding: str | None
) -> Iterator[pd.DataFrame]:
    """In batches, and of a binary file only the `wanted` columns. Workbooks and DBF come whole."""
    with _reading(path, sheet) as suffix:
        if suffix in _TEXT:
            yield from stream_delimited(path, wanted, encoding)
        elif suffix in (*_WORKBOOKS, ".dbf"):
            yield read_raw(path, wanted, sheet, encoding)
        else:
            done = 0
            for names, frame in _binary_batches(path, suffix, wanted, encoding):
                frame.index, frame.attrs["header"] = range(done + 1, done + 1 + len(frame)), names
                done += len(frame)
                yield frame


def _binary_batches(
    path: Path, suffix: str, wanted: Sequence[str], encoding: str | None
) -> Iterator[tuple[list[str], pd.DataFrame]]:
    def needed(names: list[str]) -> list[str]:
        return [name for name in names if matches([name], wanted)] or names[:1]

    if suffix in (".parquet", ".pq"):
        from pyarrow import parquet

        with parquet.ParquetFile(path, pre_buffer=False) as file:
            _check_rows(path, file.metadata.num_rows)
            names = file.schema_arrow.names
            for batch in file.iter_batches(BATCH_ROWS, columns=needed(names), use_threads=False):
                yield names, batch.to_pandas(ignore_metadata=True, use_threads=False)
        return
    names = statistical.read_metadata(path, encoding).column_names
    options = {"usecols": needed(names), "row_limit": BATCH_ROWS}
    for start in itertools.count(0, BATCH_ROWS):
        frame = statistical.read_records(path, encoding, row_offset=start, **options)
        if len(frame):
            yield names, frame
        if len(frame) < BATCH_ROWS:
            return


@contextmanager
def _reading(path: Path, sheet: str | None) -> Iterator[str]:
    """Yield the file's suffix, and put any library's complaint about the file in plain words."""
    check_file(path)
    suffix = path.suffix.lower()
    if suffix not in (*_TEXT, *_WORKBOOKS, *_OTHERS):
        raise InputError(
            f"{path.name} is not a known kind of table. Use "
            f"{listed([*_TEXT, *_WORKBOOKS, *_OTHERS], 20)}."
        )
    if sheet is not None and suffix not in _WORKBOOKS:
        raise InputError(f"{path.name} is not a workbook, so it has no sheet '{sheet}'.")
    try:
        yield suffix
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has its own errors for a damaged file
        raise InputError(
            f"{path.name} cannot be read as a {suffix} file ({error}). Save it again, or correct "
            "its extension."
        ) from None


def _check_rows(path: Path, count: int | None) -> None:
    if (count or 0) > MAX_ROWS:
        raise InputError(f"{path.name} has {count:,} rows; the limit is {MAX_ROWS:,}.")


def _read_binary(path: Path, suffix: str, encoding: str | None) -> pd.DataFrame:
    if suffix in (".parquet", ".pq"):
        from pyarrow import parquet

        _check_rows(path, parquet.read_metadata(path).num_rows)
        return parquet.read_table(path).to_pandas(ignore_metadata=True)
    if suffix == ".dbf":
        import pyogrio

        with plain_path(path) as plain:
            _check_rows(path, pyogrio.read_info(plain)["features"])
            meta, _, _, fields = pyogrio.raw.read(plain, read_geometry=False, encoding=encoding)
        return pd.DataFrame(dict(zip(meta["fields"], fields, strict=True)))
    _check_rows(path, statistical.read_metadata(path, encoding).number_rows)
    return statistical.read_records(path, encoding)


def read_columns(
    path: str | Path,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    known: Sequence[str] = (),
) -> dict[str, Column]:
    """Every column's name, with the variable label (`title`) and value `labels` that it has.

    Names that are `known` to be there help to find the header.
    """
    path = Path(path)
    with _reading(path, sheet) as suffix:
        if suffix in _STATISTICAL:
            return statistical.columns_in(statistical.read_metadata(path, encoding))
    first = next(stream_raw(path, known, sheet, encoding), pd.DataFrame())
    names = map(tidy_name, first.attrs.get("header", first.columns))
    return {name: Column() for name in names if name}


def is_laid_out(path: Path) -> bool:
    """Whether the format lets people put notes and headings among the data."""
    return path.suffix.lower() in (*_TEXT, *_WORKBOOKS)


def has_own_encoding(path: Path) -> bool:
    """Whether the file shows its encoding, so that one meant for other files must not apply."""
    suffix = path.suffix.lower()
    if suffix in _STATISTICAL:
        with _reading(path, None):
            return statistical.names_its_encoding(path)
    check_file(path)
    if suffix not in (".shp", ".dbf"):
        return is_unicode(path)
    files = {each.suffix.lower(): each for each in (path, *sidecars(path))}
    if ".cpg" in files or ".dbf" not in files:
        return True
    with files[".dbf"].open("rb") as file:
        # The language driver: none, or whatever the computer's own code page was.
        return file.read(30)[29:] not in (b"\0", b"\x57")
