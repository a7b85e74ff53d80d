"""What the papers' reports share."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from saeflow.core.fit import Fit
from saeflow.core.notice import restore
from saeflow.core.notices.checks import LevelDisagrees
from saeflow.io.results import load_archive
from saeflow.papers import printed_tables, trial_views
from saeflow.papers.conclusions import title_of
from saeflow.papers.marks import KEY, STYLE, mark
from saeflow.papers.region_map import RegionMap
from saeflow.papers.regions import names_of
from saeflow.papers.trial import Trial
from saeflow.report import model_views
from saeflow.report.crosschecks import Crosschecks
from saeflow.report.markup import Html, bullets, callout, join, paragraph, tag
from saeflow.report.tables import table
from saeflow.study.layout import Results

SCORE_HEADINGS = {
    "relative_bias": "Relative bias %",
    "rrmse": "True RRMSE %",
    "claimed_rrmse": "Claimed RRMSE %",
    "coverage": "95% interval covers, %",
}


def verdict_and_claims(findings: dict[str, Any]) -> Html:
    (first, second), claims = findings["verdict"], findings["claims"]
    frame = {
        "The paper concludes": claims["statement"],
        "We find": claims["status"],
        "Tested on": claims["tested_on"],
        "Why": claims["why"],
    }
    lead, reasons = first.split(":", 1)
    return join(
        paragraph(tag("strong", lead + ":") + f"{reasons} {second}", "in-brief"),
        table(printed_tables.marked(frame, "We find"), "The paper's conclusions, in our words"),
    )


class PaperPage:
    paper: str
    # What each covariate measures, by its column.
    covariates: ClassVar[dict[str, str]] = {}

    def __init__(self, checks: list[str], results: str) -> None:
        folder = Path(results, "papers", self.paper)
        self.inputs, self.findings = (
            load_archive(folder / name) for name in ("inputs.zip", "findings.zip")
        )
        self.results, self.checks = Results(Path(results, self.paper)), Crosschecks(checks, results)
        self.names = names_of(self.inputs)
        self.map = RegionMap(self.inputs["shapes"], self.names, self.inputs["schematic"])
        rows = printed_tables.with_texts(self.findings["comparison"], self.findings["as_printed"])
        self.rows = rows.assign(row=rows["row"].map(self.named))
        self.label = " (synthetic stand-in)" * self.inputs["synthetic"]

    def named(self, text: str) -> str:
        """With each covariate's name in place of its symbol."""
        text = re.sub(r"\w+", lambda word: self.covariates.get(word[0].lower(), word[0]), text)
        return re.sub("^[a-z]", lambda first: first[0].upper(), text)

    def named_fit(self, model: str) -> Fit:
        fit = self.results.fit(model)
        tables = {k: v for k, v in fit.tables.items() if k != "screening"}
        return replace(fit, coefficients=fit.coefficients.rename(self.named), tables=tables)

    def coefficients(self, fit: Fit) -> Html:
        caution = "These parameters are those of the synthetic stand-in." * self.inputs["synthetic"]
        return join(paragraph(caution), model_views.coefficients(fit))

    def screened(self, found: pd.DataFrame, caption: str) -> Html:
        named = {name: found[name].map(self.named) for name in ("covariate", "reason")}
        return model_views.screening(found.assign(**named), caption + self.label)

    def opening(self) -> Html:
        records = [
            self.results.record(p.parent.name, "fit")
            for p in sorted(self.results.folder.glob("*/fit.json"))
        ]
        unmixed = [f"{r['model']}: {r['warnings'][0]}" for r in records if not r["converged"]]
        return join(
            STYLE,
            verdict_and_claims(self.findings),
            callout(
                "This report rests on synthetic data"
                if self.inputs["synthetic"]
                else "What this report rests on",
                [self.inputs["description"]],
                "caution" if self.inputs["synthetic"] else "",
            ),
            self.checks.alarm(),
            callout("A fit did not converge", unmixed, "danger"),
            self._failed_checks(records),
        )

    def fit_title(self, model: str) -> str:
        return model

    def _failed_checks(self, records: list[dict[str, Any]]) -> Html:
        failed = [
            (record["model"], notice)
            for record in records
            for notice in map(restore, record["notices"])
            if notice.failed_check
        ]
        said = [
            f"{self.fit_title(model)}: "
            + (
                f"its estimates average {notice.model:.4g}, and the direct ones "
                f"{notice.survey:.4g} ± {notice.error:.2g}, so its level is off."
                if isinstance(notice, LevelDisagrees)
                else notice
            )
            for model, notice in failed
        ]
        count = len({model for model, _ in failed})
        title = f"{count} of the {len(records)} fits fail saeflow's check against the survey"
        cause = (
            "The usual cause is sampling variances that rise with the estimates, so that low "
            "ones get more weight. The fits are left as they are, to follow the paper."
        )
        return callout(title + self.label, said and [*said, cause], "caution")

    def ledger(self) -> Html:
        """Every numbered table and figure, and the paper's other printed numbers."""
        judged = self.findings["tables"].set_index("table").rename(title_of)
        exhibits = self.findings["exhibits"].set_index("exhibit")
        rows = []
        for name in [*exhibits.index, *judged.index.difference(exhibits.index, sort=False)]:
            about, own = exhibits.reindex([name]).fillna("").iloc[0], judged.reindex([name]).iloc[0]
            rows.append(
                {
                    "": name[0].upper() + name[1:],
                    "Content": about["content"],
                    "Tests": own["evidence"],
                    "Our verdict": mark(own["verdict"]) if name in judged.index else "",
                    "Numbers that differ": f"{own['differing']:.0f} of {own['tested']:.0f}"
                    if own["tested"] > 0
                    else "",
                    "In this report": f"No. {about['left_out']}"
                    if about["left_out"]
                    else f"Yes. {about['remark']}",
                }
            )
        note = (
            f"{KEY} Figures are drawn anew, and are not compared with the paper's. Inferred: our "
            "reading, which the authors do not state."
        )
        shown = table(pd.DataFrame(rows, dtype=object), "What the paper prints", note)
        return join(shown, tag("h3", "What else to know"), bullets(self.findings["remarks"]))

    def _select(self, name: object, rows: Any) -> pd.DataFrame:
        chosen = self.rows[self.rows["table"] == str(name)]
        return chosen if rows is None else chosen[chosen["row"].str.contains(rows)]

    def listing(self, name: object, caption: str, rows: str | None = None) -> Html:
        """`rows` is a pattern that picks some."""
        return printed_tables.listing(self._select(name, rows), caption)

    def grid(self, name: object, caption: str, note: str = "", rows: str | None = None) -> Html:
        return printed_tables.grid(self._select(name, rows), caption, note)

    def trial(self) -> Html:
        scores = self.findings["trial"]
        return join(trial_views.design(Trial(scores)), trial_views.scores(scores))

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
