"""The memory to ask a cluster for: by a file's cells, where compression hides its size."""

import zipfile
from contextlib import suppress
from functools import cache
from pathlib import Path

# In bytes: a cell of a table with its working copies, and a byte of text once it is parsed.
_CELL, _TEXT = 100, 12


@cache
def megabytes_to_read(path: Path, settings: str) -> int:
    """`settings` is the study as text, which names every column that is read."""
    if not path.is_file():
        return 0
    size = _TEXT * path.stat().st_size
    # A damaged file is reported by the job that reads it.
    with suppress(Exception):
        size = max(
            size * (path.suffix.lower() not in (".parquet", ".pq")), _unpacked(path, settings)
        )
    return size // 2**20


def _unpacked(path: Path, settings: str) -> int:
    suffix = path.suffix.lower()
    if suffix in (".parquet", ".pq"):
        from pyarrow import parquet

        found = parquet.read_metadata(path)
        named = [name for name in found.schema.names if name.casefold() in settings.casefold()]
        return _CELL * found.num_rows * len(named)
    if suffix in (".sav", ".zsav", ".dta"):
        import pyreadstat

        read = pyreadstat.read_dta if suffix == ".dta" else pyreadstat.read_sav
        about = read(str(path), metadataonly=True)[1]
        return _CELL // 4 * (about.number_rows or 0) * (about.number_columns or 0)
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            return _TEXT * sum(member.file_size for member in archive.infolist())
    return 0
