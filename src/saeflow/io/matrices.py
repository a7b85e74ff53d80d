"""A matrix of spatial weights, with the area codes across and down."""

from pathlib import Path

import numpy as np
import pandas as pd

from saeflow.core.codes import as_text
from saeflow.core.errors import InputError
from saeflow.core.words import TOTAL
from saeflow.io.columns import Cells
from saeflow.io.headers import tidy_name
from saeflow.io.rows import without_totals


def read_matrix(
    path: Path, raw: pd.DataFrame, decimal: str | None
) -> tuple[pd.DataFrame, pd.Index]:
    """Its links, and its codes. Columns of names or of totals may stand beside it."""
    across = as_text([tidy_name(name) for name in raw.columns])
    # The codes are at one side, perhaps after a row number or a name.
    key = next(
        (
            at
            for at in dict.fromkeys([0, *range(len(across))[1:3], len(across) - 1])
            if (down := _codes(raw, at).dropna()).is_unique and down.isin(across).sum() > 1
        ),
        0,
    )
    raw = without_totals(raw, key, None, False, path.name)
    raw = raw[_codes(raw, key).notna()]
    codes, labels = _codes(raw, key), across.where(np.arange(len(across)) != key)
    cells = {
        at: Cells.of(raw.iloc[:, at].rename(labels[at]), path.name)
        for at in np.flatnonzero(labels.notna() & ~labels.str.fullmatch(TOTAL))
    }
    # A column of numbers after the first area's must be an area's too.
    inside = np.flatnonzero(labels.isin(codes))
    cells = {
        at: each
        for at, each in cells.items()
        if labels[at] in codes
        or (each.is_numeric and at > inside.min(initial=at) and each.has_values)
    }
    labels = labels[list(cells)]
    if not len(codes) or codes.has_duplicates or sorted(codes) != sorted(labels):
        raise InputError(
            f"{path.name} is not a geography. Give columns 'area' and 'neighbour'; or a code with "
            "'longitude' and 'latitude'; or a matrix with the same codes across and down."
        )
    marks = set[str]().union(*(each.written.marks for each in cells.values()))
    matrix = np.column_stack([e.as_numbers(decimal, marks)[0].fillna(0) for e in cells.values()])
    matrix = matrix[:, labels.get_indexer(codes)]
    rows, columns = np.nonzero(matrix)
    pairs = pd.DataFrame({"area": codes[rows], "neighbour": codes[columns]})
    if np.any(matrix[rows, columns] != 1) or np.any(matrix != matrix.T):
        pairs["weight"] = matrix[rows, columns]
    return pairs, codes


def _codes(raw: pd.DataFrame, at: int) -> pd.Index:
    return as_text([tidy_name(cell) for cell in raw.iloc[:, at]])
