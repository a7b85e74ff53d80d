import numpy as np
import pandas as pd
import pytest

from saeflow.core.frames import frame_of, texts

COLUMNS = {
    "area": pd.array(["01", None], dtype="str"),
    "a": np.array([1.5, np.nan]),
    "n": np.array([1, 2]),
    "note": texts(["x", "y"], [1, 0]),
    "b": np.array([0.0, 2.0]),
    "flag": np.array([True, False]),
}


@pytest.mark.parametrize(
    "extra", [np.ones(2), np.nan, pd.Series([1, 2], [1, 0]), pd.Categorical(["a", "b"]), ["p", "q"]]
)
def test_it_is_the_frame_that_pandas_makes(extra):
    columns = COLUMNS | {"extra": extra}
    pd.testing.assert_frame_equal(frame_of(columns), pd.DataFrame(columns))


def test_a_change_to_one_frame_reaches_nothing_else():
    changed = frame_of(COLUMNS)
    changed.loc[0] = ["02", 0.0, 9, "z", 9.0, False]
    changed.columns.name = "mine"
    fresh = frame_of(COLUMNS)
    assert list(fresh.loc[0]) == ["01", 1.5, 1, "y", 0, True] and fresh.columns.name is None
    assert list(texts(["x", "y"], [1, 0])) == ["y", "x"]
