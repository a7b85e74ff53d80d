"""What a run says last: its problems, the warnings that matter, and where to look."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from saeflow.core.errors import listed

_MOST_LINES = {"problems": 10, "warnings": 5, "notes": 2}
FULL_LIST = Path("logs", "run.log")


@dataclass
class Ending:
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    reports: list[str] = field(default_factory=list)
    outdated: list[str] = field(default_factory=list)

    def say(self, briefly: bool) -> None:
        try:
            FULL_LIST.parent.mkdir(exist_ok=True)
            FULL_LIST.write_text("\n".join([*self._lines(False), ""]), encoding="utf-8")
        except OSError:
            briefly = False
        sys.stderr.writelines(f"{line}\n" for line in self._lines(briefly))

    def _lines(self, briefly: bool) -> list[str]:
        def cut(kind: str, texts: Iterable[str]) -> list[str]:
            lines = [line for text in dict.fromkeys(texts) for line in text.splitlines()]
            most = _MOST_LINES[kind]
            if briefly and len(lines) > most:
                lines[most - 1 :] = [f"and {len(lines) - most + 1:,} more lines in {FULL_LIST}"]
            return lines

        lines = cut("notes", self.notes) + cut("warnings", (f"WARNING: {w}" for w in self.warnings))
        if self.problems:
            lines += ["", "saeflow could not finish:"]
            lines += cut("problems", (f"- {each}" for each in self.problems))
        if self.outdated:
            lines.append(f"Out of date, from an earlier run: {listed(self.outdated)}")
        if self.reports:
            lead = "Everything else is in" if self.problems else "Ready:"
            lines.append(" ".join([lead, *self.reports]))
        return lines
