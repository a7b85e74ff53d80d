"""A paper's printed tables, with our numbers beside them."""

from decimal import Decimal
from typing import Any

import pandas as pd

from saeflow.papers.comparison import BASES
from saeflow.papers.marks import mark
from saeflow.report.markup import Html, captioned, join, tag
from saeflow.report.tables import number, table


def like_printed(computed: float, printed: str) -> str:
    """To the printed digits, and one more where those are few."""
    if "e" in printed and pd.notna(computed):
        return f"{computed:.2e}"
    parts = Decimal(printed).as_tuple()
    more = len(parts.digits) < 3 and ("." in printed or computed % 1 != 0)
    return number(computed, -int(parts.exponent) + more)


def with_texts(rows: pd.DataFrame, texts: list[str]) -> pd.DataFrame:
    """The comparison with its figures as they are shown. `texts` are the numbers as printed."""
    computed, control, low, high = (
        pd.Series(map(like_printed, rows[name], texts), rows.index)
        for name in ("computed", "control_value", "low", "high")
    )
    printed = [
        text if "e" in text else number(float(text), -int(Decimal(text).as_tuple().exponent))
        for text in texts
    ]
    return rows.assign(
        Printed=printed, Computed=computed, Control=control, Spread=low + " to " + high
    )


def marked(frame: dict[str, Any], column: str) -> pd.DataFrame:
    """The frame, with the words of one column in their colours."""
    shown = pd.DataFrame(frame).reset_index(drop=True)
    return shown.assign(**{column: pd.Series([mark(w) for w in shown[column]], dtype=object)})


def listing(rows: pd.DataFrame, caption: str) -> Html:
    """A line per printed number."""
    notes, columns = rows["note"], (": " + rows["column"]).replace(": Estimate", "")
    frame = {
        "": rows["row"] + (columns if columns.nunique() > 1 else ""),
        **{name: rows[name] for name in ("Printed", "Computed", "Control")},
        "Tests": rows["evidence"],
        "Our verdict": rows["verdict"],
        "Note": notes.mask((notes == notes.shift()) & (notes != ""), "As above."),
    }
    unused = ["Note"] * (not notes.any()) + ["Control"] * (not rows["control"].any())
    decimals = dict.fromkeys(("Printed", "Computed", "Control"))
    return table(
        marked(frame, "Our verdict").drop(columns=unused), caption, _sources(rows), decimals
    )


def grid(rows: pd.DataFrame, caption: str, note: str = "") -> Html:
    """The table in the paper's own layout. Where it is wide, verdicts are shown by colour."""
    columns = dict(list(rows.groupby("column", sort=False)))
    compact = len(columns) > 3
    parts = {name: _parts(own, len(columns) < 3, compact) for name, own in columns.items()}
    cells = rows.set_index(["row", "column"]).to_dict("index")

    def cell(found: Any, part: str) -> Html:
        if part == "Our verdict":
            return tag("td", mark(found["verdict"]))
        coloured = compact and part == "Computed"
        return tag("td", mark(found["verdict"], found[part]) if coloured else found[part], "number")

    top, below = tag("th", ""), tag("th", "")
    for name, own in parts.items():
        top += Html('<th class="spanner" colspan="{}">{}</th>').format(len(own), name)
        below += Html().join(tag("th", part, "number" * (part != "Our verdict")) for part in own)
    lines = (
        tag("td", row)
        + Html().join(cell(cells[row, name], part) for name in parts for part in parts[name])
        for row in rows["row"].unique()
    )
    head = tag("thead", tag("tr", top) + tag("tr", below))
    body = tag("tbody", join(*(tag("tr", line) for line in lines)))
    key = Html("Verdicts by colour: {}. ").format(
        Html(" ").join(map(mark, rows["verdict"].unique()))
    )
    return captioned(
        caption,
        tag("div", tag("table", head + body, "compact" * compact), "scroll"),
        key * compact + " ".join([_sources(rows, True), *rows["note"].unique(), note]),
    )


def _parts(column: pd.DataFrame, has_room: bool, compact: bool) -> list[str]:
    if column["computed"].isna().all():
        return ["Printed"]
    of_model = (column["evidence"] == "model").all()
    further = "Spread" if column["low"].notna().any() else "Control"
    shows_more = has_room and of_model and column["control"].any()
    return ["Printed", "Computed", *[further] * bool(shows_more), *["Our verdict"] * (not compact)]


def _sources(rows: pd.DataFrame, in_full: bool = False) -> str:
    """What the numbers rest on, and how their controls did."""
    bases = "; ".join(BASES[basis] for basis in rows["basis"].unique() if basis)
    said = [f"Computed from: {bases}."] * bool(bases)
    kinds = " and ".join(kind for kind in rows["evidence"].unique() if kind)
    said += [f"Meant to test the {kinds}."] * (in_full and bool(kinds))
    for control, own in rows[rows["control"] != ""].groupby("control", sort=False):
        ours = (own["verdict"] != "differs").sum()
        said.append(
            f"Of {len(own)} numbers we match {ours}, and the control ({control}) matches "
            f"{own['control_passes'].sum()}."
        )
    return " ".join(said)
