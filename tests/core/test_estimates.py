import numpy as np
import pandas as pd
import pytest
from support.cases import baseline, fit

from saeflow import InputError
from saeflow.core import table
from saeflow.core.codes import as_text
from saeflow.core.estimates import estimates_table


def test_reliability_follows_the_rse():
    errors = np.array([25, 25.1, 50, 50.1, np.nan])
    grades = estimates_table({}, np.nan, np.nan, np.full(5, 100.0), errors**2)["reliability"]
    assert list(grades) == ["reliable", "caution", "caution", "unreliable", "not assessed"]


def test_the_reliability_limits_can_be_changed():
    graded = baseline("fay_herriot").with_reliability(7, 9).estimates
    expected = pd.cut(
        graded["rse"], [0, 7, 9, np.inf], labels=["reliable", "caution", "unreliable"]
    )
    assert list(graded["reliability"]) == list(expected) and expected.nunique() == 3


def test_codes_are_text():
    assert list(as_text(["0101", 3201.0, "3201.0", " 7 ", "32.10"])) == [
        "0101",
        "3201",
        "3201",
        "7",
        "32.10",
    ]


@pytest.mark.parametrize("limit", ["MAX_ROWS", "MAX_AREAS"])
def test_tables_past_a_limit_are_refused(limit, monkeypatch):
    monkeypatch.setattr(table, limit, 39)
    with pytest.raises(InputError, match=r"has 40 .*39"):
        fit("fay_herriot")
