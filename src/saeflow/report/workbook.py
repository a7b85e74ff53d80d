"""A study's workbook: notes, each model's estimates, and the models' details."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter

from saeflow.io.files import atomically
from saeflow.report.contents import (
    SYNTHETIC,
    StudyContents,
    coefficients_for_readers,
    for_readers,
    indicator_title,
    model_facts,
    parameters_for_readers,
)
from saeflow.report.tables import decimals_for

_SHEET_ROWS = 1_000_000
_FILLS = {"caution": "#FCEFD0", "unreliable": "#FBDEDB", "not assessed": "#E8ECF0"}


def save_workbook(path: Path, contents: StudyContents) -> None:
    with atomically(path) as scratch, xlsxwriter.Workbook(scratch) as book:
        writer = _Writer(book, contents)
        for name in contents.models:
            release = contents.releases[name]
            for key, fit in release["fit"].split().items():
                sheet, about, own = name, contents.model_title(name), release
                if "by_indicator" in release:
                    sheet, own = (
                        re.sub(r"[^\w .-]", "", f"{name[:8]} {key}"),
                        release["by_indicator"][key],
                    )
                    about += f", {indicator_title(fit)}"
                writer.data_sheet(
                    sheet, f"Estimates, {about}", for_readers(fit.estimates, contents.names)
                )
                for title, frame in contents.release_tables(own["tables"]).items():
                    writer.data_sheet(f"{sheet[:17]} {title.lower()}", f"{title}, {about}", frame)
        writer.details_sheet()
        writer.data_sheet("Cross-check", "Comparisons with R", contents.checks.frame())
        writer.notes_sheet()


class _Writer:
    """Text goes in through write_string alone, so no cell can become a formula or a link."""

    def __init__(self, book: xlsxwriter.Workbook, contents: StudyContents) -> None:
        self.book, self.contents = book, contents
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
        self.taken = {"notes", "model details", "history"}
        self.dangers = contents.dangers()

    def _start(self, name: str, title: str) -> Any:
        sheet = self.book.add_worksheet(name)
        sheet.hide_gridlines(2)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.write_string(0, 0, title, self.title)
        alerts = [SYNTHETIC] * self.contents.study.synthetic
        alerts += ["Do not publish before reading the problems on the Notes sheet."] * bool(
            self.dangers
        )
        sheet.write_string(
            1, 0, " ".join(alerts) or self.contents.title, self.alert if alerts else None
        )
        return sheet

    def _frame(self, sheet: Any, top: int, frame: pd.DataFrame, general: bool = False) -> int:
        """Write a table from row `top`, and return the row after it."""
        for column, name in enumerate(frame):
            values = frame[name]
            sheet.write_string(top, column, name, self.header)
            if values.dtype.kind in "fiu":
                places = 1 if name.endswith(" %") else decimals_for(values)
                style = self.book.add_format(
                    {} if general else {"num_format": "#,##0" + ("." + "0" * places) * bool(places)}
                )
                for row in np.flatnonzero(np.isfinite(values)).tolist():
                    sheet.write_number(top + 1 + row, column, values.iat[row], style)
            else:
                for row, text in enumerate(values.astype("str").fillna("")):
                    if text:
                        sheet.write_string(
                            top + 1 + row,
                            column,
                            text,
                            self.fills.get(text) if name == "Reliability" else None,
                        )
        return top + len(frame) + 2

    def data_sheet(self, name: str, title: str, frame: pd.DataFrame) -> None:
        for start in range(0, len(frame), _SHEET_ROWS):
            names = (name[:31] if n == 1 else f"{name[:26]} ({n})" for n in range(1, 1000))
            free = next(each for each in names if each.lower() not in self.taken)
            self.taken.add(free.lower())
            sheet, part = self._start(free, title), frame.iloc[start : start + _SHEET_ROWS]
            self._frame(sheet, 3, part)
            for column, heading in enumerate(part):
                longest = (
                    14
                    if part[heading].dtype.kind in "fiu"
                    else part[heading].astype("str").str.len().fillna(0).max()
                )
                sheet.set_column(column, column, min(max(longest, 10) + 2, 60))
            sheet.set_row(3, 32)
            sheet.freeze_panes(4, 1)
            sheet.repeat_rows(3)
            sheet.autofilter(3, 0, 3 + len(part), part.shape[1] - 1)

    def details_sheet(self) -> None:
        contents, sheet, row = self.contents, self._start("Model details", "Model details"), 3
        sheet.set_column(0, 0, 28)
        sheet.set_column(1, 9, 18)
        if len(contents.comparison()) > 1:
            row = self._frame(sheet, row, contents.comparison())
        for name, fit in contents.fits.items():
            if "failure" in fit.details:
                continue
            sheet.write_string(row, 0, contents.model_title(name), self.title)
            findings = contents.results.diagnostics["models"][name]["findings"]
            readings = dict(zip(findings["diagnostic"], findings["reading"], strict=True))
            row = self._pairs(sheet, row + 1, [*(model_facts(fit) | readings).items()], None) + 1
            for frame in (coefficients_for_readers(fit), parameters_for_readers(fit)):
                row = self._frame(sheet, row, frame, general=True)

    def notes_sheet(self) -> None:
        contents, sheet = self.contents, self._start("Notes", "What these numbers rest on")
        sheet.set_column(0, 0, 24)
        sheet.set_column(1, 1, 120)
        pairs = [("PROBLEM", text) for text in self.dangers] + list(contents.foundations().items())
        pairs += [("Warning", text) for text in contents.data_warnings()]
        for name, release in contents.releases.items():
            pairs += [
                (f"Model {name}", text) for text in (*release["fit"].warnings, *release["notes"])
            ]
        pairs += [("Cross-check", text) for text in contents.checks.notes()]
        self._pairs(sheet, 3, pairs, self.wrapped)

    def _pairs(self, sheet: Any, row: int, pairs: list[tuple[str, Any]], style: Any) -> int:
        for key, value in pairs:
            if value:
                sheet.write_string(row, 0, key, self.bold)
                sheet.write_string(row, 1, str(value), style)
                row += 1
        return row
