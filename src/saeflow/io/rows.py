"""The rows of a published table that are not data: notes, headings and totals."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from saeflow.core.codes import as_text, parents_among
from saeflow.core.notices.reading import PerhapsHeadings, RowsLeftOut, TotalsLeftOut
from saeflow.core.remarks import remark
from saeflow.core.words import TOTAL
from saeflow.io.headers import NOTE, folded, is_figure, tidy_name
from saeflow.io.numbers import MISSING
from saeflow.numerics.arrays import Array

_SUBHEADINGS, _GLANCE = 3, 200
_SENTENCE_WORDS, _FEW_NOTES = 6, 20
# A row is taken for the sum of others only if chance is no explanation.
_SUM_TOLERANCE, _MANY_PARTS, _LARGE_SUM = 2e-4, 5, 1000


def without_notes(raw: pd.DataFrame, key: int, source: str) -> pd.DataFrame:
    """`key` is the position of the column of codes."""
    if raw.empty:
        return raw
    names, filled = [folded(name) for name in raw.columns], np.zeros(len(raw), dtype=int)
    for at in range(raw.shape[1]):
        filled += (raw.iloc[:, at] != "").to_numpy(dtype=bool)
    first, codes = (raw.iloc[:, at].astype("str").str.strip() for at in (0, key))
    lone = np.flatnonzero(filled == 1)
    style = _code_style(codes[filled > min(1, raw.shape[1] - 1)])
    is_odd = (codes == "").to_numpy(dtype=bool) & (filled > 0)
    is_odd[lone] |= ~codes.iloc[lone].str.fullmatch(r"[\d.]+").to_numpy(dtype=bool)
    if is_odd.sum() > max(_FEW_NOTES, len(raw) / 3):
        # So many are the table's own rows, with empty cells.
        is_odd[:] = False
    is_odd |= ((codes.str.lower() == names[key]) | first.str.match(NOTE)).to_numpy(dtype=bool)
    suspects = np.flatnonzero(is_odd & (filled > 0))
    dropped = set(_subheadings(raw.iloc[np.flatnonzero(filled)[:_GLANCE]], key))
    last = raw.index[np.flatnonzero(~is_odd & (filled > 1))[-1:]].max()
    for number, *row in raw.iloc[suspects].itertuples(name=None):
        cells = [tidy_name(cell) for cell in row]
        if _is_note(cells, names, key, style, is_below=number > last):
            dropped.add(number)
    if dropped:
        remark(RowsLeftOut(source=source, rows=_quoted(raw.loc[sorted(dropped)])))
    return raw.drop(index=list(dropped)) if dropped else raw


def _code_style(codes: pd.Series) -> str:
    """What nearly all the codes are: `digits`, single `words`, or else `names`."""
    codes = codes[codes != ""].iloc[:: max(len(codes) // _GLANCE, 1)]
    if len(codes) and codes.str.fullmatch(r"[\d. -]+").mean() > 0.6:
        return "digits"
    return "words" if len(codes) and codes.str.fullmatch(r"\S*\d\S*").mean() > 0.6 else "names"


def _is_note(cells: list[str], names: list[str], key: int, style: str, is_below: bool) -> bool:
    filled = [cell for cell in cells if cell.lower() not in MISSING]
    if not filled:
        return False
    if len(names) > 1 and sum(folded(c) == n != "" for c, n in zip(cells, names, strict=True)) > 1:
        return True
    figures, code = sum(map(is_figure, filled)), cells[key]
    if re.match(NOTE, filled[0]):
        return figures <= 1 and (filled[0] == code or not code or len(filled) < len(cells))
    if not code:
        # A row that has only lost its code is an error to report.
        return not figures and (len(filled) <= len(cells) / 2 or is_below)
    if len(filled) > 1 or len(cells) == 1 or not any(each.isalpha() for each in code):
        return False
    if re.match(NOTE, re.sub(r"\s", ": ", code, count=1)) and is_below:
        return True
    if len(code.split()) >= _SENTENCE_WORDS or re.match(r"(\(?\w\)|\[\w\]|[¹²³†‡])\s|.*:", code):
        return style != "names" or is_below
    return (style == "digits" and len(code) > 3 and not code[0].isdigit()) or (
        style != "names" and " " in code
    )


def _subheadings(top: pd.DataFrame, key: int) -> Iterator[Any]:
    """Right below the header: the columns' numbers, their units, or their names once more."""
    rows = [[tidy_name(cell) for cell in row] for row in top.to_numpy()]
    figures = np.array([[is_figure(cell) for cell in row] for row in rows], dtype=bool)
    for at, cells in enumerate(rows[: min(_SUBHEADINGS, len(rows) - 2)]):
        filled = [cell for cell in cells if cell]
        counted = [cell.strip("()[]-") for cell in filled]
        if len(filled) > 1 and counted == [str(each + 1) for each in range(len(filled))]:
            unlike = len(rows[at + 1][key]) > len(cells[key]) + 1
            is_heading = counted != filled or len(filled) > 4 or (unlike and len(filled) > 2)
        else:
            numeric = figures[at + 1 :].mean(axis=0) > 0.5
            words = [c for c, is_numeric in zip(cells, numeric, strict=True) if is_numeric and c]
            words = [each for each in words if each.lower() not in MISSING]
            is_heading = not figures[at].any() and len(set(words)) > bool(cells[key])
        if not is_heading:
            return
        yield top.index[at]


def _quoted(rows: pd.DataFrame) -> list[str]:
    texts = (" ".join(filter(None, map(tidy_name, row.dropna()))) for _, row in rows.iterrows())
    return [
        f"row {number} ('{text[:40]}{'…' * (len(text) > 40)}')"
        for number, text in zip(rows.index, texts, strict=True)
    ]


def without_totals(
    raw: pd.DataFrame, key: int, period: int | None, lists_areas: bool, source: str
) -> pd.DataFrame:
    """A total says so in its code. In a list of areas, its name or its figures may show it too."""
    found = _says_total(raw.iloc[:, key])
    if lists_areas:
        codes = as_text([tidy_name(cell) for cell in raw.iloc[:, key].fillna("")])
        others = [raw.iloc[:, at] for at in range(raw.shape[1]) if at not in (key, period)]
        amounts = np.array([_amounts(each) for each in others]).reshape(len(others), len(raw))
        for column, values in zip(others, amounts, strict=True):
            # Only a column of names: 'Total' may well be a sex, or a kind of settlement.
            if np.isnan(values).all() and (column.nunique() > codes.nunique() / 2):
                found |= _says_total(column)
        times = np.zeros(len(raw)) if period is None else raw.iloc[:, period].astype("str")
        for rows in pd.Series(np.arange(len(raw))).groupby(np.asarray(times)).indices.values():
            rows = rows[~found[rows] & (codes.notna()[rows] | np.isfinite(amounts[:, rows]).any(0))]
            found[rows] = _are_sums(codes[rows], amounts[:, rows])
        _remark_on_bare_rows(codes[~found], amounts[:, ~found], source)
    if found.any():
        remark(TotalsLeftOut(source=source, rows=_quoted(raw[found])))
    return raw[~found] if found.any() else raw


def _says_total(column: pd.Series) -> Array:
    if pd.api.types.is_numeric_dtype(column):
        return np.zeros(len(column), dtype=bool)
    position, distinct = pd.factorize(column)
    return np.append(distinct.astype("str").str.strip().str.fullmatch(TOTAL), False)[position]


def _amounts(column: pd.Series) -> Array:
    """Roughly, as numbers: enough to tell a sum, before the decimal mark is settled."""
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(dtype=float, na_value=np.nan)
    text = column.astype("str").str.strip()
    if text.str.fullmatch(r"\d{1,3}([., ]\d{3})*|\D*").all():
        text = text.str.replace("[., ]", "", regex=True)
    text = text.str.replace(",", ".")
    plain = text.where(text.str.fullmatch(r"-?[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]+)?"))
    return plain.astype("float64[pyarrow]").to_numpy(dtype=float, na_value=np.nan)


def _are_sums(codes: pd.Index, amounts: Array) -> Array:
    """Rows that equal, in some column, the sum of those under their code, or of all the rest."""

    def is_sum(row: int, parts: Array) -> bool:
        total, values = amounts[:, row], amounts[:, parts]
        known = np.isfinite(values).sum(axis=1)
        is_clear = (known >= _MANY_PARTS) | ((known > 1) & (total >= _LARGE_SUM))
        agrees = np.abs(np.nansum(values, axis=1) - total) <= _SUM_TOLERANCE * total
        return bool(np.any(is_clear & agrees & ~(values <= 0).any(axis=1)))

    found = np.zeros(len(codes), dtype=bool)
    for row, parts in parents_among(codes):
        found[row] = is_sum(row, parts[~found[parts]])
    rest = np.flatnonzero(~found)
    if len(rest) > _MANY_PARTS:
        for row in np.unique(rest[np.nan_to_num(amounts[:, rest]).argmax(axis=1)]):
            found[row] = is_sum(row, rest[rest != row])
    return found


def _remark_on_bare_rows(codes: pd.Index, amounts: Array, source: str) -> None:
    """A name, or a larger area's code, with no figures may be a heading or an unsampled area."""
    known = np.isfinite(amounts)
    if not known.any():
        return
    bare = ~known.any(axis=0) & codes.notna()
    suspect = np.array(codes.str.contains(r"^\D*$|\D \S"), dtype=bool)
    suspect[[row for row, _ in parents_among(codes)]] = True
    if len(areas := codes[bare & suspect].unique()):
        remark(PerhapsHeadings(source=source, areas=list(areas)))
