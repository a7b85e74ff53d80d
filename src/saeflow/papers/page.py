"""What the papers' reports share."""

from decimal import Decimal
from pathlib import Path
from typing import Any

import pandas as pd

from saeflow.io.results import load_archive
from saeflow.papers.comparison import BASES, VERDICTS
from saeflow.papers.regions import names_of
from saeflow.report.crosschecks import Crosschecks
from saeflow.report.maps import Map
from saeflow.report.markup import Html, badge, callout, captioned, join, paragraph, tag, tiles
from saeflow.report.tables import number, table
from saeflow.study.layout import Results

SCORE_HEADINGS = {
    "relative_bias": "Relative bias %",
    "rrmse": "True RRMSE %",
    "claimed_rrmse": "Claimed RRMSE %",
    "coverage": "95% interval covers, %",
}


def like_printed(computed: float, printed: str) -> str:
    """To the printed digits, and one more where those are few."""
    if "e" in printed and pd.notna(computed):
        return f"{computed:.2e}"
    parts = Decimal(printed).as_tuple()
    more = len(parts.digits) < 3 and ("." in printed or computed % 1 != 0)
    return number(computed, -int(parts.exponent) + more)


def _as_printed(text: str) -> str:
    return text if "e" in text else number(float(text), -int(Decimal(text).as_tuple().exponent))


class PaperPage:
    paper: str

    def __init__(self, checks: list[str], results: str) -> None:
        folder = Path(results, "papers", self.paper)
        self.inputs, self.findings = (
            load_archive(folder / name) for name in ("inputs.zip", "findings.zip")
        )
        self.results, self.checks = Results(Path(results, self.paper)), Crosschecks(checks, results)
        self.names = names_of(self.inputs)
        self.map = Map(self.inputs["shapes"], self.names)
        rows, texts = self.findings["comparison"], self.findings["as_printed"]
        self.rows = rows.assign(
            printed=[_as_printed(text) for text in texts],
            shown=list(map(like_printed, rows["computed"], texts)),
        )
        self.label = " (synthetic stand-in)" * self.inputs["synthetic"]

    def opening(self) -> Html:
        findings, counts = self.findings, self.rows["verdict"].value_counts()
        records = [
            self.results.record(p.parent.name, "fit")
            for p in sorted(self.results.folder.glob("*/fit.json"))
        ]
        unmixed = [f"{r['model']}: {r['warnings'][0]}" for r in records if not r["converged"]]
        return join(
            callout(
                "This report rests on synthetic data"
                if self.inputs["synthetic"]
                else "What this report rests on",
                [self.inputs["description"]],
                "caution" if self.inputs["synthetic"] else "",
            ),
            self.checks.alarm(),
            callout("A fit did not converge", unmixed, "danger"),
            tiles({f"printed numbers: {verdict}": counts.get(verdict, 0) for verdict in VERDICTS}),
            callout("What reproduces", findings["reproduces"]),
            callout("What does not, and why", findings["does_not"], "caution"),
            paragraph(
                "Reproduced: within print rounding or Monte Carlo error. Close: within "
                f"{100 * findings['tolerance']:g}%. Illustrative: from synthetic data, so it "
                "neither confirms nor refutes the paper. Inferred: our reading, which the "
                "authors do not state.",
                "footnote",
            ),
        )

    def _select(self, name: object, rows: Any) -> pd.DataFrame:
        chosen = self.rows[self.rows["table"] == str(name)]
        return chosen if rows is None else chosen[chosen["row"].str.contains(rows)]

    def listing(self, name: object, caption: str, rows: str | None = None) -> Html:
        """A line per printed number. `rows` is a pattern that picks some."""
        chosen = self._select(name, rows)
        frame = {
            "": chosen["row"] + (": " + chosen["column"] if chosen["column"].nunique() > 1 else ""),
            "Printed": chosen["printed"],
            "Computed": chosen["shown"],
            "Basis": chosen["basis"].str.replace("_", " "),
            "Verdict": chosen["verdict"],
            "Note": chosen["note"].mask(
                chosen["note"].duplicated() & (chosen["note"] != ""), "As above."
            ),
        }
        shown = pd.DataFrame(frame).iloc[:, : None if chosen["note"].any() else -1]
        return table(shown, caption, decimals={"Printed": None, "Computed": None})

    def grid(
        self, name: object, caption: str, note: str = "", rows: str | None = None, more: Any = None
    ) -> Html:
        """The table in the paper's own layout. `more` maps (row, column) to a further figure."""
        chosen = self._select(name, rows)
        columns, cells = (
            chosen["column"].unique(),
            chosen.set_index(["row", "column"]).to_dict("index"),
        )
        parts = ["Printed", "Computed", *["Spread"] * (more is not None)]
        compact = len(columns) > 3

        def cell(row: str, column: str) -> Html:
            found = cells[row, column]
            figures = [
                found["printed"],
                found["shown"],
                *([more[row, column]] if more is not None else []),
            ]
            if compact:
                marked = badge(found["verdict"], found["shown"])
                return tag("td", found["printed"], "number") + tag("td", marked, "number")
            return Html().join(tag("td", each, "number") for each in figures) + tag(
                "td", badge(found["verdict"])
            )

        width = len(parts) + (not compact)
        top = Html().join(
            Html('<th class="spanner" colspan="{}">{}</th>').format(width, each) for each in columns
        )
        below = (
            Html().join(tag("th", each, "number") for each in parts)
            + tag("th", "Verdict") * (not compact)
        ) * len(columns)
        head = tag("thead", tag("tr", tag("th", "") + top) + tag("tr", tag("th", "") + below))
        body = join(
            *(
                tag("tr", tag("td", row) + Html().join(cell(row, c) for c in columns))
                for row in chosen["row"].unique()
            )
        )
        bases = "; ".join(
            f"{basis.replace('_', ' ')} ({BASES[basis]})" for basis in chosen["basis"].unique()
        )
        key = (
            Html("Verdicts by colour: ")
            + Html(" ").join(map(badge, chosen["verdict"].unique()))
            + ". "
        )
        notes = " ".join([f"Basis: {bases}.", *chosen["note"].unique(), note])
        return captioned(
            caption,
            tag("div", tag("table", head + tag("tbody", body), "compact" * compact), "scroll"),
            key * compact + notes,
        )

    def scores(self) -> Html:
        """Each method against the stand-in's known truth."""
        if self.findings["scores"] is None:
            return paragraph("Real data have no known truth to score the methods against.")
        note = (
            "Over the areas of one synthetic data set, so small differences mean little. "
            "Claimed: from each method's own MSE."
        )
        return table(
            self.findings["scores"].rename(columns=SCORE_HEADINGS),
            "Error against the truth" + self.label,
            note,
            1,
        )
