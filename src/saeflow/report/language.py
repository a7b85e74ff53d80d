"""A report's language: its wording, from a gettext catalogue, and its numbers."""

import math
from collections.abc import Iterable
from functools import cache
from numbers import Real
from pathlib import Path
from string import Formatter
from typing import Any

from saeflow.core.errors import counted, readable
from saeflow.core.notice import Notice
from saeflow.report.templates import PHRASE, field_names, read_fields

LOCALES = Path(__file__).with_name("locale")
# The context of the messages that match text which the library has already worded.
STORED = "stored"
_MOST_LISTED = 10


def marked(text: str) -> str:
    """Puts a constant in the catalogue. It is translated where it is shown."""
    return text


def catalogue_path(code: str) -> Path:
    return LOCALES / code / "LC_MESSAGES" / "saeflow.po"


class Language(Formatter):
    """Called `say` everywhere, by which name the catalogue finds its messages.

    A template has the formats of a Notice's, and `{x:t}` for a field to translate in turn.
    Whatever the catalogue lacks stays in English.
    """

    def __init__(self, code: str = "en") -> None:
        self.code, self.decimal, self.group = code, ".", ","
        self._messages: dict[tuple[str | None, str], str] = {}
        if code != "en":
            self._load()
        self._symbols = str.maketrans({".": self.decimal, ",": self.group})
        stored = [text for context, text in self._messages if context == STORED]
        self._patterns = sorted(filter(field_names, stored), key=len, reverse=True)

    def _load(self) -> None:
        from babel.messages.pofile import read_po
        from babel.numbers import get_decimal_symbol, get_group_symbol

        self.decimal, self.group = get_decimal_symbol(self.code), get_group_symbol(self.code)
        with catalogue_path(self.code).open("rb") as file:
            for each in read_po(file):
                if each.id and each.string and not each.fuzzy:
                    self._messages[each.context, str(each.id)] = str(each.string)

    def __call__(self, template: str, /, **fields: Any) -> str:
        return self.vformat(self.word(template), (), fields)

    def word(self, text: str) -> str:
        """A heading, or another text with no fields."""
        return self._messages.get((None, text)) or self._messages.get((STORED, text), text)

    def stored(self, text: str) -> str:
        """English that the library worded, by the message in `phrases` that it matches."""
        if (STORED, text) in self._messages:
            return self._messages[STORED, text]
        for template in self._patterns:
            if (fields := read_fields(template, text)) is not None:
                return self.vformat(self._messages[STORED, template], (), fields)
        return str(text)

    def notice(self, notice: Notice) -> str:
        template = self._messages.get((notice.code, notice.template))
        return str(notice) if template is None else self.worded(notice, template)

    def worded(self, notice: Notice, template: str) -> str:
        try:
            text = self.vformat(template, (), notice.fields)
        except (KeyError, TypeError, ValueError):
            # It was stored by another version, or with a number that JSON cannot hold.
            return str(notice)
        return f"{notice.part}: {text}" if notice.part else text

    def digits(self, text: str) -> str:
        """A number that is written the English way."""
        return text.translate(self._symbols)

    def number(self, value: float, decimals: int = 0) -> str:
        if math.isnan(value):
            return "–"
        text = f"{value:,.{decimals}f}"
        return self.digits(text.replace("-", "−" if text.strip("-0.") else ""))

    def listed(self, items: Iterable[Any], most: int = _MOST_LISTED) -> str:
        say, items = self, list(items)
        named = [str(each) for each in items if each is not None][:most]
        if more := len(items) - len(named):
            return say("{items} and {more:,} more", items=", ".join(named), more=more)
        return ", ".join(named)

    def format_field(self, value: Any, spec: str) -> str:
        say = self
        if spec.startswith("#"):
            return self.digits(counted(value, *spec[1:].split("|")))
        if spec == "@":
            noun = say("area") if len(value) == 1 else say("areas")
            return f"{noun} {self.listed(value)}"
        if isinstance(value, list):
            return self.listed(map(self.stored, value) if spec == PHRASE else value)
        if spec == PHRASE:
            return self.stored(value)
        if isinstance(value, Real):
            return self.digits(readable(float(value)) if spec == "~" else format(value, spec))
        return format(value, spec)


language = cache(Language)
ENGLISH = language("en")
