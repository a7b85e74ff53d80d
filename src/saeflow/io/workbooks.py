"""A workbook's table: the right sheet, with its merged cells and number formats."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from saeflow.core.errors import InputError, listed, suggestion
from saeflow.io.cell_formats import apply_formats
from saeflow.io.headers import HEADER_SEARCH_ROWS, find_header, folded, matches


def read_workbook(path: Path, wanted: Sequence[str], sheet: str | None) -> pd.DataFrame:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    with CalamineWorkbook.from_path(str(path)) as book:
        names = [
            name for name in book.sheet_names if sheet is None or folded(name) == folded(sheet)
        ]
        if not names:
            hint = suggestion(sheet, book.sheet_names)
            raise InputError(f"{path.name} has no sheet '{sheet}'. {hint}")
        shown = [e.name for e in book.sheets_metadata if e.visible == SheetVisibleEnum.Visible]
        sheets = {name: book.get_sheet_by_name(name) for name in names}
    grids = {name: each.to_python(skip_empty_area=False) for name, each in sheets.items()}
    found = {
        name: (_names_found(grid[:HEADER_SEARCH_ROWS], wanted), name in shown)
        for name, grid in grids.items()
        if grid
    }
    best = [name for name, count in found.items() if count == max(found.values())]
    if len(best) > 1:
        raise InputError(
            f"{path.name} has several likely sheets: {listed(best)}. Set sheet to one."
        )
    grid = grids[best[0]] if best else []
    last, header = find_header(grid, wanted, path.name)
    apply_formats(path, best[0], grid)
    # A cell merged downwards, such as an area's code beside its years, holds for each row.
    for (top, left), (bottom, _) in sheets[best[0]].merged_cell_ranges or ():
        for row in grid[top + 1 : bottom + 1] if top > last and left < len(header) else ():
            row[left] = grid[top][left]
    rows = range(last + 2, len(grid) + 1)
    return pd.DataFrame(grid[last + 1 :], index=rows, columns=header, dtype=object)


def _names_found(rows: Sequence[Sequence[object]], wanted: Sequence[str]) -> int:
    """In the header, which may have several rows."""
    if not any(matches(row, wanted) for row in rows):
        return 0
    return matches(find_header(rows, wanted, "")[1], wanted)
