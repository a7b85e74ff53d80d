"""The first screen: for each outcome, what to publish, its map, and its highest and lowest."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from saeflow.assess.differences import HIGHER, LOWER, UNCLEAR
from saeflow.core.estimates import NOT_ASSESSED
from saeflow.report import charts, verdicts
from saeflow.report.atlas import Atlas, Layer
from saeflow.report.charts import Chart
from saeflow.report.contents import rank_ranges
from saeflow.report.language import Language
from saeflow.report.markup import Html, badge, join, link, paragraph, tag
from saeflow.report.outcomes import UNFIT, Outcome, Release
from saeflow.report.study_contents import StudyContents
from saeflow.report.tables import decimals_for

_BLUES = ("#e4eef8", "#b3d0ea", "#74a9d8", "#3a7dbb", "#14497f")
_ORANGES = ("#fdeedd", "#fbcf9f", "#f5a35c", "#dd7318", "#9c4703")
_VERDICTS = {HIGHER: "#d9730d", UNCLEAR: "#cdd5dc", LOWER: "#5e4b9b"}
_EXTREMES = 5


@dataclass(frozen=True)
class ReleaseView:
    """The last period of a release, in round figures."""

    contents: StudyContents
    release: Release

    @property
    def say(self) -> Language:
        return self.contents.say

    @cached_property
    def rows(self) -> pd.DataFrame:
        rows, names = self.release.latest, self.contents.names
        own = rows.index.to_series()
        figures = {name: self._factor * rows[name] for name in ("estimate", "lower", "upper")}
        return rows.assign(name=own if names is None else own.map(names).fillna(own), **figures)

    @property
    def _factor(self) -> int:
        return 100 if self.release.in_percent else 1

    @cached_property
    def _places(self) -> tuple[int, int]:
        """To round to, and to show: a figure of millions is no more exact than its thousands."""
        estimates = self.rows["estimate"].dropna().abs()
        typical = estimates.median() if estimates.median() > 0 else 1
        places = decimals_for(estimates, 2 if self.release.in_percent and typical < 10 else 3)
        return min(places, 3 - int(np.floor(np.log10(typical)))), places

    def figure(self, value: float) -> str:
        text = self.say.number(round(value, self._places[0]), self._places[1])
        return text + "%" * self.release.in_percent

    def _span(self, low: str, high: str) -> str:
        return self.say("{low} to {high}", low=low, high=high) if "−" in low else f"{low} – {high}"

    def _intervals(self, rows: pd.DataFrame) -> list[str]:
        limits = zip(rows["lower"].tolist(), rows["upper"].tolist(), strict=True)
        return [self._span(self.figure(low), self.figure(high)) for low, high in limits]

    @cached_property
    def ordered(self) -> pd.DataFrame:
        return self.rows.dropna(subset="estimate").sort_values("estimate", ascending=False)

    def extremes(self) -> Html:
        say, count = self.say, min(_EXTREMES, (len(self.ordered) + 1) // 2)
        ends = {say("Highest"): self.ordered[:count], say("Lowest"): self.ordered[::-1][:count]}
        return tag("div", join(*(self._ranked(*each) for each in ends.items())), "extremes")

    def _ranked(self, title: str, rows: pd.DataFrame) -> Html:
        say, has_ranks = self.say, "rank" in rows
        names = [
            join(row.name, row.grade != "reliable" and badge(row.grade, say=say))
            for row in rows.itertuples()
        ]
        columns = {
            say("Estimate"): [tag("b", self.figure(each)) for each in rows["estimate"]],
            say("95% interval"): self._intervals(rows),
            **({say("Rank"): rank_ranges(rows, say)} if has_ranks else {}),
        }
        head = tag("th", title) + Html().join(tag("th", each, "number") for each in columns)
        body = (
            tag("tr", tag("td", name) + Html().join(tag("td", each, "number") for each in figures))
            for name, figures in zip(names, zip(*columns.values(), strict=True), strict=True)
        )
        return tag("table", tag("thead", tag("tr", head)) + tag("tbody", join(*body)))

    def _fifths(self, name: str, column: str, colours: tuple[str, ...]) -> Layer:
        values = self.rows[column].replace(np.inf, np.nan).dropna()
        edges = np.unique(values.quantile(np.linspace(0, 1, len(colours) + 1)).fillna(0))
        edges = edges if len(edges) > 1 else edges.repeat(2)
        texts = [
            self.figure(each) if column == "estimate" else self.say.number(each, 1) + "%"
            for each in edges
        ]
        classes = pd.Series(np.searchsorted(edges[1:-1], values), values.index)
        used = np.linspace(len(colours) - 1, 0, len(edges) - 1).round().astype(int)[::-1]
        return Layer(name, classes, [colours[each] for each in used], texts)

    def _against(self, verdict: str, what: str) -> str:
        say = self.say
        phrases = {
            HIGHER: say("higher than {what}", what=what),
            LOWER: say("lower than {what}", what=what),
        }
        return phrases.get(verdict, say.word(verdict))

    def map(self, atlas: Atlas, title: str) -> Html:
        say, rows, known = self.say, self.rows, self.ordered
        layers = [self._fifths(say("Estimate"), "estimate", _BLUES)]
        tips = {
            say("Estimate"): list(map(self.figure, known["estimate"].tolist())),
            say("95% interval"): self._intervals(known),
            "RSE": [say.number(each, 1) + "%" for each in known["rse"].tolist()],
        }
        if "rank" in rows:
            pairs = zip(known["rank"].tolist(), rank_ranges(known, say), strict=True)
            tips[say("Rank")] = [f"{say.number(rank)} ({limits})" for rank, limits in pairs]
        if (differing := verdicts.differing(self.release, say)) is not None:
            column = "verdict_within" if "verdict_within" in rows else "verdict"
            classes = rows[column].map(dict(zip(_VERDICTS, range(3), strict=True)))
            labels = [self._against(each, differing[2]) for each in _VERDICTS]
            layers.append(Layer(say("Differences"), classes, list(_VERDICTS.values()), labels))
            within = "larger_area" in rows
            heading = say("Against its larger area") if within else say("Against the region")
            tips[heading] = list(known[column].map(say.word))
        layers.append(self._fifths("RSE", "rse", _ORANGES))
        lines = pd.DataFrame(tips, known.index).reindex(rows.index)
        lines.insert(3, say("Reliability"), rows["grade"].map(say.word))
        unfit = rows["estimate"].notna() & ~rows["publishable"]
        hatched = UNFIT if rows["grade"][unfit].ne("unreliable").any() else "unreliable"
        textures = {
            "dotted": (say.word("caution"), rows["grade"].eq("caution")),
            "hatched": (say.word(hatched), unfit),
        }
        larger = rows.get("larger_area")
        larger = None if larger is None else larger.rename(self.release.stored["basis"]["by"])
        return atlas.draw(title, layers, textures, lines, larger)

    def charts(self) -> tuple[list[Chart], dict[str, str]]:
        """The estimates, and their ranks, with intervals; and the key to their colours."""
        say, rows = self.say, self.ordered.assign(place=charts.places(self.ordered))
        order, width = say("Areas, from highest to lowest"), min(300 / max(len(rows), 1) + 1, 4)
        title = say("Estimates and 95% intervals") + " (%)" * self.release.in_percent
        drawn = [Chart(title, order, say=say, width=480)]
        if "rank" not in rows:
            drawn[0].spans(rows["place"], rows["lower"], rows["upper"], width=width)
            return [drawn[0].dots(rows["place"], rows["estimate"])], {}
        drawn[0].rule(self._factor * rows["average"].mean())
        drawn.append(Chart(say("Ranks and 95% intervals"), order, say=say, width=480))
        colours = {UNCLEAR: charts.GREY, NOT_ASSESSED: charts.NAVY}
        colours = {each: (_VERDICTS | colours)[each] for each in (*colours, HIGHER, LOWER)}
        colours = {word: each for word, each in colours.items() if rows["verdict"].eq(word).any()}
        for word, colour in colours.items():
            own = rows[rows["verdict"] == word]
            for chart, prefix, middle in zip(
                drawn, ("", "rank_"), ("estimate", "rank"), strict=True
            ):
                chart.spans(
                    own["place"], own[f"{prefix}lower"], own[f"{prefix}upper"], colour, width
                )
                chart.dots(own["place"], own[middle], colour)
        return drawn, {
            self._against(word, say("the region's average")): c for word, c in colours.items()
        }


def _share(headline: str, text: str, counts: dict[str, int], detail: str) -> Html:
    """`counts` are the parts of a bar, by their class."""
    bar = (Html('<i class="{}" style="flex:{}"></i>').format(*each) for each in counts.items())
    return join(tag("b", headline), text, tag("div", Html().join(bar), "bar"), tag("small", detail))


def _publishable(view: ReleaseView) -> Html:
    say, rows = view.say, view.rows
    grades = rows["grade"]
    counts = {"good": grades.eq("reliable").sum(), "fair": grades.eq("caution").sum()}
    counts["poor"] = len(rows) - sum(counts.values())
    return _share(
        say("{some:,} of {all:,}", some=rows["publishable"].sum(), all=len(rows)),
        say("areas are publishable"),
        counts,
        say("{good:,} reliable, {fair:,} with caution, {poor:,} to leave out", **counts),
    )


def _differing(view: ReleaseView) -> Html:
    say, every = view.say, len(view.rows)
    if (found := verdicts.differing(view.release, say)) is None:
        return join(tag("b", "–"), say("Differences between areas are not assessed"))
    higher, lower, than = found
    return _share(
        say("{some:,} of {all:,}", some=higher + lower, all=every),
        say("really differ from {what}", what=than),
        {"high": higher, "low": lower, "plain": every - higher - lower},
        say("{higher:,} higher, {lower:,} lower", higher=higher, lower=lower),
    )


def _checks(view: ReleaseView) -> Html:
    lines = (
        tag(
            "li",
            join(tag("span", title), badge(status, f"{view.say.word(status)} {more}", view.say)),
        )
        for title, (status, more) in verdicts.checks(view.contents, view.release).items()
    )
    return tag("ul", join(*lines), "checks")


def answer(contents: StudyContents, outcome: Outcome, number: int, atlas: Atlas | None) -> Html:
    say, release = contents.say, outcome.chosen
    view, verdict = ReleaseView(contents, release), verdicts.verdict(outcome, say)
    title = outcome.title + (f", {release.period}" if release.period else "")
    pointer = say("Details")
    if count := len(contents.cautions(release)):
        pointer = say("Details and {count:#warning}", count=count)
    advice = join(
        tag("strong", verdict.headline), verdict.reasons, link(f"#outcome-{number}", pointer)
    )
    parts = [
        Html('<h3 id="answer-{}">{}</h3>').format(number, title),
        paragraph(advice, f"verdict {verdict.tone}"),
    ]
    if len(view.ordered):
        picture = view.map(atlas, title) if atlas else _first_chart(view)
        tiles = (tag("div", each(view)) for each in (_publishable, _differing, _checks))
        css = "glance" + " wide" * bool(atlas and atlas.is_wide)
        parts += [tag("div", join(*tiles), "facts"), tag("div", picture + view.extremes(), css)]
    return tag("section", join(*parts), "answer")


def _first_chart(view: ReleaseView) -> Html:
    drawn, colours = view.charts()
    return tag("div", drawn[0].picture() + charts.legend(colours), "chart")


def overview(contents: StudyContents) -> pd.DataFrame:
    """A row for each outcome."""
    say, rows = contents.say, []
    for outcome in contents.outcomes:
        view = ReleaseView(contents, outcome.chosen)
        ends = [f"{row.name}: {view.figure(row.estimate)}" for row in view.ordered.itertuples()]
        publishable = {"some": view.rows["publishable"].sum(), "all": len(view.rows)}
        rows.append(
            {
                say("Outcome"): outcome.title,
                say("Advice"): verdicts.verdict(outcome, say).headline,
                say("Publishable"): say("{some:,} of {all:,}", **publishable),
                say("Checks"): verdicts.checks_in_short(contents, outcome.chosen),
                say("Highest"): ends[0] if ends else "",
                say("Lowest"): ends[-1] if ends else "",
            }
        )
    return pd.DataFrame(rows)
