import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.cases import baseline, data_of, fit

import saeflow
from saeflow.evidence import synthetic


def modified_least_squares(data):
    x, y, psi = (
        np.column_stack([np.ones(len(data)), data["x"]]),
        data["y"].to_numpy(),
        data["v"].to_numpy(),
    )
    error, weight = data["vx"].to_numpy(), np.ones(len(data))
    for _ in range(200):
        beta = np.linalg.solve(
            (x.T * weight) @ x - np.diag([0, weight @ error]), (x.T * weight) @ y
        )
        excess = (y - x @ beta) ** 2 - psi - error * beta[1] ** 2
        sigma2 = max(excess.sum() / (len(y) - 2), 0)
        weight = 1 / (sigma2 + psi + error * beta[1] ** 2)
    return beta, sigma2


def predict(data, beta, sigma2):
    variance = sigma2 + data["vx"] * beta[1] ** 2
    weight = variance / (variance + data["v"])
    return weight * data["y"] + (1 - weight) * (beta[0] + beta[1] * data["x"]), weight * data["v"]


def test_estimates_and_jackknife_match_plain_refits():
    data, result = data_of("ybarra_lohr"), baseline("ybarra_lohr")
    estimate, g1 = predict(data, *modified_least_squares(data))
    refits = [predict(data, *modified_least_squares(data.drop(row))) for row in data.index]
    moves = sum((each - estimate) ** 2 - (own - g1) for each, own in refits)
    assert_allclose(result.estimates["estimate"], estimate, 1e-7)
    assert_allclose(result.estimates["mse"], g1 + (1 - 1 / len(data)) * moves, 1e-5)


def test_the_slope_is_not_attenuated():
    case = synthetic.noisy_covariate(4000, 2)
    slope = saeflow.ybarra_lohr(**case.arguments).coefficients.loc["x"]
    naive = fit("fay_herriot", data=case.data).coefficients.loc["x"]
    assert naive["upper"] < slope["lower"] < 1 < slope["upper"]


def test_exact_and_noisy_covariates_mix():
    data = data_of("ybarra_lohr").assign(z=np.random.default_rng(1).normal(size=40), none=0.0)
    mixed = fit("ybarra_lohr", data=data, formula="y ~ z + x")
    listed = fit(
        "ybarra_lohr", data=data, formula="y ~ x + z", covariate_variance={"x": "vx", "z": "none"}
    )
    assert_allclose(
        mixed.estimates[["estimate", "mse"]], listed.estimates[["estimate", "mse"]], 1e-6
    )


def test_a_cross_product_that_is_not_positive_definite_has_a_defined_result():
    result = fit("ybarra_lohr", data=data_of("ybarra_lohr").assign(vx=50.0))
    assert any("not positive definite" in text for text in result.warnings)
    assert abs(result.coefficients["estimate"]["x"]) < 1e-6
    assert np.isfinite(result.estimates["mse"]).all()


def test_a_noisy_covariate_cannot_enter_transformed():
    with pytest.raises(saeflow.InputError, match="once, as itself or its log"):
        fit("ybarra_lohr", formula="y ~ x + I(x**2)")
