"""Read the fields back out of a text that was worded from a template."""

import re
from functools import cache
from importlib import import_module
from pkgutil import iter_modules
from string import Formatter
from typing import Any, get_origin

from saeflow.core import notices
from saeflow.core.notice import Notice, as_notice, restore

_NUMBER = r"([-+]?\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?%?)"
# The format of a field that is itself wording, to be translated in turn.
PHRASE = "t"


def notice_kinds() -> dict[str, type[Notice]]:
    for each in iter_modules(notices.__path__):
        import_module(f"{notices.__name__}.{each.name}")
    return Notice.kinds


def field_names(template: str) -> set[str]:
    return {name for _, name, _, _ in Formatter().parse(template) if name}


@cache
def _pattern(template: str) -> tuple[re.Pattern[str], list[tuple[str, bool]]]:
    pieces, fields = [], []
    for literal, name, spec, _ in Formatter().parse(template):
        pieces.append(re.escape(literal))
        if name:
            text = {"": "(.+?)", PHRASE: "(.+?)", "@": "areas? (.+?)"}.get(spec or "")
            pieces.append(text or _NUMBER + r" [\w ]+?" * str(spec).startswith("#"))
            fields.append((name, text is None))
    return re.compile("".join(pieces), re.DOTALL), fields


def read_fields(template: str, text: str) -> dict[str, Any] | None:
    """None if the text is not of this template."""
    pattern, fields = _pattern(template)
    if (found := pattern.fullmatch(text)) is None:
        return None
    pairs = zip(fields, found.groups(), strict=True)
    return {name: _number(each) if is_number else each for (name, is_number), each in pairs}


def _number(text: str) -> float:
    plain = text.replace(",", "")
    if plain.endswith("%"):
        return float(plain[:-1]) / 100
    return int(plain) if plain.lstrip("+-").isdigit() else float(plain)


def recognised(text: str) -> Notice:
    """A warning that was stored as text alone, with its code and fields again if they can be told.

    A list has None for each item that the text only counts.
    """
    notice = as_notice(text)
    for code, kind in notice_kinds().items() if notice.code == "unclassified" else ():
        if code != notice.code and (fields := read_fields(kind.template, text)) is not None:
            for name, annotation in kind.__annotations__.items():
                if get_origin(annotation) is list and name in fields:
                    fields[name] = _items(fields[name])
            return restore({"code": code, "fields": fields, "part": "", "text": str(text)})
    return notice


def _items(text: str) -> list[str | None]:
    found = read_fields("{items} and {more:,} more", text) or {"items": text, "more": 0}
    return [*found["items"].split(", "), *[None] * found["more"]]
