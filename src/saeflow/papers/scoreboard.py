"""The index: how each paper fared."""

from pathlib import Path

import pandas as pd

from saeflow.io.results import load_archive
from saeflow.papers.comparison import BASES, VERDICTS
from saeflow.report.crosschecks import Crosschecks
from saeflow.report.markup import Html, facts, join, link, paragraph, tiles
from saeflow.report.tables import table

_TITLES = {
    "avicena": "Gini ratios for Depok",
    "widiarti": "Spatial EBLUP for Lampung",
    "tanur": "Unit-level model for West Java",
    "wahyuni": "Spatial Bayes for Tapanuli Tengah",
    "yuniarty": "Skew-normal Bayes for Sulawesi Tenggara",
}


class Scoreboard:
    def __init__(self, files: list[str], results: str) -> None:
        paths = [Path(name) for name in files]
        self.findings = {p.parent.name: load_archive(p) for p in paths if p.name == "findings.zip"}
        self.checks = Crosschecks([p for p in paths if p.name == "crosscheck.json"], results)
        self.studies = [
            p.stem for p in paths if p.suffix == ".html" and p.stem not in (*_TITLES, "crosscheck")
        ]

    def _counts(self, column: str, values: list[str]) -> pd.DataFrame:
        rows = [
            {"Paper": link(f"{paper}.html", _TITLES[paper])}
            | {
                v.replace("_", " ").capitalize(): int((found["comparison"][column] == v).sum())
                for v in values
            }
            | {"All": len(found["comparison"])}
            for paper, found in self.findings.items()
        ]
        return pd.DataFrame(rows, dtype=object).astype(dict.fromkeys(list(rows[0])[1:], int))

    def verdicts(self) -> Html:
        if not self.findings:
            return join(
                *(paragraph(link(f"{name}.html", f"The report of {name}")) for name in self.studies)
            )
        counts = self._counts("verdict", list(VERDICTS))
        note = (
            "Reproduced: within print rounding or Monte Carlo error. Close: within the tolerance "
            "that the paper's report states. Illustrative: computed from synthetic data."
        )
        return join(
            self.checks.alarm(),
            tiles(
                {f"numbers: {verdict}": counts[verdict.capitalize()].sum() for verdict in VERDICTS}
            ),
            table(counts, "Printed numbers, by verdict", note),
            table(
                self._counts("basis", list(BASES)),
                "Printed numbers, by what ours are computed from",
                " ".join(f"{k.replace('_', ' ').capitalize()}: {v}." for k, v in BASES.items()),
            ),
        )

    def headlines(self) -> Html:
        return facts(
            {link(f"{p}.html", _TITLES[p]): found["headline"] for p, found in self.findings.items()}
        )

    def crosschecks(self) -> Html:
        every = link("crosscheck.html", "Every comparison with R")
        return tiles({f"checks {name}": n for name, n in self.checks.counts().items()}) + paragraph(
            every
        )
