"""The coloured words of the papers' reports."""

from saeflow.papers.comparison import VERDICTS
from saeflow.report.markup import Html

_TONES = {
    "reproduced": "yes",
    "close": "yes",
    "supported": "yes",
    "consistent": "weak",
    "differs": "no",
    "not supported": "no",
    "illustrative": "made-up",
}
STYLE = Html(
    "<style>"
    ".mark { padding: .05rem .45rem; border-radius: 3px; background: #e8ecf0; color: #44505c;"
    " font-size: .95em; white-space: nowrap; }"
    ".mark.yes { background: #dff1e4; color: #17592c; }"
    ".mark.weak { background: #fcefd0; color: #744a00; }"
    ".mark.no { background: #fbdedb; color: #8f1d17; }"
    ".mark.made-up { background: #ebe4f6; color: #4d3283; }"
    ".in-brief { max-width: none; margin: 1.3rem 0; font-size: 1.12rem; }"
    "</style>"
)
KEY = (
    " ".join(f"{name.capitalize()}: {meaning}." for name, meaning in VERDICTS.items())
    + " A table has the middle verdict of its numbers that test the model, or else the data, or "
    "else only arithmetic."
)


def mark(word: str, text: str | None = None) -> Html:
    """A verdict in its colour, or other `text` in that colour."""
    return Html('<span class="mark {}" title="{}">{}</span>').format(
        _TONES.get(word, ""), word, text or word
    )
