from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import dense
from support.cases import MODELS, arguments, baseline, data_of, fit

import saeflow
from saeflow.assess.screening import anderson_darling_p_value
from saeflow.evidence import synthetic


def findings(result, neighbours=None):
    return saeflow.diagnose(result, neighbours).findings.set_index("diagnostic")


@pytest.mark.parametrize("model", MODELS)
def test_every_diagnostic_has_a_figure_and_a_sentence(model):
    found = findings(baseline(model))
    assert (
        len(found) == 7
        and found["statistic"].notna().all()
        and found["reading"].str.endswith(".").all()
    )


def test_browns_test_is_upper_tailed_and_catches_bias():
    result = baseline("fay_herriot")
    table = result.estimates
    statistic = np.sum(
        (table["direct"] - table["estimate"]) ** 2 / (table["direct_variance"] + table["mse"])
    )
    assert_allclose(
        findings(result)["p_value"]["Goodness of fit"], stats.chi2.sf(statistic, len(table))
    )
    assert not findings(result)["concern"][["Goodness of fit", "Coverage"]].any()
    biased = findings(replace(result, estimates=table.eval("estimate = estimate + 2.5")))
    assert biased["concern"][["Goodness of fit", "Coverage"]].all()


def test_an_influential_area_is_named():
    data = data_of("fay_herriot")
    data.loc[6, ["x", "y"]] = 6, 3
    assert (
        "above 0.5 for 007"
        in findings(fit("fay_herriot", data=data))["reading"]["Influential areas"]
    )


def test_spatial_correlation_is_found_until_a_spatial_model_takes_it_up():
    case = synthetic.spatial_areas(225, 1, rho=0.9)
    links = case.arguments["neighbours"]
    assert findings(fit("fay_herriot", data=case.data), links)["concern"]["Spatial correlation"]
    assert not findings(saeflow.spatial_fay_herriot(**case.arguments), links)["concern"][
        "Spatial correlation"
    ]


def test_morans_i_matches_its_definition():
    data, links = (arguments("spatial_fay_herriot")[key] for key in ("data", "neighbours"))
    weights, z = dense.adjacency(data["code"], links), (data["y"] - data["y"].mean()).to_numpy()
    found = saeflow.morans_i(data[::-1], area="code", value="y", neighbours=links)
    assert_allclose(found.statistic, z @ (weights @ z / weights.sum(axis=1)) / (z @ z))


def test_information_criteria_appear_only_where_they_are_comparable():
    fits = {
        "ml": fit("fay_herriot", method="ml"),
        "ml_mean": fit("fay_herriot", method="ml", formula="y ~ 1"),
        "ml_log": fit("fay_herriot", method="ml", transform="log"),
        "reml": baseline("fay_herriot"),
        "reml_mean": fit("fay_herriot", formula="y ~ 1"),
    }
    aic = saeflow.compare_models(fits).set_index("model")["aic"].dropna()
    assert list(aic.index) == ["ml", "ml_mean"]
    assert_allclose(aic["ml"], 6 - 2 * fits["ml"].details["log_likelihood"])


def test_screening_keeps_what_correlates_and_is_not_collinear():
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(60, 4)), columns=["a", "b", "noise", "error"])
    data = data.assign(
        code=range(60),
        copy=data["a"] + 0.4 * data["noise"],
        y=data["a"] + data["b"] + data["error"] / 2,
    )
    options = {"area": "code", "response": "y", "candidates": ["a", "b", "noise", "copy"]}
    found = saeflow.screen_covariates(data, **options).set_index("covariate")
    assert (
        found["kept"]["b"]
        and found["kept"][["a", "copy"]].sum() == 1
        and found["reason"]["noise"] == "not significant"
    )
    assert_allclose(found["p_value"]["b"], stats.pearsonr(data["b"], data["y"]).pvalue)
    assert saeflow.screen_covariates(data, **options, alpha=1, collinearity=1)["kept"].all()


def test_anderson_darling_gives_the_p_value_that_wahyuni_and_others_print():
    assert round(anderson_darling_p_value(0.69472, 20), 5) == 0.05879
    assert saeflow.anderson_darling(np.random.default_rng(1).exponential(size=80)).p_value < 0.001
