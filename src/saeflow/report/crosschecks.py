"""Cross-check records as tables and sentences."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from saeflow.io.files import read_json
from saeflow.report.language import ENGLISH, Language, marked
from saeflow.report.markup import Html, bullets, callout, join, paragraph, tag, tiles
from saeflow.report.tables import long_table, table

_SOURCES = (
    "Live: R ran on this input during this run. Recorded: R ran earlier on input with the same "
    "digest, and its stored result is compared with this run's. Unavailable and skipped checks "
    "confirm nothing. A gap is the largest difference over the areas or terms."
)
_COUNTED = (
    marked("agree, live"),
    marked("agree, recorded"),
    marked("disagree"),
    marked("not checked"),
)


class Crosschecks:
    """`paths` are crosscheck.json files under results/<study> and results/<study>/<model>."""

    DATA = "(data)"

    def __init__(self, paths: Iterable[str | Path], results: str | Path = "results") -> None:
        self.records: list[dict[str, Any]] = []
        for path in map(Path, paths):
            study, *model = path.parent.relative_to(results).parts
            where = {"study": study, "model": model[0] if model else self.DATA}
            self.records += [where | record for record in read_json(path)["checks"]]

    def disagreements(self, model: str | None = None, say: Language = ENGLISH) -> list[str]:
        return [
            say(
                "{subject}: R's {package} disagrees with saeflow on {quantities}. The section on "
                "the cross-check gives the gap. Look for extreme values in the input. If there are "
                "none, report this as a fault of saeflow.",
                subject=_subject(record),
                package=record["package"],
                quantities=[gap["quantity"] for gap in record["gaps"] if gap["agrees"] is False],
            )
            for record in self.records
            if record["verdict"] == "disagrees" and model in (None, record["model"])
        ]

    def alarm(self) -> Html:
        return callout("The cross-check against R failed", self.disagreements(), "danger")

    def counts(self, study: str | None = None) -> dict[str, int]:
        names = {"agrees": "agree, {}", "disagrees": "disagree", "not checked": "not checked"}
        found = Counter(
            names[record["verdict"]].format(record["source"])
            for record in self.records
            if study in (None, record["study"])
        )
        return {name: found[name] for name in _COUNTED}

    def sentence(self, study: str | None = None, say: Language = ENGLISH) -> str:
        counts = [f"{n} {say.word(name)}" for name, n in self.counts(study).items() if n]
        return "; ".join(counts) or say("none applies")

    def frame(self, study: str | None = None) -> pd.DataFrame:
        rows = []
        for record in (each for each in self.records if study in (None, each["study"])):
            version = record["versions"].get(record["package"], "")
            shared = {
                "Model": _subject(record),
                "R package": f"{record['package']} {version}".strip(),
                "Function": record["function"],
                "Source": record["source"],
            }
            for gap in record["gaps"] or [None]:
                verdict = {True: "agrees", False: "disagrees", None: "not judged"}[
                    gap and gap["agrees"]
                ]
                rows.append(
                    shared
                    | {
                        "Quantity": gap["quantity"] if gap else "",
                        "Gap": ""
                        if not gap
                        else "no match"
                        if gap["gap"] is None
                        else f"{gap['gap']:.2g}",
                        "Allowed": f"{gap['tolerance']:g}"
                        if gap and gap["tolerance"] is not None
                        else "",
                        "Unit": gap["unit"] if gap else "",
                        "Verdict": verdict if gap else "not checked",
                    }
                )
        return pd.DataFrame(rows)

    def notes(self, study: str | None = None) -> list[str]:
        records = [each for each in self.records if study in (None, each["study"])]
        notes = [
            f"{r['package']} ({r['function']}): " * bool(r["function"]) + r["note"]
            for r in records
            if r["note"]
        ]
        versions = {(r["source"], r["versions"]["R"]) for r in records if r["versions"]}
        return [
            *dict.fromkeys(notes),
            *(f"The {s} results are from R {v}." for s, v in sorted(versions)),
        ]

    def section(self, study: str | None = None) -> Html:
        frame = self.frame(study)
        if frame.empty:
            return paragraph("There was no fit to check.")
        show = table if len(frame) <= 60 else long_table
        caption = f"Comparisons with R ({self.sentence(study)})"
        return join(
            show(frame, caption, _SOURCES), tag("div", bullets(self.notes(study)), "footnote")
        )

    def overview(self) -> Html:
        return self.alarm() + tiles({f"checks {name}": n for name, n in self.counts().items()})

    def by_study(self) -> Html:
        studies = dict.fromkeys(record["study"] for record in self.records)
        return join(*(tag("h2", study) + self.section(study) for study in studies))


def _subject(record: dict[str, Any]) -> str:
    return record["model"] + (f" ({record['part']})" if record["part"] else "")
