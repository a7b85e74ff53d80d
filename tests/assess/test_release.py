import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.cases import MODELS, baseline, data_of, fit, without_sample

import saeflow
from saeflow.evidence import synthetic

KEYS = {"area": "code", "size": "size", "by": "district"}
TARGETS = pd.DataFrame({"area": ["odd", "even"], "target": [10.4, 9.7]})


def areas_of(result):
    codes = result.estimates["area"].drop_duplicates()
    number = codes.astype(int)
    return pd.DataFrame(
        {"code": codes, "size": 100 + 17 * number, "district": np.where(number % 2, "odd", "even")}
    )[::-1]


def weighted_means(result, column):
    table = result.estimates.merge(areas_of(result), left_on="area", right_on="code")
    groups = [table[key] for key in ["district", *result.keys[1:]]]
    return (table[column] * table["size"]).groupby(groups).sum() / table["size"].groupby(
        groups
    ).sum()


@pytest.mark.parametrize("method", ["ratio", "difference", "mse_weighted"])
def test_targets_are_met_on_the_original_scale_with_unsampled_areas(method):
    result = fit("fay_herriot", data=without_sample("fay_herriot", ["001", "002"]), transform="log")
    adjusted = saeflow.benchmark(
        result, areas_of(result), **KEYS, targets=TARGETS, method=method, targets_are="survey"
    )
    before, after = result.estimates, adjusted.estimates
    assert_allclose(weighted_means(adjusted, "estimate")[["odd", "even"]], TARGETS["target"])
    assert_allclose(after["adjustment"], after["estimate"] - before["estimate"])
    assert_allclose(after["mse"], before["mse"] + after["adjustment"] ** 2)
    share = {
        "ratio": before["estimate"],
        "difference": 1,
        "mse_weighted": before["mse"] * areas_of(result)["size"],
    }
    assert_allclose(
        (after["adjustment"] / share[method])[::2], (after["adjustment"] / share[method])[0]
    )


@pytest.mark.parametrize("model", MODELS)
def test_every_model_benchmarks_to_its_direct_estimates_and_aggregates(model):
    result = baseline(model)
    adjusted = saeflow.benchmark(result, areas_of(result), **KEYS)
    larger = saeflow.aggregate(adjusted, areas_of(result), **KEYS).estimates
    assert_allclose(larger["estimate"], weighted_means(result, "direct"))
    assert larger["mse"].between(0, adjusted.estimates["mse"].max(), "neither").all()


def test_totals_can_be_the_target():
    result = baseline("fay_herriot")
    adjusted = saeflow.benchmark(
        result, areas_of(result), area="code", size="size", targets=180_000, kind="total"
    )
    assert_allclose((adjusted.estimates["estimate"] * areas_of(result)["size"]).sum(), 180_000)


def test_a_target_in_the_wrong_unit_is_noticed_and_a_missing_one_refused():
    result = baseline("fay_herriot")
    with pytest.warns(saeflow.SaeflowWarning, match="by over 10%"):
        saeflow.benchmark(
            result, areas_of(result), **KEYS, targets=TARGETS.eval("target = target * 1000")
        )
    with pytest.raises(saeflow.InputError, match="no row for even"):
        saeflow.benchmark(result, areas_of(result), **KEYS, targets=TARGETS[:1])


def test_the_mse_of_an_aggregate_matches_simulation():
    errors, claimed, areas = [], [], data_of("fay_herriot").assign(size=1)
    for seed in range(600):
        case = synthetic.independent_areas(40, seed)
        row = saeflow.aggregate(
            saeflow.fay_herriot(**case.arguments), areas, area="code", size="size"
        ).estimates.iloc[0]
        errors.append(row["estimate"] - case.truth.mean())
        claimed.append(row["mse"])
    assert_allclose(np.mean(claimed), np.mean(np.square(errors)), 3 * np.sqrt(2 / 600))
