"""Areas that a report's warnings must not name."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from saeflow.core.codes import as_text
from saeflow.core.notice import Notice, restore
from saeflow.core.notices.checks import LevelDisagrees
from saeflow.core.notices.confidential import WarningsWithheld
from saeflow.report.language import ENGLISH
from saeflow.report.templates import recognised


def cells(table: pd.DataFrame) -> pd.Index:
    """Each row's area and period, as warnings name them."""
    areas = as_text(table["area"])
    return areas + " (" + as_text(table["period"]) + ")" if "period" in table else areas


def _rough(value: object) -> object:
    return float(f"{value:.2g}") if isinstance(value, int | float) else value


@dataclass(frozen=True)
class Unnamed:
    """Warnings tell of an area's sample, such as an extreme record, so these are never named.

    Nor are single records' values quoted, from any area, unless the study allows those.
    """

    labels: frozenset[str]
    quotes_records: bool = False

    @classmethod
    def of(cls, table: pd.DataFrame, least: int) -> "Unnamed":
        return cls(frozenset([*as_text(table["area"]), *cells(table)]), least == 1)

    def __or__(self, other: "Unnamed") -> "Unnamed":
        return Unnamed(self.labels | other.labels, self.quotes_records)

    def in_text(self, text: str) -> str:
        """An error lists areas after 'area' or 'for', and nothing else in it is touched."""

        def without(found: re.Match[str]) -> str:
            return found[1] + ", ".join(
                "…" if each in self.labels else each for each in found[2].split(", ")
            )

        return re.sub(
            r"(\b(?:areas?|for(?! areas?\b)) )(.+?)(?= and [\d,]+ more|\.(?: |$)|\n|$)",
            without,
            text,
        )

    def in_notices(self, notices: Iterable[str]) -> list[Notice]:
        """A warning that is about these areas alone is only counted."""
        kept, notices = [], list(notices)
        for notice in map(recognised, notices):
            fields = {k: self._in_field(k, value) for k, value in notice.fields.items()}
            quotes = {"areas", "values"} <= set(fields) and not self.quotes_records
            # The survey's exact average, less the figures shown, would give the rest.
            if quotes or (isinstance(notice, LevelDisagrees) and self.labels):
                fields = {name: _rough(value) for name, value in fields.items()}
                fields |= {"values": ["…"]} if quotes else {}
            if fields == notice.fields:
                kept.append(notice)
            elif fields.get("areas") != [] or notice.casts_doubt:
                record = notice.record() | {"fields": fields, "text": notice.code}
                text = ENGLISH.worded(restore(record), notice.template)
                kept.append(restore(record | {"text": text}))
        left_out = len(notices) - len(kept)
        return [*kept, WarningsWithheld(warnings=left_out)] if left_out else kept

    def _in_field(self, name: str, value: object) -> object:
        if isinstance(value, str):
            return self.in_text(value) if self.labels else value
        if isinstance(value, list) and "area" in name:
            return [each for each in value if each is None or str(each) not in self.labels]
        return value
