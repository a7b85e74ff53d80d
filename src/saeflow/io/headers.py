"""Find the header of a table, and match its names however they are spelled."""

import unicodedata
from collections.abc import Sequence
from typing import Any

from saeflow.core.errors import InputError

HEADER_SEARCH_ROWS = 50


def tidy_name(name: Any) -> str:
    if isinstance(name, float) and name.is_integer():
        name = int(name)
    return " ".join(unicodedata.normalize("NFC", str(name)).split())


def folded(name: Any) -> str:
    return tidy_name(name).casefold()


def matches(row: Sequence[Any], wanted: Sequence[str]) -> int:
    return len({folded(cell) for cell in row} & {folded(name) for name in wanted})


def find_header(rows: Sequence[Sequence[Any]], wanted: Sequence[str], source: str) -> int:
    """The first row with the most wanted names; failing that, the first that is mostly filled."""
    rows = rows[:HEADER_SEARCH_ROWS]
    found = [matches(row, wanted) for row in rows]
    if any(found):
        return found.index(max(found))
    filled = [sum(tidy_name(cell) != "" for cell in row) for row in rows]
    if not any(filled):
        raise InputError(f"{source} has no header in its first {HEADER_SEARCH_ROWS} rows.")
    return next(index for index, count in enumerate(filled) if count > max(filled) / 2)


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
