"""Each file format as a raw table, indexed by row number."""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from saeflow.core.errors import InputError, listed, suggestion
from saeflow.core.stream import BATCH_ROWS
from saeflow.core.table import MAX_ROWS
from saeflow.io.delimited import read_delimited, stream_delimited
from saeflow.io.files import check_file
from saeflow.io.headers import HEADER_SEARCH_ROWS, find_header, folded, matches

_TEXT = (".csv", ".tsv", ".txt", ".tab")
_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
_OTHERS = (".sav", ".zsav", ".dta", ".dbf", ".parquet", ".pq")


def read_raw(
    path: Path, wanted: Sequence[str], sheet: str | None, encoding: str | None
) -> pd.DataFrame:
    with _reading(path, sheet) as suffix:
        if suffix in _TEXT:
            return read_delimited(path, wanted, encoding)
        if suffix in _WORKBOOKS:
            return _read_workbook(path, wanted, sheet)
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
    import pyreadstat

    read = pyreadstat.read_dta if suffix == ".dta" else pyreadstat.read_sav
    names = read(str(path), metadataonly=True, encoding=encoding)[1].column_names
    options = {"usecols": needed(names), "encoding": encoding, "row_limit": BATCH_ROWS}
    for start in itertools.count(0, BATCH_ROWS):
        frame = pd.DataFrame(read(str(path), row_offset=start, **options)[0])  # type: ignore[call-overload]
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

        _check_rows(path, pyogrio.read_info(path)["features"])
        meta, _, _, fields = pyogrio.raw.read(path, read_geometry=False, encoding=encoding)
        return pd.DataFrame(dict(zip(meta["fields"], fields, strict=True)))
    import pyreadstat

    read = pyreadstat.read_dta if suffix == ".dta" else pyreadstat.read_sav
    _check_rows(path, read(str(path), metadataonly=True, encoding=encoding)[1].number_rows)
    return pd.DataFrame(read(str(path), encoding=encoding)[0])


def _read_workbook(path: Path, wanted: Sequence[str], sheet: str | None) -> pd.DataFrame:
    from python_calamine import CalamineWorkbook

    with CalamineWorkbook.from_path(str(path)) as book:
        names = [
            name for name in book.sheet_names if sheet is None or folded(name) == folded(sheet)
        ]
        if not names:
            hint = suggestion(sheet, book.sheet_names)
            raise InputError(f"{path.name} has no sheet '{sheet}'. {hint}")
        grids = {n: book.get_sheet_by_name(n).to_python(skip_empty_area=False) for n in names}
    found = {
        name: max(matches(row, wanted) for row in grid[:HEADER_SEARCH_ROWS])
        for name, grid in grids.items()
        if grid
    }
    best = [name for name, count in found.items() if count == max(found.values())]
    if len(best) > 1:
        raise InputError(
            f"{path.name} has several likely sheets: {listed(best)}. Set sheet to one."
        )
    grid = grids[best[0]] if best else []
    header = find_header(grid, wanted, path.name)
    rows = range(header + 2, len(grid) + 1)
    return pd.DataFrame(grid[header + 1 :], index=rows, columns=grid[header], dtype=object)
