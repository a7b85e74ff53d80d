import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import saeflow
from saeflow.core.table import Table
from saeflow.evidence.survey import subdistricts, survey
from saeflow.survey.bootstrap import bootstrap_variance
from saeflow.survey.sample import read_sample

DESIGN = {"weight": "weight", "strata": "stratum", "cluster": "cluster"}


def households(seed=1, count=None):
    rng = np.random.default_rng(seed)
    return survey(subdistricts(np.arange(20) // 10 + 1, rng), rng, 0, count)


def direct(data, **options):
    return saeflow.direct(data, area="code", value="expenditure", **options)


def test_the_kish_variance():
    data = pd.DataFrame({"code": "a", "expenditure": [1.0, 2, 6], "weight": [1.0, 1, 2]})
    row = direct(data, weight="weight", method="kish").estimates.iloc[0]
    assert row["estimate"] == 3.75
    assert_allclose(row["mse"], (2.75**2 + 1.75**2 + 2.25**2) / 2 * 6 / 16)
    assert_allclose(direct(data).estimates["mse"], data["expenditure"].var() / 3)
    assert_allclose(
        direct(data, weight="weight", method="taylor").estimates["mse"],
        1.5 * (2.75**2 + 1.75**2 + 4.5**2) / 16,
    )


def test_the_taylor_variance_of_a_domain():
    data = households()
    for row in direct(data, **DESIGN).estimates.query("clusters > 1").itertuples():
        weight = data["weight"] * (data["code"] == row.area)
        residual = weight * (data["expenditure"] - row.estimate) / weight.sum()
        totals = residual.groupby([data["stratum"], data["cluster"]]).sum().groupby("stratum")
        assert_allclose(row.estimate, np.average(data["expenditure"], weights=weight))
        assert_allclose(row.mse, (totals.var() * totals.size()).sum())


def test_one_household_and_one_cluster_are_flagged_and_have_no_variance():
    data = pd.DataFrame(
        {
            "code": list("abbccc"),
            "expenditure": [1.0, 2, 3, 4, 5, 9],
            "weight": 1,
            "stratum": [1, 1, 1, 2, 2, 3],
            "cluster": [1, 2, 2, 3, 4, 5],
        }
    )
    result = direct(data, **DESIGN)
    table = result.estimates
    assert list(table["mse"].isna()) == [True, True, False]
    assert list(table["notes"]) == [
        "one household: no variance",
        "one cluster: no variance",
        "includes a single-cluster stratum",
    ]
    assert_allclose(table["mse"][2], (1 + 3**2) / 9)
    assert "1 stratum with a single cluster" in result.warnings[1]


def test_zero_weights_are_left_out_and_missing_or_negative_ones_refused():
    data = households()
    first = data.index == 0
    result = direct(data.assign(weight=data["weight"].mask(first, 0)), **DESIGN)
    assert_allclose(result.estimates["mse"], direct(data[~first], **DESIGN).estimates["mse"])
    assert "left out 1 record with zero weight" in result.warnings[0]
    for value, word in ((np.nan, "missing"), (-1, "negative")):
        with pytest.raises(saeflow.InputError, match=f"'weight' is {word} in area 0101"):
            direct(data.assign(weight=data["weight"].mask(first, value)), **DESIGN)


def test_indicators_match_their_definitions():
    data = households().query("code == '0101'")
    y, share = data["expenditure"].to_numpy(), (data["weight"] / data["weight"].sum()).to_numpy()
    expected = {
        "poverty_rate": share @ (y < 1e6),
        "poverty_gap": share @ np.maximum(1 - y / 1e6, 0),
        "gini": share @ np.abs(y[:, None] - y) @ share / (2 * share @ y),
    }
    for name, value in expected.items():
        line = None if name == "gini" else 1e6
        assert_allclose(
            direct(data, weight="weight", indicator=name, poverty_line=line).estimates["estimate"],
            value,
        )


def test_the_gini_variance_matches_repeated_sampling():
    values = np.random.default_rng(1).lognormal(0, 0.4, 200_000)
    table = direct(
        pd.DataFrame({"code": np.arange(len(values)) // 200, "expenditure": values}),
        indicator="gini",
    ).estimates
    assert_allclose(table["mse"].mean(), table["estimate"].var(), 0.15)


def test_the_bootstrap_variance_approaches_the_taylor_one():
    data = households(count=8000)
    sample = read_sample(Table(data, "code"), "expenditure", **DESIGN)
    assert_allclose(
        bootstrap_variance(sample, sample.y, 4000, 1), direct(data, **DESIGN).estimates["mse"], 0.12
    )


@given(st.integers(0, 10**6))
def test_row_order_and_the_scale_of_weights_have_no_effect(seed):
    data = households(seed)
    changed = data.sample(frac=1, random_state=seed).eval("weight = weight * 7")
    assert_allclose(
        *(direct(each, **DESIGN).estimates[["estimate", "mse"]] for each in (data, changed))
    )
