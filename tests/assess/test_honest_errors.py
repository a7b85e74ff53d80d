"""What a release claims of its errors, against simulation and dense algebra."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from support.cases import baseline, data_of

import saeflow
from saeflow.evidence import synthetic
from saeflow.io.results import save_archive

KEYS = {"area": "code", "size": "size", "by": "group"}


@pytest.mark.parametrize("method", ["ratio", "difference", "mse_weighted"])
@pytest.mark.parametrize("known", [True, False])
def test_a_benchmarked_mse_is_the_real_one(method, known, tmp_path):
    case = synthetic.independent_areas(4000, 1)
    areas = case.data.assign(
        size=1.0 + np.arange(4000) % 3, group=np.arange(4000) // 4, truth=case.truth
    )
    total = areas["size"] * areas["truth" if known else "y"]
    targets = total.groupby(areas["group"]).sum() / areas.groupby("group")["size"].sum()
    targets = targets.rename_axis("area").reset_index(name="target")
    fit = saeflow.benchmark(
        saeflow.fay_herriot(**case.arguments), areas, targets=targets, method=method, **KEYS
    )
    assert fit.details["benchmark_targets"] == ("known" if known else "survey")
    assert_allclose(
        fit.estimates["mse"].mean(), np.mean((fit.estimates["estimate"] - case.truth) ** 2), 0.06
    )
    save_archive(tmp_path / "fit.zip", {"": fit})
    larger = saeflow.aggregate(saeflow.load_fit(tmp_path / "fit.zip"), areas, **KEYS).estimates
    assert (larger["mse"].max() < 1e-9) == known


@pytest.mark.parametrize("model", ["fay_herriot", "spatial_fay_herriot", "rao_yu", "nested_error"])
def test_aggregating_in_two_steps_equals_one(model):
    fit = baseline(model)
    areas = pd.DataFrame({"code": data_of(model)["code"].unique(), "size": 1.0})
    areas["group"] = np.arange(len(areas)) % 4
    middle = saeflow.aggregate(fit, areas, **KEYS)
    groups = areas.groupby("group", as_index=False)["size"].sum()
    two, one = (
        saeflow.aggregate(middle, groups, area="group", size="size"),
        saeflow.aggregate(fit, areas, area="code", size="size"),
    )
    assert_allclose(two.estimates["mse"], one.estimates["mse"])
    joint, variance, _ = middle.errors()
    weights = np.random.default_rng(1).normal(size=(len(variance), 1))
    assert_allclose(
        weights.T @ joint.times(weights, variance), [middle.mse_of(sparse.csr_array(weights.T))]
    )


def test_a_small_adjustment_only_shifts_a_rates_interval():
    data = synthetic.rates(60, 4, level=-3).data.eval("v = 0.06 / n").assign(size=1.0)
    fit = saeflow.fay_herriot("y ~ x", data, area="code", variance="v", indicator="proportion")
    target = 1.002 * fit.estimates["estimate"].mean()
    moved = saeflow.benchmark(
        fit, data, area="code", size="size", targets=target, targets_are="survey"
    )
    assert_allclose(moved.estimates["upper"], fit.estimates["upper"], 0.01)


def test_what_a_rate_cannot_take_goes_to_the_others():
    case = synthetic.rates(60, 1, level=1.5)
    options = {"area": "code", "size": "n", "targets": 0.97}
    table = saeflow.benchmark(saeflow.binomial(**case.arguments), case.data, **options).estimates
    assert table["estimate"].max() == 1 == table["upper"].max()
    assert_allclose(np.average(table["estimate"], weights=case.data["n"]), 0.97)


def test_a_fit_that_doubts_its_mse_is_not_graded_reliable():
    case = synthetic.independent_areas(40, 2, sigma2=0.001)
    fit = saeflow.fay_herriot(**case.arguments)
    larger = saeflow.aggregate(fit, case.data.assign(size=1.0), area="code", size="size")
    assert "intervals_widened" in [each.code for each in fit.warnings]
    assert fit.estimates["rse"].max() < 25
    assert set(fit.estimates["reliability"]) == set(larger.estimates["reliability"]) == {"caution"}


def test_restricted_likelihoods_in_other_units_are_not_compared():
    given = synthetic.independent_areas(40, 1).arguments
    fits = {
        str(k): saeflow.fay_herriot(**given | {"data": given["data"].eval(f"x = x * {k}")})
        for k in (1, 1000)
    }
    assert saeflow.compare_models(fits)["aic"].isna().all()


def test_screening_many_candidates_seldom_keeps_noise():
    rng, names = np.random.default_rng(1), [f"z{i}" for i in range(40)]
    kept = {"holm": 0, "none": 0}
    for _ in range(20):
        data = pd.DataFrame(rng.normal(size=(30, 41)), columns=["y", *names]).assign(a=range(30))
        for correction in kept:
            found = saeflow.screen_covariates(
                data, area="a", response="y", candidates=names, correction=correction
            )
            kept[correction] += found["kept"].any()
    assert kept["holm"] <= 3 and kept["none"] >= 12
