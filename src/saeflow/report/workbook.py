"""A study's workbook: each model's estimates, a summary, the models' details and the notes."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter

from saeflow.io.files import atomically
from saeflow.report import method, summary, verdicts
from saeflow.report.contents import (
    IN_THE_ESTIMATES_UNIT,
    coefficients_for_readers,
    for_readers,
    parameters_for_readers,
    release_tables,
    standing_for_readers,
)
from saeflow.report.language import marked
from saeflow.report.outcomes import Outcome, Release
from saeflow.report.study_contents import StudyContents
from saeflow.report.tables import BADGED, decimals_for

_SHEET_ROWS = 1_000_000
_FILLS = {"caution": "#FCEFD0", "unreliable": "#FBDEDB", "not assessed": "#E8ECF0"}
_FILLS |= {"withheld": "#E8ECF0", "higher": "#FDE7D0", "lower": "#E6E1F5"}
_SUMMARY, _DETAILS, _NOTES = marked("Summary"), marked("Model details"), marked("Notes")


def save_workbook(path: Path, contents: StudyContents) -> None:
    with atomically(path) as scratch, xlsxwriter.Workbook(scratch, {"in_memory": True}) as book:
        writer = _Writer(book, contents)
        for outcome, release in contents.releases:
            writer.release_sheets(outcome, release)
        writer.summary_sheet()
        writer.details_sheet()
        title = contents.say("Comparisons with R")
        writer.data_sheet(contents.say("Cross-check"), title, contents.checks.frame())
        writer.notes_sheet()


def _text(sheet: Any, row: int, column: int, text: str, style: Any = None) -> None:
    """All text goes in this way, so no cell can become a formula, a link or markup."""
    if text.startswith("<r>") and text.endswith("</r>"):
        # Many versions of XlsxWriter take this for their own XML, and write it unescaped.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:], *[style] * bool(style))
    elif text:
        sheet.write_string(row, column, text, style)


class _Writer:
    def __init__(self, book: xlsxwriter.Workbook, contents: StudyContents) -> None:
        self.book, self.contents, self.say = book, contents, contents.say
        self.title = book.add_format({"bold": True, "font_size": 13, "font_color": "#14395E"})
        self.bold = book.add_format({"bold": True, "valign": "top"})
        self.alert = book.add_format({"bold": True, "font_color": "#B3261E"})
        self.wrapped = book.add_format({"text_wrap": True, "valign": "top"})
        self.header = book.add_format(
            {
                "bold": True,
                "font_color": "white",
                "bg_color": "#14395E",
                "text_wrap": True,
                "valign": "top",
            }
        )
        self.fills = {word: book.add_format({"bg_color": fill}) for word, fill in _FILLS.items()}
        self.taken = {self.say.word(each).lower() for each in (_SUMMARY, _DETAILS, _NOTES)}
        self.taken.add("history")
        self.dangers = contents.dangers()

    def _start(self, name: str, title: str, remark: str = "") -> Any:
        say, sheet = self.say, self.book.add_worksheet(name)
        sheet.hide_gridlines(2)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        _text(sheet, 0, 0, title, self.title)
        stop = say("Do not publish before reading the problems on the Notes sheet.")
        alerts = [stop] * bool(self.dangers) + self.contents.labels()
        _text(sheet, 1, 0, " ".join(alerts) or self.contents.title, self.alert if alerts else None)
        _text(sheet, 2, 0, remark)
        return sheet

    def _frame(self, sheet: Any, top: int, frame: pd.DataFrame, general: bool = False) -> int:
        """Write a table from row `top`, and return the row after it."""
        for column, name in enumerate(frame):
            values = frame[name]
            _text(sheet, top, column, self.say.word(name), self.header)
            if values.dtype.kind in "fiu":
                alike = frame.get("Estimate", values) if name in IN_THE_ESTIMATES_UNIT else values
                places = 1 if name.endswith(" %") else decimals_for(alike)
                style = self.book.add_format(
                    {} if general else {"num_format": "#,##0" + ("." + "0" * places) * bool(places)}
                )
                numbers = values.tolist()
                for row in np.flatnonzero(np.isfinite(values)).tolist():
                    sheet.write_number(top + 1 + row, column, numbers[row], style)
                continue
            for row, text in enumerate(values.astype("str").fillna("").tolist(), top + 1):
                if name in BADGED:
                    _text(sheet, row, column, self.say.word(text), self.fills.get(text))
                else:
                    _text(sheet, row, column, text)
        return top + len(frame) + 2

    def release_sheets(self, outcome: Outcome, release: Release) -> None:
        say, contents, name = self.say, self.contents, release.model.name
        about = f"{outcome.title}; {contents.model_title(name)}"
        if release.label:
            name = re.sub(r"[^\w .-]", "", f"{name[:8]} {release.label}")
        remarks = [verdicts.verdict(outcome, say).headline]
        if release is not outcome.chosen:
            remarks.insert(0, say("This model is here for comparison only."))
        remarks += [method.confidentiality(contents)] * bool(release.withholding.direct.any())
        estimates = for_readers(release.rows, contents.names, say)
        estimates[say("Publishable")] = np.where(release.rows["publishable"], say("yes"), say("no"))
        self.data_sheet(name, f"{say('Estimates')}. {about}", estimates, " ".join(remarks))
        tables = release_tables(release.tables, contents.names, say)
        if "standing" in release.tables:
            tables[marked("Ranks")] = standing_for_readers(release.rows, contents.names)
        for title, frame in tables.items():
            word = say.word(title)
            sheet = f"{name[: min(17, 30 - len(word))]} {word.lower()}"
            self.data_sheet(sheet, f"{word}. {about}", frame, " ".join(remarks))

    def data_sheet(self, name: str, title: str, frame: pd.DataFrame, remark: str = "") -> None:
        for start in range(0, len(frame), _SHEET_ROWS):
            names = (name[:31] if n == 1 else f"{name[:26]} ({n})" for n in range(1, 1000))
            free = next(each for each in names if each.lower() not in self.taken)
            self.taken.add(free.lower())
            sheet, part = self._start(free, title, remark), frame.iloc[start : start + _SHEET_ROWS]
            self._frame(sheet, 3, part)
            for column, heading in enumerate(part):
                longest = 14
                if part[heading].dtype.kind not in "fiu":
                    longest = max(len(self.say.word(str(each))) for each in set(part[heading]))
                sheet.set_column(column, column, min(max(longest, 10) + 2, 60))
            sheet.set_row(3, 32)
            sheet.freeze_panes(4, 1)
            sheet.repeat_rows(3)
            sheet.autofilter(3, 0, 3 + len(part), part.shape[1] - 1)

    def summary_sheet(self) -> None:
        say, contents = self.say, self.contents
        sheet = self._start(say.word(_SUMMARY), contents.title)
        sheet.activate()
        sheet.set_column(0, 0, 44, self.wrapped)
        sheet.set_column(1, 8, 28, self.wrapped)
        row = self._frame(sheet, 3, summary.overview(contents))
        plain = self.book.add_format()
        for outcome in contents.outcomes:
            verdict = verdicts.verdict(outcome, say)
            _text(sheet, row, 0, outcome.title, self.title)
            _text(sheet, row + 1, 0, f"{verdict.headline} {verdict.reasons}", plain)
            row = self._frame(sheet, row + 2, verdicts.evidence_table(outcome, say))

    def details_sheet(self) -> None:
        say, contents, row = self.say, self.contents, 3
        sheet = self._start(say.word(_DETAILS), say.word(_DETAILS))
        sheet.set_column(0, 0, 28)
        sheet.set_column(1, 9, 18)
        if len(compared := contents.comparison()) > 1:
            row = self._frame(sheet, row, compared)
        for name, own in contents.diagnosed.items():
            _text(sheet, row, 0, contents.model_title(name), self.title)
            readings = zip(own.findings["diagnostic"], own.findings["reading"], strict=True)
            pairs = [*method.model_facts(own.fit, say).items(), *readings]
            row = self._pairs(sheet, row + 1, pairs, None) + 1
            for frame in (coefficients_for_readers(own.fit), parameters_for_readers(own.fit, say)):
                row = self._frame(sheet, row, frame, general=True)

    def notes_sheet(self) -> None:
        say, contents = self.say, self.contents
        sheet = self._start(say.word(_NOTES), say("What these numbers rest on"))
        sheet.set_column(0, 0, 24)
        sheet.set_column(1, 1, 120)
        pairs = method.all_notes(contents)
        pairs += [(say("Cross-check"), text) for text in contents.checks.notes()]
        self._pairs(sheet, 3, pairs, self.wrapped)

    def _pairs(self, sheet: Any, row: int, pairs: list[tuple[str, Any]], style: Any) -> int:
        for key, value in pairs:
            if value:
                _text(sheet, row, 0, key, self.bold)
                _text(sheet, row, 1, str(value), style)
                row += 1
        return row
