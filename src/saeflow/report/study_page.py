"""The sections of a study's report: the answers, each outcome's tables, the method, diagnostics."""

from functools import cached_property

import pandas as pd

from saeflow.assess.differences import HIGHER, LOWER
from saeflow.models.checks.held_out import GAIN
from saeflow.report import charts, method, model_views, summary, verdicts
from saeflow.report.atlas import Atlas
from saeflow.report.contents import for_readers, release_tables, standing_for_readers
from saeflow.report.markup import Html, callout, facts, folded, join, link, paragraph, tag
from saeflow.report.outcomes import Outcome, Release
from saeflow.report.study_contents import SYNTHETIC, StudyContents
from saeflow.report.tables import MOST_PRINTED, table

_MOST_NAMED = 30
# About 10 MB of tables, which can still be mailed.
_MOST_ROWS = 45_000


class StudyPage(StudyContents):
    def body(self) -> Html:
        """The whole page, as the notebook puts it together."""
        return join(self.answers(), self.outcome_sections(), self.basis(), self.diagnostics())

    @cached_property
    def _atlas(self) -> Atlas | None:
        shapes = self.results.geography["shapes"]
        return None if shapes is None else Atlas(shapes, self.names, self.say)

    def answers(self) -> Html:
        say, numbered = self.say, list(enumerate(self.outcomes, 1))
        subtitle = say("Model-based small area estimates. Study {name}.", name=self.study.name)
        synthetic = say.word(SYNTHETIC)
        labels = (tag("mark" if each == synthetic else "i", each) for each in self.labels())
        withholds = any(each.withholding.direct.any() for _, each in self.releases)
        stop = say("Do not publish before these are resolved")
        if not any(each.is_blocked for each in self.outcomes):
            stop = say("Do not publish these parts")
        return join(
            Html('<h1 lang="{}">{}</h1>').format(say.code, self.title),
            paragraph(join(subtitle, *labels), "subtitle"),
            callout(stop, self.dangers(), "danger", say),
            tag("div", tag("h2", say("Summary")), "unseen"),
            len(numbered) > 1 and self._overview(),
            self._atlas and self._atlas.shared(),
            *(summary.answer(self, each, number, self._atlas) for number, each in numbered),
            withholds and paragraph(method.confidentiality(self), "footnote"),
            callout(say("About the data"), self.data_warnings(), "caution", say),
        )

    def _overview(self) -> Html:
        frame = summary.overview(self)
        links = [link(f"#answer-{i}", each.title) for i, each in enumerate(self.outcomes, 1)]
        said = (verdicts.verdict(each, self.say) for each in self.outcomes)
        advice = [tag("span", each.headline, f"advice {each.tone}") for each in said]
        for name, cells in zip(frame, (links, advice), strict=False):
            frame[name] = pd.Series(cells, dtype=object)
        return tag("div", table(frame, self.say("The outcomes at a glance")), "overview")

    def outcome_sections(self) -> Html:
        return join(*(self._section(number, each) for number, each in enumerate(self.outcomes, 1)))

    def _section(self, number: int, outcome: Outcome) -> Html:
        say, chosen = self.say, outcome.chosen
        rivals = [each for each in outcome.releases.values() if each is not chosen]
        return join(
            Html('<div id="outcome-{}"></div>').format(number),
            tag("h2", outcome.title),
            self._warnings(chosen),
            bool(rivals) and self._evidence(outcome),
            self._estimates(outcome, chosen),
            self._standing(chosen),
            self._other_tables(chosen),
            *(
                folded(
                    say("For comparison: model {model}", model=self.model_title(each.model.name)),
                    self._rival(outcome, each),
                )
                for each in rivals
            ),
        )

    def _rival(self, outcome: Outcome, release: Release) -> Html:
        view = summary.ReleaseView(self, release)
        return join(
            self._warnings(release),
            self._atlas and len(view.ordered) and view.map(self._atlas, outcome.title),
            self._estimates(outcome, release),
            self._other_tables(release),
        )

    def _warnings(self, release: Release) -> Html:
        say, problems = self.say, self.problems(release)
        texts = problems + self.cautions(release)
        return callout(say("Warnings"), texts, "danger" if problems else "caution", say)

    def _has_room(self, is_main: bool) -> bool:
        """For every row of the estimates to publish, or else of all the tables."""
        rows = sum(len(each.chosen.rows) for each in self.outcomes)
        others = sum(len(each.rows) for _, each in self.releases)
        return rows + others * (not is_main) <= _MOST_ROWS

    def _table(
        self,
        in_percent: bool,
        frame: pd.DataFrame,
        caption: str,
        note: str = "",
        is_main: bool = False,
    ) -> Html:
        say = self.say
        caption += (" " + say("(synthetic data)")) * self.study.synthetic
        if len(frame) > MOST_PRINTED and not self._has_room(is_main):
            cut = say(
                "These are the first rows of {rows:,}. The workbook has all.", rows=len(frame)
            )
            frame, note = frame.head(10), f"{cut} {note}"
        return model_views.estimates_table(frame, caption, note, say, in_percent)

    def _estimates(self, outcome: Outcome, release: Release) -> Html:
        if not release.has_estimates:
            return Html()
        say, name = self.say, release.model.name
        caption = say("Estimates by model {model}", model=name)
        if "benchmark" in release.fit.details:
            caption = say("Benchmarked estimates by model {model}", model=name)
        described = release.estimand.described(say)
        notes = [f"{described}."] * (described != outcome.title)
        notes += map(say.stored, release.stored["notes"])
        notes += [method.confidentiality(self)] * bool(release.withholding.direct.any())
        frame = for_readers(release.rows, self.names, say)
        return self._table(
            release.in_percent, frame, caption, " ".join(notes), release is outcome.chosen
        )

    def _standing(self, release: Release) -> Html:
        if "standing" not in release.tables:
            return Html()
        say, view = self.say, summary.ReleaseView(self, release)
        drawn, colours = view.charts()
        caption = say("How far the areas can be told apart")
        caption += f", {release.period}" if release.period else ""
        return join(
            tag("h3", say("Which areas really differ, and their ranks")),
            self._differing(view),
            charts.side_by_side(drawn, caption, colours=colours),
            self._table(
                release.in_percent,
                standing_for_readers(release.rows, self.names, say),
                say("Ranks and differences"),
                method.standing_note(release, say),
            ),
        )

    def _differing(self, view: summary.ReleaseView) -> Html:
        say, rows, lines = self.say, view.ordered, []
        if verdicts.differing(view.release, say) is None:
            return paragraph(say("Differences between areas are not assessed") + ".")
        than = {"verdict": say("the region's average")}
        if by := view.release.stored["basis"]["by"]:
            than = {"verdict_within": say("their {column}'s average", column=by)} | than
        for column, what in than.items():
            for word, ordered, heading in (
                (HIGHER, rows, say("Higher than {what}", what=what)),
                (LOWER, rows[::-1], say("Lower than {what}", what=what)),
            ):
                names = say.listed(ordered["name"][ordered[column] == word], _MOST_NAMED)
                lines.append(tag("li", tag("b", f"{heading}: ") + (names or say("none")) + "."))
        return tag("ul", join(*lines))

    def _other_tables(self, release: Release) -> Html:
        say, titles = self.say, {}
        if self.study.change:
            start, end = self.study.change
            titles["Change"] = say("Change from {start} to {end}", start=start, end=end)
        tables = release_tables(release.tables, self.names, say)
        sums = {"Benchmark": self.study.benchmark, "Larger areas": self.study.aggregate}
        totals = [title for title, each in sums.items() if each and each.kind == "total"]
        lorenz = release.tables.get("lorenz")
        return join(
            *(
                self._table(
                    release.in_percent and title not in totals,
                    each,
                    titles.get(title, say.word(title)),
                )
                for title, each in tables.items()
            ),
            lorenz is not None and model_views.lorenz_curves(lorenz, say),
        )

    def _evidence(self, outcome: Outcome) -> Html:
        say, frame = self.say, verdicts.evidence_table(outcome, self.say)
        verdict = verdicts.verdict(outcome, say)
        note = say(
            "The held-out error is a model's real error on clusters that it was not fitted to, "
            "over that of the direct estimates: lower is better. An RSE is only what a model "
            "claims, so it plays no part in the choice. The limits are approximate."
        )
        decimals = {
            name: 1 if "%" in name and "95" not in name else 2 for name in frame.columns[2:]
        }
        return join(
            tag("h3", say("Which model to publish")),
            paragraph(f"{verdict.headline} {verdict.reasons}"),
            table(frame, say("The evidence"), note, decimals, say),
        )

    def basis(self) -> Html:
        say = self.say
        return join(
            tag("h2", say("What these numbers rest on")),
            paragraph(say.word(method.INTRODUCTION)),
            facts(method.foundations(self)),
            *(
                tag("h3", say("Model {model}", model=self.model_title(name)))
                + paragraph(say.stored(self.study.model(name).kind.about))
                + facts(method.model_facts(each.fit, say))
                for name, each in self.diagnosed.items()
            ),
        )

    def diagnostics(self) -> Html:
        chosen = {each.chosen.model.name for each in self.outcomes}
        models = (
            folded(f"Model {name}", self._diagnostics_of(name), chosen == {name})
            for name in self.diagnosed
        )
        introduction = paragraph(
            "R repeats the arithmetic that it has a package for: the whole fit for most models, "
            "and for census_eb the engine alone, with its textbook settings. The table names what "
            "was compared. Agreement shows that the arithmetic is right, not that the model suits "
            "the data."
        )
        english = Html('<div lang="en">{}</div>').format
        return join(
            tag("h2", self.say("Diagnostics")),
            english(join(self._compared(), *models)),
            tag("h2", self.say("Cross-check against R")),
            english(self.checks.alarm() + introduction + self.checks.section()),
        )

    def _compared(self) -> Html:
        if len(self.releases) == len(self.outcomes) or len(frame := self.comparison()) < 2:
            return Html()
        note = (
            "Before benchmarking. Each RSE holds under its own model, so the smallest is not proof "
            "of the best. AIC and BIC (lower is better) appear only within a set of models that "
            "share their data, scale and kind of likelihood, and under REML their covariates."
        )
        return table(frame, "Precision and fit", note, 1)

    def _diagnostics_of(self, name: str) -> Html:
        own, releases, parts = self.diagnosed[name], self.releases_of(name), []
        for release in releases:
            checks = release.fit.tables.get("checks")
            parts += [
                release.label and tag("h3", release.label),
                model_views.gain(release.fit.estimates),
            ]
            if len(releases) > 1 and checks is not None and "part" not in checks:
                parts += map(paragraph, checks["reading"][checks["diagnostic"] == GAIN])
        return join(
            *parts,
            tag(
                "h3", "The fitted model" + " of the class means" * ("lorenz" in releases[0].tables)
            ),
            model_views.coefficients(own.fit),
            model_views.sampler(own.fit, withholds=own.withholds),
            model_views.diagnostics(own.fit, own.findings, own.areas, self.study.minimum_records),
        )
