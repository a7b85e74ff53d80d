"""Bring a language's catalogue up to date with the source, or start one.

usage: python -m saeflow.report.catalogue id
"""

import sys
from collections.abc import Iterator
from pathlib import Path

from babel.messages import Catalog
from babel.messages.extract import extract_from_dir
from babel.messages.pofile import read_po, write_po

from saeflow.assess.differences import HIGHER, LOWER, UNCLEAR
from saeflow.core.estimates import RELIABILITY
from saeflow.core.indicators import INDICATORS
from saeflow.core.notice import Unclassified
from saeflow.core.transforms import LOG, LOGIT, Arcsine, BoxCox, LogShift
from saeflow.io.files import atomically
from saeflow.models.registry import MODELS, model_named
from saeflow.report.language import STORED, catalogue_path
from saeflow.report.phrases import PHRASES
from saeflow.report.templates import notice_kinds


def messages() -> Iterator[tuple[str | None, str]]:
    """Each context and text. A warning's context is its code."""
    keywords = {"say": None, "marked": None}
    for _, _, text, _, _ in extract_from_dir(Path(__file__).parent, keywords=keywords):
        yield None, str(text)
    yield from ((None, word) for word in (*RELIABILITY, HIGHER, LOWER, UNCLEAR))
    stored = [*PHRASES, *(each.title for each in INDICATORS.values()), *MODELS.values()]
    stored += [model_named(name).about for name in MODELS]
    stored += [each.scale for each in (LOG, LOGIT, Arcsine, BoxCox, LogShift)]
    yield from ((STORED, text) for text in stored)
    kinds = sorted(notice_kinds().items())
    yield from ((code, kind.template) for code, kind in kinds if kind is not Unclassified)


def update(code: str) -> list[str]:
    """The messages that are still to be translated."""
    path, template, catalogue = catalogue_path(code), Catalog(), Catalog(code, project="saeflow")
    for context, text in messages():
        template.add(text, context=context)
    if path.exists():
        with path.open("rb") as file:
            catalogue = read_po(file)
    catalogue.update(template, no_fuzzy_matching=True, update_creation_date=False)
    for each in catalogue:
        # gettext's check of braces knows nothing of our formats; the tests check the fields.
        each.flags -= {"python-brace-format", "python-format"}
    with atomically(path) as scratch, scratch.open("wb") as file:
        write_po(file, catalogue, width=100, ignore_obsolete=True)
    return [str(each.id) for each in catalogue if each.id and (each.fuzzy or not each.string)]


if __name__ == "__main__":
    missing = update(sys.argv[1])
    print(*missing, f"{len(missing)} to translate in {catalogue_path(sys.argv[1])}", sep="\n")
