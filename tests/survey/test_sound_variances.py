"""Variances and direct estimates, against simulations whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import saeflow

SOUND = ["pooled", "gvf", "chi_square"]


def smoothed(table, method, **options):
    names = {"area": "area", "estimate": "direct", "variance": "direct_variance", "n": "n"}
    return saeflow.smooth_variances(table, method=method, **names, **options)


def skewed_survey(binary=False, areas=1500, slope=0.3):
    rng, area = np.random.default_rng(3), np.arange(areas).repeat(15)
    x = rng.uniform(size=areas)
    truth = (1 + slope * x) * rng.lognormal(0, 0.1, areas) / (10 if binary else 1)
    y = rng.random(len(area)) < truth[area] if binary else truth[area] * rng.gamma(1, 1, len(area))
    direct = saeflow.direct(pd.DataFrame({"a": area, "y": y}), area="a", value="y")
    return direct.estimates.assign(x=x), truth


def fitted(table, found, **options):
    data = table.assign(v=found.variance, size=found.effective_n)
    return saeflow.fay_herriot("direct ~ x", data, area="area", variance="v", **options)


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("method", SOUND)
def test_sound_variances_do_not_bias_the_fit(method, binary):
    table, _ = skewed_survey(binary)
    fit = fitted(table, smoothed(table, method))
    assert_allclose(fit.estimates["estimate"].mean(), table["direct"].mean(), 0.01)
    assert not fit.tables["checks"]["concern"].any()


@pytest.mark.parametrize("options", [{"method": "repair"}, {"method": "gvf", "uncorrected": True}])
def test_variances_that_follow_the_estimate_fail_the_level_check(options):
    table, truth = skewed_survey()
    fit = fitted(table, smoothed(table, **options))
    assert fit.estimates["estimate"].mean() < 0.93 * truth.mean()
    assert fit.warnings[0].code == "level_disagrees"
    assert "reliable" not in set(fit.with_reliability(90, 99).estimates["reliability"])


def test_effective_sizes_keep_a_log_fit_unbiased():
    table, _ = skewed_survey()
    found = smoothed(table, "pooled")
    assert_allclose(found.effective_n, 15, 0.05)
    fit = fitted(table, found, transform="log", effective_n="size")
    assert_allclose(fit.estimates["estimate"].mean(), table["direct"].mean(), 0.01)


def test_a_formula_lets_the_variance_grow_with_the_level():
    table, truth = skewed_survey(slope=4)
    flat, grown = (smoothed(table, "pooled", formula=f).variance for f in (None, "direct ~ x"))
    assert flat.nunique() == 1 and np.median(np.abs(np.log(grown / (truth**2 / 15)))) < 0.2


def test_groups_are_pooled_apart():
    table, _ = skewed_survey()
    table["kind"] = table["area"] % 2
    table["direct_variance"] *= 1 + 3 * table["kind"]
    by_kind = smoothed(table, "pooled", by="kind").variance.groupby(table["kind"]).mean()
    assert_allclose(by_kind[1] / by_kind[0], 4, 0.1)


@pytest.mark.parametrize("method", SOUND)
@pytest.mark.parametrize("clusters", [2, 4])
def test_a_domains_shortfall_is_undone(method, clusters):
    rng, psu = np.random.default_rng(5), np.arange(3000 * clusters).repeat(4)
    y = 10 + rng.normal(0, 1, psu.max() + 1)[psu] + rng.normal(0, 2, len(psu))
    data = pd.DataFrame({"a": psu // clusters, "psu": psu, "h": psu // (30 * clusters), "y": y})
    table = saeflow.direct(data, area="a", value="y", strata="h", cluster="psu").estimates
    assert_allclose(table["direct_variance"].mean(), 2 / clusters * (1 - 1 / clusters), 0.07)
    found = smoothed(table.eval("df = clusters - 1"), method, degrees_of_freedom="df")
    assert_allclose(found.variance.mean(), 2 / clusters, 0.07)


def test_weights_alone_get_the_taylor_variance():
    poor = np.random.default_rng(2).random(200_000) < 0.3
    data = pd.DataFrame({"a": np.arange(len(poor)) // 200, "y": poor, "w": np.where(poor, 1, 4)})
    table = saeflow.direct(data, area="a", value="y", weight="w").estimates
    assert_allclose(table["mse"].mean(), table["estimate"].var(), 0.1)


def test_a_rates_interval_is_exact_at_zero_and_covers():
    rng = np.random.default_rng(4)
    data = pd.DataFrame({"a": np.arange(2000).repeat(30), "y": rng.random(60_000) < 0.05})
    fit = saeflow.direct(data, area="a", value="y")
    table = fit.estimates
    assert fit.indicator.name == "proportion"
    assert_allclose(table["upper"][table["estimate"] == 0], 1 - 0.025 ** (1 / 30), 0.05)
    assert ((table["lower"] <= 0.05) & (table["upper"] >= 0.05)).mean() >= 0.95
    with pytest.raises(saeflow.InputError, match="'y' is not 0 or 1"):
        saeflow.direct(data.eval("y = 2 * y"), area="a", value="y", indicator="proportion")


@pytest.fixture
def people():
    rng = np.random.default_rng(6)
    columns = {"a": np.arange(240) // 60, "psu": np.arange(240) // 6, "w": rng.uniform(1, 3, 240)}
    more = {"age": rng.integers(5, 60, 240), "job": rng.choice(["farm", "shop", "none"], 240)}
    return pd.DataFrame(
        {**columns, **more, "size": rng.integers(1, 7, 240), "y": rng.gamma(2, 1, 240)}
    )


def direct(data, **options):
    return saeflow.direct(data, area="a", value="y", cluster="psu", **{"weight": "w"} | options)


def test_household_size_counts_people(people):
    counted, weighted = direct(people, household_size="size"), direct(people.eval("w = w * size"))
    assert_allclose(counted.estimates[["estimate", "mse"]], weighted.estimates[["estimate", "mse"]])


def test_a_subpopulation_is_a_domain_of_the_whole_design(people):
    inside = people["age"].between(15, 24) & (people["job"] != "none")
    fit = direct(people, where="15 <= age <= 24 and job in ['farm', 'shop']")
    domain = direct(people.assign(w=people["w"] * inside))
    assert_allclose(fit.estimates[["estimate", "mse"]], domain.estimates[["estimate", "mse"]])
    assert not np.allclose(fit.estimates["mse"], direct(people[inside]).estimates["mse"], 1e-3)
    assert not fit.warnings


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("job == 'frm'", "never holds 'frm'. Did you mean 'farm'"),
        ("agee > 3", "no column 'agee'"),
        ("age = 3", "cannot be read"),
        ("print(age)", "no column 'print'"),
        ("age.real > 1", "cannot be read"),
    ],
)
def test_a_faulty_condition_is_explained(people, where, message):
    with pytest.raises(saeflow.InputError, match=message):
        direct(people, where=where)
