"""The index: how each paper fared."""

from pathlib import Path

import pandas as pd

from saeflow.io.results import load_archive
from saeflow.papers import trial_views
from saeflow.papers.comparison import MATCHES, VERDICTS
from saeflow.papers.conclusions import STATUSES, tally
from saeflow.papers.marks import KEY, STYLE
from saeflow.papers.page import verdict_and_claims
from saeflow.papers.trial import Trial
from saeflow.report.crosschecks import Crosschecks
from saeflow.report.markup import Html, join, link, paragraph, tag, tiles
from saeflow.report.tables import table

_TITLES = {
    "avicena": "Gini ratios for Depok",
    "widiarti": "Spatial EBLUP for Lampung",
    "tanur": "Unit-level model for West Java",
    "wahyuni": "Spatial Bayes for Tapanuli Tengah",
    "yuniarty": "Skew-normal Bayes for Sulawesi Tenggara",
}
_OF_MODEL, _OF_LESS = "Match, testing the model", "Match, testing only data or arithmetic"


class Scoreboard:
    def __init__(self, files: list[str], results: str) -> None:
        paths = [Path(name) for name in files]
        self.findings = {p.parent.name: load_archive(p) for p in paths if p.name == "findings.zip"}
        self.checks = Crosschecks([p for p in paths if p.name == "crosscheck.json"], results)
        self.studies = [
            p.stem for p in paths if p.suffix == ".html" and p.stem not in (*_TITLES, "crosscheck")
        ]

    def _counts(self, words: dict[str, pd.Series], kinds: list[str]) -> pd.DataFrame:
        """A row per paper, with how many of its `words` are of each kind."""
        counts = [{k.capitalize(): int((w == k).sum()) for k in kinds} for w in words.values()]
        links = pd.Series([link(f"{paper}.html", _TITLES[paper]) for paper in words], dtype=object)
        return pd.concat([links.rename("Paper"), pd.DataFrame(counts)], axis=1)

    def verdicts(self) -> Html:
        if not self.findings:
            return join(
                *(paragraph(link(f"{name}.html", f"The report of {name}")) for name in self.studies)
            )
        statuses = {paper: found["claims"]["status"] for paper, found in self.findings.items()}
        numbered = {
            paper: found["tables"][found["tables"]["table"].str.isdigit()]
            for paper, found in self.findings.items()
        }
        outcomes = {
            paper: each["verdict"].mask(
                each["verdict"].isin(MATCHES),
                (each["evidence"] == "model").map({True: _OF_MODEL, False: _OF_LESS}),
            )
            for paper, each in numbered.items()
        }
        weaker = [name for name in VERDICTS if name not in (*MATCHES, "not computed")]
        by_table = self._counts(outcomes, [_OF_MODEL, _OF_LESS, *weaker])
        by_table["Of all these, with some number that differs"] = [
            int((each["differing"] > 0).sum()) for each in numbered.values()
        ]
        every, claims = pd.concat(outcomes), pd.concat(statuses)
        brief = (
            tag(
                "strong",
                f"Of {len(every)} printed tables of results, {(every == _OF_MODEL).sum()} can be "
                "reproduced or closely matched in a way that tests a paper's model.",
            )
            + f" Of the {len(claims)} conclusions, {tally(list(claims))}."
        )
        return join(
            STYLE,
            paragraph(brief, "in-brief"),
            self.checks.alarm(),
            table(self._counts(statuses, list(STATUSES.values())), "The papers' conclusions"),
            table(by_table, "Their numbered tables", f"A match is reproduced or close. {KEY}"),
        )

    def papers(self) -> Html:
        return join(
            *(
                tag("h3", link(f"{paper}.html", _TITLES[paper])) + verdict_and_claims(found)
                for paper, found in self.findings.items()
            )
        )

    def trials(self) -> Html:
        if not self.findings:
            return paragraph("No paper was run.")
        rows = pd.concat(
            (found["trial"].assign(paper=_TITLES[p]) for p, found in self.findings.items()),
            ignore_index=True,
        )
        first = {"Paper": rows["paper"].mask(rows["paper"].duplicated(), "")}
        return join(trial_views.design(Trial(rows)), trial_views.scores(rows, first))

    def crosschecks(self) -> Html:
        every = link("crosscheck.html", "Every comparison with R")
        return tiles({f"checks {name}": n for name, n in self.checks.counts().items()}) + paragraph(
            every
        )
