"""Tables as HTML."""

from collections.abc import Mapping
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from saeflow.report.language import ENGLISH, Language
from saeflow.report.markup import Html, badge, captioned, folded, join, tag

PAGE_SIZE = 25
# Up to this many rows, a long table is printed whole, and stands open without scripts.
MOST_PRINTED = 1000
BADGED = (
    "Reliability",
    "Verdict",
    "Source",
    "Status",
    "Against the region",
    "Against its larger area",
)


def decimals_for(values: Any, digits: int = 4) -> int:
    """Enough decimals to give a typical value this many significant digits."""
    sizes = np.abs(np.asarray(values, dtype=float))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    if np.all(sizes == np.round(sizes)):
        return 0
    return int(np.clip(digits - 1 - np.floor(np.log10(np.median(sizes))), 0, 12))


def number(value: float, decimals: int | None = None, say: Language = ENGLISH) -> str:
    """With no `decimals`, to four significant digits."""
    if pd.isna(value):
        return "–"
    if decimals is None and value and not 1e-4 <= abs(value) < 1e13:
        return say.digits(f"{value:.2e}".replace("-", "−"))
    return say.number(value, decimals_for([value]) if decimals is None else decimals)


def _is_number(column: pd.Series) -> bool:
    return column.dtype.kind in "fiu"


def _cells(column: pd.Series, decimals: Mapping[str, int | None], say: Language) -> list[str]:
    """End tags are left out, as HTML allows: a national table has 100,000 cells."""
    values = column.tolist()
    if _is_number(column) or column.name in decimals:
        places = decimals.get(str(column.name))
        texts = (Html.escape(v) if isinstance(v, str) else number(v, places, say) for v in values)
        return [f"<td class=number>{text}" for text in texts]
    if column.name in BADGED:
        words = {word: badge(word, say=say) for word in set(column.dropna())}
        return [f"<td>{words.get(value, '')}" for value in values]
    return ["<td>" if pd.isna(value) else f"<td>{Html.escape(value)}" for value in values]


def _grid(frame: pd.DataFrame, decimals: Mapping[str, int | None], say: Language) -> Html:
    columns = [frame.iloc[:, index] for index in range(frame.shape[1])]
    head = join(
        *(
            tag("th", say.word(each.name), "number" * (_is_number(each) or each.name in decimals))
            for each in columns
        )
    )
    cells = zip(*(_cells(each, decimals, say) for each in columns), strict=True)
    rows = Html("\n".join(f"<tr>{''.join(row)}" for row in cells))
    return tag("div", tag("table", tag("thead", tag("tr", head)) + tag("tbody", rows)), "scroll")


def table(
    frame: pd.DataFrame,
    caption: str,
    note: Any = "",
    decimals: Mapping[str, int | None] | int | None = None,
    say: Language = ENGLISH,
) -> Html:
    """`decimals` is per column, or for all; by default each number gets four significant digits."""
    if isinstance(decimals, int):
        decimals = {name: decimals for name in frame if frame[name].dtype.kind == "f"}
    return captioned(caption, _grid(frame, decimals or {}, say), note)


def long_table(
    frame: pd.DataFrame,
    caption: str,
    note: Any = "",
    decimals: Mapping[str, int] | None = None,
    say: Language = ENGLISH,
) -> Html:
    """A table that sorts, filters and pages.

    Its later rows are in a `noscript`, which costs a browser nothing until the script reads them.
    """
    places = {n: decimals_for(frame[n]) for n in frame if _is_number(frame[n])}
    places |= {name: count for name, count in (decimals or {}).items() if name in frame}
    data = {
        "page": PAGE_SIZE,
        "printed": MOST_PRINTED,
        "rows": len(frame),
        "decimal": say.decimal,
        "status": say("Rows {first} to {last} of {count}", first="$1", last="$2", count="$3"),
        "empty": say("No row matches"),
    }
    controls = Html(
        '<div class="controls" hidden {0}><input type="search" aria-label="{1}" placeholder="{1}">'
        "<button>{2}</button><button>{3}</button><output></output></div>"
    ).format(
        Html(" ".join(f'data-{key}="{escape(str(value))}"' for key, value in data.items())),
        say("Filter the rows; click a heading to sort"),
        say("Previous"),
        say("Next"),
    )
    body, rest = _grid(frame.head(PAGE_SIZE), places, say), frame.iloc[PAGE_SIZE:]
    if len(rest):
        summary = say("The other {rows:#row}", rows=len(rest))
        body += tag(
            "noscript", folded(summary, _grid(rest, places, say), len(frame) <= MOST_PRINTED)
        )
    return captioned(caption, controls + body, note, "sortable")
