import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support import dense
from support.cases import data_of, fit, with_value, without_sample

import saeflow
from saeflow.evidence import synthetic


def test_equal_variances_give_the_closed_form():
    data = data_of("fay_herriot").assign(v=0.8)
    result, m, total = fit("fay_herriot", data=data, formula="y ~ 1"), len(data), data["y"].var()
    weight = 1 - 0.8 / total
    assert_allclose(result.parameters["sigma2_area"], total - 0.8, 1e-6)
    assert_allclose(
        result.estimates["estimate"], weight * data["y"] + (1 - weight) * data["y"].mean(), 1e-7
    )
    assert_allclose(result.estimates["mse"], weight * 0.8 + 5 * 0.8**2 / (m * total), 1e-6)


@pytest.mark.parametrize("method", ["reml", "ml"])
def test_the_likelihood_and_eblups_match_dense_algebra(method):
    data = without_sample("fay_herriot", ["002", "017"])
    result = fit("fay_herriot", data=data, method=method)
    model = dense.MixedModel(data, lambda p: p[0] * np.eye(len(data)), method == "reml")
    best = model.maximum([1.0], [(0, None)])
    estimate, known, _ = model.predict(best)
    assert_allclose(result.parameters["sigma2_area"], best[0], 1e-5)
    assert_allclose(result.details["log_likelihood"], model.log_likelihood(best), 1e-9)
    assert_allclose(result.estimates["estimate"], estimate, 1e-6)
    assert_allclose(result.components["g1"] + result.components["g2"], np.diag(known), 1e-5)


def test_the_moment_method_solves_its_equation():
    result, data = fit("fay_herriot", method="fh"), data_of("fay_herriot")
    squares = (data["y"] - result.components["synthetic"]) ** 2
    assert_allclose(np.sum(squares / (data["v"] + result.parameters["sigma2_area"])), len(data) - 2)


def test_a_variance_of_zero_is_reported_and_adjusted_reml_avoids_it():
    data = data_of("fay_herriot").assign(v=50.0)
    with pytest.warns(saeflow.SaeflowWarning, match="estimated at zero"):
        result = fit("fay_herriot", data=data)
    table = result.estimates
    assert result.parameters["sigma2_area"] == 0
    assert (table["upper"] - table["estimate"] >= 1.9599 * np.sqrt(table["mse"])).all()
    assert fit("fay_herriot", data=data, method="adjusted").parameters["sigma2_area"] > 0


def test_a_sampling_variance_of_zero_is_never_called_reliable():
    result = fit("fay_herriot", data=with_value("fay_herriot", "v", 1e-20)[0])
    assert result.estimates["reliability"][3] == "not assessed"
    assert "zero in area 004" in result.warnings[0]


@given(st.integers(0, 10**6), st.integers(6, 60), st.sampled_from(["reml", "ml", "fh", "adjusted"]))
def test_each_estimate_lies_between_its_direct_and_synthetic_values(seed, areas, method):
    case = synthetic.independent_areas(areas, seed)
    data = case.data.assign(v=np.random.default_rng(seed).lognormal(0, 2, areas))
    result = saeflow.fay_herriot(**case.arguments | {"data": data}, method=method)
    estimate = result.estimates["estimate"]
    assert result.converged and (result.estimates["mse"] > 0).all()
    assert ((estimate - data["y"]) * (estimate - result.components["synthetic"]) <= 1e-9).all()
