"""The Indonesian catalogue is whole, and says the same as the English."""

from typing import get_origin

import pytest
from babel.messages.pofile import read_po
from babel.numbers import format_decimal
from hypothesis import given
from hypothesis import strategies as st
from support.cases import EVERY_MODEL, baseline

from saeflow.core.notice import Notice, Unclassified, restore
from saeflow.core.notices.checks import LevelDisagrees
from saeflow.core.notices.survey import RecordsWithoutValue
from saeflow.report.catalogue import messages
from saeflow.report.language import ENGLISH, catalogue_path, language
from saeflow.report.templates import field_names, notice_kinds, recognised

INDONESIAN = language("id")
KINDS = [kind for kind in notice_kinds().values() if kind is not Unclassified]
REMEDY = "Run python -m saeflow.report.catalogue id, and translate what it lists."


def example(kind):
    def value(annotation):
        if get_origin(annotation) is list:
            return [str(each) for each in range(101, 113)]
        return {int: 1234, float: 0.25}.get(annotation, "text")

    return kind(**{name: value(each) for name, each in kind.__annotations__.items()})


def test_every_message_is_translated_with_the_same_fields():
    with catalogue_path("id").open("rb") as file:
        catalogue = {(m.context, m.id): m for m in read_po(file) if m.id}
    assert not set(messages()) - set(catalogue), REMEDY
    for (_, english), message in catalogue.items():
        assert message.string and not message.fuzzy, (english, REMEDY)
        assert field_names(message.string) == field_names(english), english


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.code)
def test_every_warning_is_translated_from_its_code_and_fields(kind):
    notice = example(kind)
    assert ENGLISH.worded(notice, kind.template) == notice
    said = INDONESIAN.notice(notice)
    assert said != notice and "1,234" not in said and "0.25" not in said, REMEDY
    reworded = restore(notice.record() | {"text": "As an older version put it."})
    assert INDONESIAN.notice(reworded) == said
    assert recognised(str(notice)).code == kind.code


def test_a_warning_keeps_its_part_and_gets_indonesian_numbers():
    notice = LevelDisagrees(model=1234567.8, survey=0.5, error=0.125).of_part("north")
    said = INDONESIAN.notice(notice)
    assert said.startswith("north: RATA-RATA") and "1.234.568" in said and "0,5 ± 0,125" in said


def test_a_warning_that_was_stored_as_text_is_recognised():
    notice = example(RecordsWithoutValue)
    again = recognised(str(notice))
    assert again.code == notice.code and INDONESIAN.notice(again) == INDONESIAN.notice(notice)
    assert INDONESIAN.notice(again).endswith("110 dan 2 lainnya.")


def test_what_the_catalogue_lacks_stays_in_english(monkeypatch):
    monkeypatch.setattr(Notice, "kinds", dict(Notice.kinds))

    class Newcomer(Notice, code="newcomer", text="{count} are new."):
        count: int

    assert INDONESIAN.notice(Newcomer(count=2)) == "2 are new."
    assert INDONESIAN.stored("Unheard of: {braces}.") == "Unheard of: {braces}."
    older = restore({"code": "few_areas", "fields": {}, "part": "", "text": "Few."})
    assert INDONESIAN.notice(older) == "Few."


@pytest.mark.parametrize("model", EVERY_MODEL)
def test_what_a_model_says_of_itself_is_in_the_phrases(model):
    fit = baseline(model)
    notes = {each for text in fit.estimates["notes"] for each in text.split("; ") if each}
    for text in (*fit.details.get("choices", ()), fit.details["mse_method"], *notes):
        assert INDONESIAN.stored(text) != text, "Add its template to report/phrases.py. " + REMEDY


@given(st.integers(0, 10**13), st.integers(0, 3))
def test_numbers_are_written_as_babel_writes_them(whole, places):
    value, pattern = whole / 10**places, "#,##0" + ("." + "0" * places) * bool(places)
    assert INDONESIAN.number(value, places) == format_decimal(value, pattern, "id")
