"""Find the header of a table, and match its names however they are spelled."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise, zip_longest
from typing import Any

from saeflow.core.errors import InputError

HEADER_SEARCH_ROWS = 50
# How a note below a table begins.
NOTE = (
    r"(?i)\s*(#\s|©|\*+\)?\s*[A-Za-z]|(data )?(sources?|notes?|footnotes?|n\.?b\.?|sumber( data)?"
    r"|catatan|keterangan|ket\.?|fuentes?|notas?|fontes?|quelle)(\s*/\s*[a-z]+)?\s*:)"
)

Rows = Sequence[Sequence[Any]]

_TALLEST = 3
_FIGURE = re.compile(r"[-+−]?(Rp\.? ?|[$€£])?[.,]?\d[\d.,' ]*([eE][-+]?\d+)? ?%?")


def tidy_name(name: Any) -> str:
    if isinstance(name, float) and name.is_integer():
        name = int(name)
    return " ".join(unicodedata.normalize("NFC", str(name)).split())


def folded(name: Any) -> str:
    return unicodedata.normalize("NFKC", tidy_name(name)).casefold().strip("\u200b\ufeff")


def matches(row: Sequence[Any], wanted: Sequence[str]) -> int:
    return len({folded(cell) for cell in row} & {folded(name) for name in wanted})


def is_figure(cell: str) -> bool:
    return bool(_FIGURE.fullmatch(cell))


def find_header(rows: Rows, wanted: Sequence[str], source: str) -> tuple[int, list[str]]:
    """The header's last row, and the columns' names.

    It is the first row with the most wanted names, or failing that the first that is mostly
    filled. Rows beside it belong to it if merged cells have spread the names over them.
    """
    cells = [[tidy_name(cell) for cell in row] for row in rows[: HEADER_SEARCH_ROWS + _TALLEST]]
    found = [matches(row, wanted) for row in cells[:HEADER_SEARCH_ROWS]]
    filled = [sum(map(bool, row)) for row in cells[:HEADER_SEARCH_ROWS]]
    if not any(filled):
        raise InputError(f"{source} has no header in its first {HEADER_SEARCH_ROWS} rows.")
    top = next(index for index, count in enumerate(filled) if count > max(filled) / 2)
    top = end = found.index(max(found)) if any(found) else top
    blocks = [
        (start, start + extra)
        for extra in range(1, _TALLEST)
        for start in range(max(top - extra, 0), min(top + 1, len(cells) - extra))
        if filled[start] > 1 and all(map(_is_heading, cells[start + 1 : start + extra + 1]))
    ]
    top, end = max(
        [(top, end), *blocks],
        key=lambda block: matches(_joined(cells[block[0] : block[1] + 1], wanted), wanted),
    )
    while end + 1 < min(len(cells), top + _TALLEST) and _continues(cells[top], cells[end + 1]):
        end += 1
    return end, _joined(cells[top : end + 1], wanted)


def _is_heading(row: list[str]) -> bool:
    figures = [cell for cell in row if is_figure(cell)]
    return any(row) and all(re.fullmatch(r"(19|20)\d\d", cell) for cell in figures)


def _continues(upper: list[str], lower: list[str]) -> bool:
    """Merged cells leave the first name with nothing below, and a group's with nothing beside."""
    pairs = [(above, below) for above, below in zip(upper, lower, strict=False) if above or below]
    spread = any(below and not above for above, below in pairs)
    return _is_heading(lower) and spread and not pairs[0][1]


def _joined(rows: list[list[str]], wanted: Sequence[str]) -> list[str]:
    """A column is known by its lowest heading, or by that after its groups', as in 'Poverty se'."""
    if len(rows) == 1:
        return rows[0]
    stacks = [list(stack) for stack in zip_longest(*rows, fillvalue="")]
    for left, stack in pairwise(stacks):
        for level in range(len(rows) - 1):
            if not stack[level] and any(stack[level + 1 :]) and any(left[level + 1 :]):
                stack[level] = left[level] if stack[:level] == left[:level] else ""
    paths = [list(dict.fromkeys(filter(None, stack))) or [""] for stack in stacks]
    uses, names = Counter(part for path in paths for part in path), []
    for path in paths:
        own = [part for part in reversed(path) if uses[part] == 1]
        choices = [" ".join(path), " ".join(path[-2:]), *own]
        usual = path[-1] if path[-1] in own and not is_figure(path[-1]) else choices[0]
        names.append(next((each for each in choices if matches([each], wanted)), usual))
    return names


def choose_columns(names: Sequence[Any], wanted: Sequence[str], source: str) -> dict[str, int]:
    """The position of each wanted name that is present. An exact spelling beats any other."""
    chosen = {}
    for name in wanted:
        exact = [i for i, each in enumerate(names) if tidy_name(each) == tidy_name(name)]
        found = exact or [i for i, each in enumerate(names) if folded(each) == folded(name)]
        if len(found) > 1:
            raise InputError(
                f"{source} has {len(found)} columns named '{name}'. Rename all but one."
            )
        if found:
            chosen[name] = found[0]
    return chosen
