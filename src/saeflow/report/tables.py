"""Tables as HTML."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from saeflow.io.files import to_json
from saeflow.report.markup import TONE, Html, badge, captioned, join, tag

PAGE_SIZE = 25
_BADGED = ("Reliability", "Verdict", "Source", "Status")


def decimals_for(values: Any, digits: int = 4) -> int:
    """Enough decimals to give a typical value this many significant digits."""
    sizes = np.abs(np.asarray(values, dtype=float))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    if np.all(sizes == np.round(sizes)):
        return 0
    return int(np.clip(digits - 1 - np.floor(np.log10(np.median(sizes))), 0, 12))


def number(value: float, decimals: int | None = None) -> str:
    """With no `decimals`, to four significant digits."""
    if pd.isna(value):
        return "–"
    if decimals is None and value and not 1e-4 <= abs(value) < 1e13:
        return f"{value:.2e}".replace("-", "−")
    text = f"{value:,.{decimals_for([value]) if decimals is None else decimals}f}"
    return text.replace("-", "−" if text.strip("-0.") else "")


def _is_number(column: pd.Series) -> bool:
    return column.dtype.kind in "fiu"


def _grid(frame: pd.DataFrame, decimals: Mapping[str, int | None]) -> Html:
    numeric = [_is_number(frame[name]) or name in decimals for name in frame]

    def cell(name: str, value: Any, is_number: bool) -> Html:
        if is_number:
            return tag(
                "td",
                value if isinstance(value, str) else number(value, decimals.get(name)),
                "number",
            )
        return tag("td", "" if pd.isna(value) else badge(value) if name in _BADGED else value)

    head = join(
        *(tag("th", name, "number" * kind) for name, kind in zip(frame, numeric, strict=True))
    )
    rows = [
        tag("tr", Html().join(map(cell, frame, row, numeric)))
        for row in frame.astype(object).itertuples(index=False)
    ]
    return tag(
        "div", tag("table", tag("thead", tag("tr", head)) + tag("tbody", join(*rows))), "scroll"
    )


def table(
    frame: pd.DataFrame,
    caption: str,
    note: Any = "",
    decimals: Mapping[str, int | None] | int | None = None,
) -> Html:
    """`decimals` is per column, or for all; by default each number gets four significant digits."""
    if isinstance(decimals, int):
        decimals = {name: decimals for name in frame if frame[name].dtype.kind == "f"}
    return captioned(caption, _grid(frame, decimals or {}), note)


def long_table(
    frame: pd.DataFrame, caption: str, note: Any = "", decimals: Mapping[str, int] | None = None
) -> Html:
    """A table that sorts, filters and pages. Without scripts it shows its first page."""
    places = {n: decimals_for(frame[n]) for n in frame if _is_number(frame[n])} | dict(
        decimals or {}
    )
    places = {name: count for name, count in places.items() if name in frame}
    columns = [
        frame[n].round(places[n]) if n in places else frame[n].astype("str").fillna("")
        for n in frame
    ]
    data = {
        "rows": list(zip(*(column.tolist() for column in columns), strict=True)),
        "decimals": [places.get(name) for name in frame],
        "badged": [name in _BADGED for name in frame],
        "tones": TONE,
        "pageSize": PAGE_SIZE,
    }
    text = to_json(data, None).replace("<", "\\u003c")
    controls = Html(
        '<div class="controls"><input type="search" aria-label="Filter" '
        'placeholder="Filter the rows; click a heading to sort"><button>Previous</button>'
        "<button>Next</button><output>{}</output></div>"
    ).format(f"The first {min(PAGE_SIZE, len(frame))} rows of {len(frame):,}")
    script = Html('<script type="application/json">{}</script>').format(Html(text))
    return captioned(
        caption, controls + _grid(frame.head(PAGE_SIZE), places) + script, note, "sortable"
    )
