"""Pieces of a page. Plain strings are always escaped; only `Html` passes through."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from markupsafe import Markup

from saeflow.report.language import ENGLISH, Language


class Html(Markup):
    """Trusted markup, which a notebook shows as such."""

    def _repr_html_(self) -> str:
        return str(self)


_TONES = {
    "good": ("reliable", "reproduced", "agrees", "live", "fine", "within", "passed"),
    "fair": ("caution", "close", "recorded", "look closer", "above"),
    "poor": ("unreliable", "differs", "disagrees", "failed", "below", "not for publication"),
    "stand-in": ("illustrative",),
    "plain": ("not assessed", "not checked", "unavailable", "skipped", "not run", "withheld"),
    "high": ("higher",),
    "low": ("lower",),
}
TONE = {word: tone for tone, words in _TONES.items() for word in words}


def join(*parts: Any) -> Html:
    return Html("\n").join(part for part in parts if part)


def tag(name: str, content: Any, css: str = "") -> Html:
    return Html("<{0}{1}>{2}</{0}>").format(
        name, Html(' class="{}"').format(css) if css else "", content
    )


def paragraph(text: Any, css: str = "") -> Html:
    return tag("p", text, css) if text else Html()


def bullets(items: Iterable[Any]) -> Html:
    return tag("ul", join(*(tag("li", item) for item in items)))


def badge(word: str, text: str | None = None, say: Language = ENGLISH) -> Html:
    """A word in its colour, or other `text` in that word's colour."""
    said = say.word(word)
    if word not in TONE:
        return Html.escape(said)
    title = Html(' title="{}"').format(said) if text else ""
    return Html('<span class="badge {}"{}>{}</span>').format(TONE[word], title, text or said)


def link(target: str, text: str) -> Html:
    return Html('<a href="{}">{}</a>').format(target, text)


def callout(title: str, items: Iterable[Any], tone: str = "", say: Language = ENGLISH) -> Html:
    """`tone` is "", "caution" or "danger". With no items there is no callout."""
    items = list(items)
    if not items:
        return Html()
    body = paragraph(items[0]) if len(items) == 1 else bullets(items[:8])
    if len(items) > 8:
        body += folded(say("{count:,} more", count=len(items) - 8), bullets(items[8:]))
    return tag("div", tag("strong", title) + body, f"callout {tone}")


def folded(summary: str, content: Any, is_open: bool = False) -> Html:
    return Html("<details{}>{}{}</details>").format(
        " open" * is_open, tag("summary", summary), content
    )


def embedded(data: Any, css: str) -> Html:
    """Data for the page's scripts."""
    text = json.dumps(data, ensure_ascii=False, separators=(",", ":")).replace("<", "\\u003c")
    return Html('<script type="application/json" class="{}">{}</script>').format(css, Html(text))


def facts(entries: Mapping[str, Any]) -> Html:
    return tag("dl", join(*(tag("dt", k) + tag("dd", v) for k, v in entries.items() if v)))


def tiles(entries: Mapping[str, Any]) -> Html:
    return tag("div", join(*(tag("div", tag("b", v) + k) for k, v in entries.items())), "tiles")


def captioned(caption: str, content: Html, note: Any = "", css: str = "") -> Html:
    return tag(
        "figure", join(tag("figcaption", caption), content, paragraph(note, "footnote")), css
    )
