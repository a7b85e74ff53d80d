import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import saeflow

CLASSES = pd.DataFrame(
    {"code": "a", "estimate": [9.0, 1, 3], "mse": [0.2, 0.01, 0.03], "share": [100, 500, 400]}
)


@given(st.lists(st.tuples(st.floats(0.1, 100), st.integers(1, 50)), min_size=1, max_size=9))
def test_the_gini_is_half_the_relative_mean_difference_and_twice_the_lorenz_gap(classes):
    table = pd.DataFrame(classes, columns=["estimate", "share"]).assign(code="a", mse=0.01)
    y = np.repeat(table["estimate"].to_numpy(), table["share"])
    gini, curve = (
        saeflow.grouped_gini(table, area="code").estimates["estimate"][0],
        saeflow.lorenz_curve(table, area="code"),
    )
    assert_allclose(gini, np.abs(y[:, None] - y).mean() / (2 * y.mean()), atol=1e-12)
    assert_allclose(
        gini, 1 - 2 * np.trapezoid(curve["income_share"], curve["population_share"]), atol=1e-12
    )


@pytest.mark.parametrize("n", [None, "share"])
def test_the_mse_matches_simulation(n):
    rng, count = np.random.default_rng(1), 20_000
    drawn = pd.DataFrame({"code": np.arange(count).repeat(3), "mse": 0})
    drawn["estimate"] = rng.normal(CLASSES["estimate"], np.sqrt(CLASSES["mse"]), (count, 3)).ravel()
    drawn["share"] = (
        rng.multinomial(1000, CLASSES["share"] / 1000, count).ravel()
        if n
        else np.tile(CLASSES["share"], count)
    )
    spread = saeflow.grouped_gini(drawn, area="code").estimates["estimate"].var()
    assert_allclose(saeflow.grouped_gini(CLASSES, area="code", n=n).estimates["mse"], spread, 0.05)
