"""Ranks, differences and the choice of a model, against simulation and dense algebra."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support.cases import EVERY_MODEL, baseline

import saeflow
from saeflow.assess.choosing import choose_model
from saeflow.assess.differences import compare_areas
from saeflow.assess.ranking import rank_areas
from saeflow.core.combining import combine
from saeflow.evidence import synthetic
from saeflow.numerics.error_draws import standard_errors

KEYS = {"area": "code", "size": "size", "by": "group"}


def grouped(fit, groups=4):
    codes = fit.estimates["area"].unique()
    place = np.arange(len(codes))
    return pd.DataFrame({"code": codes, "size": 1.0 + place % 3, "group": place % groups})


def covariance(fit):
    joint, variance, bias = fit.errors()
    return joint.times(np.eye(len(bias)), variance)


def derived_fits():
    fit = baseline("spatial_fay_herriot")
    targets = pd.DataFrame({"area": range(4), "target": 10.0})
    return {
        "known targets": saeflow.benchmark(
            fit, grouped(fit), targets=targets, targets_are="known", **KEYS
        ),
        "larger areas": saeflow.aggregate(fit, grouped(fit), **KEYS),
        "groups": combine({"a": fit, "b": baseline("fay_herriot")}),
    }


@pytest.mark.parametrize("name", [*EVERY_MODEL, "known targets", "larger areas", "groups"])
def test_drawn_errors_have_the_fits_correlations(name):
    fit = baseline(name) if name in EVERY_MODEL else derived_fits()[name]
    dense, draws = (
        covariance(fit),
        standard_errors(fit.errors()[0], 20_000, np.random.default_rng(1)),
    )
    scale = np.sqrt(np.diag(dense))
    # Five and a half Monte Carlo errors of a variance.
    assert_allclose(draws @ draws.T / 20_000, dense / np.outer(scale, scale), atol=0.055)


@pytest.mark.parametrize("model", ["fay_herriot", "spatial_fay_herriot", "binomial"])
def test_the_mse_of_a_difference_is_that_of_its_contrast(model):
    fit = baseline(model)
    fit, areas = replace(fit, interval_variance=None), grouped(fit)
    weights = np.equal.outer(*[areas["group"].to_numpy()] * 2) * areas["size"].to_numpy()
    contrast = np.eye(len(areas)) - weights / weights.sum(axis=1, keepdims=True)
    found = compare_areas(fit, areas.sample(frac=1, random_state=1), **KEYS)
    assert_allclose(found["difference"], contrast @ fit.estimates["estimate"])
    assert_allclose(found["mse"], np.diag(contrast @ covariance(fit) @ contrast.T))
    assert_allclose(found["adjusted_p_value"], stats.false_discovery_control(found["p_value"]))
    holm = compare_areas(fit, areas, correction="holm", **KEYS)["adjusted_p_value"]
    assert_allclose(holm.min(), min(len(areas) * found["p_value"].min(), 1))


@pytest.mark.parametrize(
    ("model", "draw"),
    [
        (saeflow.fay_herriot, synthetic.independent_areas),
        (saeflow.spatial_fay_herriot, synthetic.spatial_areas),
        (saeflow.binomial, synthetic.rates),
    ],
)
def test_ranks_cover_the_truth_and_calls_are_seldom_wrong(model, draw):
    covered, widths, calls, wrong = [], [], 0, 0
    for seed in range(12):
        case = draw(100, seed)
        fit = model(**case.arguments)
        areas, truth = grouped(fit).assign(truth=case.truth), pd.Series(case.truth)
        for by, true in ((None, truth), ("group", truth.groupby(areas["group"]))):
            ranks = rank_areas(fit, areas, area="code", by=by, seed=seed)
            covered += [true.rank(ascending=False).between(ranks["lower"], ranks["upper"]).mean()]
            widths += [((ranks["upper"] - ranks["lower"]) / ranks["of"]).mean()]
        sums = areas.eval("total = size * truth").groupby("group").transform("sum")
        verdict = compare_areas(fit, areas, **KEYS)["verdict"]
        above = truth > sums["total"] / sums["size"]
        calls += verdict.isin(["higher", "lower"]).sum()
        wrong += (verdict.eq("higher") & ~above).sum() + (verdict.eq("lower") & above).sum()
    assert 0.93 < np.mean(covered) < 0.985 and np.mean(widths) < 0.65
    assert calls > 60 and wrong <= 0.05 * calls


def test_areas_that_are_all_alike_are_seldom_called_different():
    any_call, uncorrected = [], []
    for seed in range(60):
        data = synthetic.independent_areas(60, seed, sigma2=0).data.eval("y = y - x")
        fit = saeflow.fay_herriot("y ~ 1", data, area="code", variance="v")
        # The direct estimates, which nothing has shrunk, are the hard case.
        margin = 1.96 * np.sqrt(data["v"])
        table = fit.estimates.assign(
            estimate=data["y"], mse=data["v"], lower=data["y"] - margin, upper=data["y"] + margin
        )
        found = compare_areas(saeflow.Fit("direct", table))
        any_call.append(found["verdict"].isin(["higher", "lower"]).any())
        uncorrected.append((found["p_value"] < 0.05).any())
    assert np.mean(any_call) < 0.12 and np.mean(uncorrected) > 0.8


def test_a_shared_error_does_not_blur_the_ranks():
    fit = baseline("spatial_bayes")
    errors = np.random.default_rng(1).normal(size=(500, 1)) * np.ones(len(fit.estimates))
    table = fit.estimates.eval("lower = estimate - 9").eval("upper = estimate + 9")
    shared = saeflow.Fit("", table, joint_error=type(fit.joint_error).from_errors(errors))
    ranks, alone = rank_areas(shared, seed=1), rank_areas(saeflow.Fit("", table), seed=1)
    assert ranks["lower"].equals(ranks["upper"]) and (alone["upper"] - alone["lower"]).min() > 15
    assert ranks["rank"][table["estimate"].idxmax()] == 1


def test_periods_are_ranked_apart_and_a_seed_repeats():
    fit = baseline("rao_yu")
    first = rank_areas(fit)
    assert first.groupby("period")["rank"].max().eq(30).all()
    assert first.equals(rank_areas(fit, seed=first.attrs["seed"]))
    assert not rank_areas(fit, seed=1).equals(rank_areas(fit, seed=2))


def test_no_call_is_made_on_doubted_or_missing_estimates():
    fit = baseline("fay_herriot")
    table = fit.estimates.copy()
    table.loc[0, ["estimate", "mse", "lower", "upper"]] = np.nan
    fit = replace(fit, estimates=table, interval_variance=None, doubted=np.arange(40) == 1)
    found = compare_areas(fit)
    assert list(found["verdict"] == "not assessed") == [True, True] + [False] * 38
    assert_allclose(found["average"][1:], table["estimate"].mean())
    assert rank_areas(fit, seed=1)["of"].max() == 39
    with pytest.raises(saeflow.InputError, match="give that table too"):
        compare_areas(fit, by="district")


def tried(case, formula, shrink=1.0):
    """A Fay-Herriot fit with its check on held-out clusters. `shrink` falsifies its variances."""
    design = {key: case.arguments[key] for key in ("area", "value", "weight", "cluster")}
    direct = saeflow.direct(case.data, **design).estimates
    level = np.average(direct["direct_variance"].fillna(0) * direct["n"], weights=direct["n"] - 8)
    table = case.arguments["areas"].assign(truth=case.truth, v=shrink * 1.4 * level / direct["n"])

    def fit(part):
        data = table.assign(y=part["direct"], v=table["v"] / part["kept"])
        return saeflow.fay_herriot(formula, data, area="code", variance="v")

    return saeflow.hold_out_clusters(fit(direct.assign(kept=1)), fit, case.data, **design, seed=1)


def test_the_choice_follows_held_out_clusters_and_not_the_rse():
    case = synthetic.clustered_survey(600, 1)
    fits = {
        "boastful": tried(case, "y ~ x1", 0.05),
        "poor": tried(case, "y ~ 1"),
        "good": tried(case, "y ~ x1"),
    }
    assert min(fits, key=lambda name: fits[name].estimates["rse"].median()) == "boastful"
    choice = choose_model(fits)
    assert list(choice.evidence["standing"]) == ["failed", "held_out", "chosen"]
    assert choose_model(fits, barred=["good"]).model == "poor"
    alone = choose_model({"boastful": fits["boastful"]})
    assert alone.evidence["passing"].item() == 0


def test_models_that_are_alike_tie_and_the_first_is_chosen():
    case = synthetic.clustered_survey(60, 1)
    fits = {"b": tried(case, "y ~ x1 + x2"), "a": tried(case, "y ~ x1")}
    choice = choose_model(fits)
    assert (choice.model, choice.tied) == ("b", ["a"])
    reading = fits["a"].tables["checks"].set_index("diagnostic")["reading"]
    upper = float(reading["Gain on held-out clusters"].rstrip(").").split()[-1])
    assert upper - 0.005 <= choice.evidence.loc["a", "held_out_upper"] < 1.1 * upper


def test_without_a_survey_a_comparable_aic_decides():
    arguments = synthetic.independent_areas(80, 1).arguments
    for method, standing in (("ml", ["aic", "chosen"]), ("reml", ["chosen", "tied"])):
        fits = {
            formula: saeflow.fay_herriot(**arguments | {"formula": formula}, method=method)
            for formula in ("y ~ 1", "y ~ x")
        }
        assert list(choose_model(fits).evidence["standing"]) == standing
