"""Delimited text, whatever its encoding, delimiter and preamble."""

import codecs
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from saeflow.core.errors import InputError
from saeflow.core.table import MAX_ROWS
from saeflow.io.headers import HEADER_SEARCH_ROWS, NOTE, find_header, is_figure, matches

BATCH_BYTES = 2**24

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A run of high bytes, or an accented letter in UTF-8: Windows-1252 would garble either.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|\xc3[\xa0-\xbf]")


def read_text(path: Path, encoding: str | None = None) -> str:
    """By its byte-order mark, or else `encoding`, or else UTF-16, UTF-8 or Windows-1252."""
    return _decode(path.read_bytes(), path, encoding)[0]


def is_unicode(path: Path) -> bool:
    """By its byte-order mark, or by letters beyond ASCII that are valid UTF-8: hardly by chance."""
    with path.open("rb") as file:
        while block := file.read(BATCH_BYTES) + file.readline(BATCH_BYTES):
            if b"\0" in block[:200] or any(block.startswith(mark) for mark, _ in _MARKS):
                return True
            if not block.isascii():
                return "\ufffd" not in block.decode("utf-8", "replace")
    return False


def _decode(raw: bytes, path: Path, encoding: str | None, whole: bool = True) -> tuple[str, str]:
    """The text, and its encoding. The start of a file may end in the middle of a character."""
    known = next((name for mark, name in _MARKS if raw.startswith(mark)), encoding)
    if known is None and raw[:200].count(0) > len(raw[:200]) / 10:
        known = "utf-16-le" if raw[1:200:2].count(0) > raw[:200:2].count(0) else "utf-16-be"
    guesses = ["utf-8"] if _NOT_WESTERN.search(raw[: 2**20]) else ["utf-8", "cp1252"]
    for candidate in [known] if known else guesses:
        try:
            text = codecs.getincrementaldecoder(candidate)().decode(raw, whole)
            return text.lstrip("\ufeff").rstrip("\x1a"), candidate
        except UnicodeDecodeError:
            continue
        except LookupError:
            raise InputError(
                f"The encoding '{candidate}' is unknown. Try utf-8 or cp1252."
            ) from None
    raise InputError(
        f"{path.name} is not text in a known encoding. Set encoding, or save as UTF-8."
    )


def read_delimited(path: Path, wanted: Sequence[str], encoding: str | None) -> pd.DataFrame:
    """Every cell as text, indexed by its row in the file."""
    text = read_text(path, encoding)
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n") > MAX_ROWS + HEADER_SEARCH_ROWS:
        raise InputError(f"{path.name} has more than the limit of {MAX_ROWS:,} rows.")
    delimiter, names, skipped = _layout(text, wanted, path)
    return _cells("".join(text.split("\n", skipped)[skipped:]), delimiter, names, skipped, path)


def stream_delimited(
    path: Path, wanted: Sequence[str], encoding: str | None
) -> Iterator[pd.DataFrame]:
    """The same, a batch of rows at a time."""
    if path.stat().st_size <= BATCH_BYTES:
        yield read_delimited(path, wanted, encoding)
        return
    with path.open("rb") as raw:
        start, encoding = _decode(raw.read(BATCH_BYTES), path, encoding, whole=False)
    delimiter, names, skipped = _layout(re.sub("\r\n?", "\n", start[: 2**20]), wanted, path)
    try:
        with path.open(encoding=encoding) as file:
            for _ in range(skipped):
                file.readline()
            while body := file.read(BATCH_BYTES) + file.readline():
                # A quoted cell may go on over several lines.
                while (
                    body.count('"') % 2
                    and len(body) < 2 * BATCH_BYTES
                    and (more := file.readline())
                ):
                    body += more
                frame = _cells(body.rstrip("\x1a"), delimiter, names, skipped, path)
                skipped += len(frame)
                yield frame
    except UnicodeDecodeError:
        raise InputError(
            f"{path.name} is not {encoding} throughout. Set encoding, or save as UTF-8."
        ) from None


def _layout(text: str, wanted: Sequence[str], path: Path) -> tuple[str, list[str], int]:
    """The delimiter, the header, and the number of lines up to its end."""
    lines = text[: 2**20].split("\n")[: 4 * HEADER_SEARCH_ROWS]
    delimiter = max(",;\t|", key=lambda each: _fitness(_split(lines, each)[0], wanted))
    rows, ends = _split(lines, delimiter)
    last, names = find_header(rows, wanted, path.name)
    return delimiter, names, ends[last]


def _cells(body: str, delimiter: str, names: list[str], skipped: int, path: Path) -> pd.DataFrame:
    from pyarrow import csv as arrow_csv
    from pyarrow import string

    options = {"delimiter": delimiter, "newlines_in_values": True, "ignore_empty_lines": False}
    irregular = []

    def set_aside(row: Any) -> str:
        irregular.append(row)
        return "skip"

    table = arrow_csv.read_csv(
        io.BytesIO((body or "\n").encode()),
        arrow_csv.ReadOptions(column_names=[str(i) for i in range(len(names))], use_threads=False),
        arrow_csv.ParseOptions(**options, invalid_row_handler=set_aside),
        arrow_csv.ConvertOptions(column_types={str(i): string() for i in range(len(names))}),
    )
    frame = table.to_pandas()
    if irregular or f'{delimiter} "' in body[: 2**20] or body.count('"') % 2:
        frame = _read_irregular(body, delimiter, names, skipped, path.name)
    frame.columns, frame.index = names, frame.index + skipped + 1
    frame.attrs["delimiter"] = delimiter
    return frame


def _split(lines: list[str], delimiter: str) -> tuple[list[list[str]], list[int]]:
    """The first rows, and the line on which each ends."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        read = [(row, reader.line_num) for row in itertools.islice(reader, 2 * HEADER_SEARCH_ROWS)]
    except csv.Error:
        read = [([], 1)]
    return [row for row, _ in read], [end for _, end in read]


def _fitness(rows: list[list[str]], wanted: Sequence[str]) -> tuple[int, int, int]:
    """How well a delimiter does: wanted names found, then rows of equal width, then that width."""
    widths = Counter(len(row) for row in rows if len(row) > 1)
    width, count = max(widths.items(), key=lambda item: item[::-1], default=(1, 0))
    return max((matches(row, wanted) for row in rows), default=0), count, width


def _is_prose(row: list[str]) -> bool:
    """A note or a heading, which was not written as a row of the table."""
    first, *others = (cell.strip() for cell in row if cell.strip())
    if re.match(NOTE, first) or (not others and re.search(r"[^\W\d]{3}", first)):
        return True
    return len(first.split()) > 3 and not any(map(is_figure, others))


def _read_irregular(
    body: str, delimiter: str, names: list[str], skipped: int, source: str
) -> pd.DataFrame:
    """Allow blank rows, notes and spare delimiters; any other ragged row is an error."""
    needed = max(index for index, name in enumerate(names) if name.strip()) + 1
    reader = csv.reader(io.StringIO(body), delimiter=delimiter, skipinitialspace=True)
    rows: list[list[str]] = []
    try:
        for row in reader:
            filled = [index for index, cell in enumerate(row) if cell.strip()]
            is_ragged = filled and (len(row) < needed or filled[-1] >= len(names))
            if is_ragged and _is_prose(row):
                row = [delimiter.join(row[: filled[-1] + 1])]
            elif is_ragged:
                raise InputError(
                    f"{source}: row {skipped + len(rows) + 1} has {len(row)} cells and the header "
                    f"{len(names)}: '{delimiter.join(row)[:60]}'. Complete or remove that row, and "
                    "put quotes around any cell that holds the delimiter."
                )
            rows.append((row + [""] * len(names))[: len(names)])
    except csv.Error as error:
        raise InputError(
            f"{source}: row {skipped + len(rows) + 1} cannot be read: {error}."
        ) from None
    if rows and "\n" in rows[-1][-1] and body.count('"') % 2:
        raise InputError(f"{source}: a quote opens in row {skipped + len(rows)} and never closes.")
    return pd.DataFrame(rows, columns=range(len(names)), dtype="str")
