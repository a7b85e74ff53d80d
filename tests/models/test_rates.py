"""Rates, counts and two levels of area, against brute force and simulation."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.special import expit, softmax
from support.cases import AREA_MODELS, arguments, data_of, fit

import saeflow
from saeflow.evidence import synthetic
from saeflow.io.results import save_archive
from saeflow.numerics.mixed.families import Binomial
from saeflow.numerics.mixed.integrated import NORMAL_TAILS, Priors, first_hierarchy

RATE_FITS = {
    "binomial": saeflow.binomial,
    "ml": lambda **given: saeflow.binomial(**given, method="ml"),
    "logit": lambda **given: saeflow.fay_herriot(**given, transform="logit"),
    "arcsine": lambda **given: saeflow.fay_herriot(**given, transform="arcsine"),
}


def in_range(result):
    limits = result.estimates[["lower", "estimate", "upper"]].to_numpy()
    return (np.diff(limits, prepend=0, append=1) >= 0).all() and (limits[:, 2] > limits[:, 0]).all()


def test_the_integrated_binomial_matches_a_brute_force_posterior():
    data = synthetic.rates(40, 2).data
    result = saeflow.binomial("y ~ 1", data, area="code", effective_n="n")
    family = Binomial(data["y"].to_numpy(), data["n"].to_numpy())
    scale = first_hierarchy(family, np.ones((1, 40)), None, Priors(NORMAL_TAILS)).scale
    eta, mean, sd = np.linspace(-8, 3, 500), np.linspace(-3, -1, 50), np.linspace(0.05, 1.6, 50)
    y, n = (data[name].to_numpy()[:, None] for name in ("y", "n"))
    own = softmax(n * (y * eta - np.logaddexp(0, eta)), axis=1)
    prior = np.exp(-(((eta - mean[:, None, None]) / sd[:, None]) ** 2) / 2) / sd[:, None]
    mass, first, second = (prior * expit(eta) ** k @ own.T for k in range(3))
    weight = softmax(np.log(mass).sum(axis=2) + np.log(sd) - 1.5 * np.log1p((sd / scale) ** 2))[
        ..., None
    ]
    estimate = np.sum(weight * first / mass, axis=(0, 1))
    variance = np.sum(weight * second / mass, axis=(0, 1)) - estimate**2
    assert np.max(np.abs(result.estimates["estimate"] - estimate) / np.sqrt(variance)) < 0.08
    assert_allclose(result.estimates["mse"], variance, 0.06)


@pytest.mark.parametrize("name", RATE_FITS)
def test_zeros_and_ones_are_data(name):
    case = synthetic.rates(600, 1, level=-3.3)
    case.data.loc[0, "y"] = 1.0
    case.data.loc[1:20, "y"] = np.nan
    result = RATE_FITS[name](**case.arguments)
    table = result.estimates
    assert (table["direct"] == 0).sum() > 100 and in_range(result) and (table["mse"] > 0).all()
    assert table["notes"][1:21].str.contains("no sample").all()
    assert name == "arcsine" or abs(table["estimate"].mean() / case.truth.mean() - 1) < 0.08


@pytest.mark.parametrize("smooth", [False, True])
def test_variances_alone_give_the_effective_sizes(smooth):
    case = synthetic.rates(300, 1, level=-1)
    level = case.data["y"].mean() if smooth else case.data["y"]
    data = case.data.assign(v=level * (1 - level) / case.data["n"])
    found = saeflow.binomial("y ~ x", data, area="code", variance="v").estimates
    inside = (data["y"] > 0) & (data["y"] < 1)
    assert_allclose(found["effective_n"][inside], data["n"][inside], 0.15 if smooth else 1e-9)


@pytest.mark.parametrize(
    ("function", "draw"),
    [
        (saeflow.binomial, lambda: synthetic.rates(3000, 1, within=1)),
        (saeflow.poisson, lambda: synthetic.counts(3000, 1, within=1)),
        (saeflow.fay_herriot, lambda: synthetic.nested_areas(3000, 1)),
    ],
)
def test_an_unsampled_area_gets_its_districts_effect(function, draw, tmp_path):
    case, unsampled = draw(), np.arange(3000) % 5 == 0
    case.data.loc[unsampled, "y"] = np.nan
    nested, flat = function(**case.arguments), function(**case.arguments | {"within": None})
    errors = [
        (each.estimates["estimate"] - case.truth)[unsampled].abs().mean() for each in (nested, flat)
    ]
    assert errors[0] < 0.9 * errors[1]
    assert_allclose(nested.parameters["sigma2_within"], 1, 0.25)
    save_archive(tmp_path / "fit.zip", {"": nested})
    district = sparse.csr_array(np.arange(3000)[None] < 5, dtype=float)
    together = saeflow.load_fit(tmp_path / "fit.zip").mse_of(district)
    assert together > 1.05 * nested.estimates["mse"][:5].sum()


@pytest.mark.parametrize("method", ["reml", "ml"])
def test_the_two_level_mse_matches_dense_algebra(method):
    case = synthetic.nested_areas(30, 3)
    result, data = saeflow.fay_herriot(**case.arguments, method=method), case.data
    shapes = [np.eye(30), np.equal.outer(*[data["district"].to_numpy()] * 2) * 1.0]
    effects = sum(
        result.parameters[k] * g
        for k, g in zip(("sigma2_area", "sigma2_within"), shapes, strict=True)
    )
    inverse = np.linalg.inv(effects + np.diag(data["v"]))
    left = np.eye(30) - effects @ inverse
    spread = np.linalg.inv(
        [[np.trace(inverse @ a @ inverse @ b) / 2 for a in shapes] for b in shapes]
    )
    g3 = sum(
        spread[i, j] * np.diag(left @ a @ inverse @ b @ left.T)
        for i, a in enumerate(shapes)
        for j, b in enumerate(shapes)
    )
    assert_allclose(result.components[["g1", "g3"]].T, [np.diag(left @ effects), g3], 1e-6)


@pytest.mark.parametrize("model", AREA_MODELS)
def test_a_linear_model_keeps_a_rate_in_range_and_says_so(model):
    data = data_of(model)
    data = data.assign(y=((data["y"] - 10) / 20).clip(0, 1), v=data["v"] / 400, size=1.0)
    if "vx" in data:
        data["vx"] /= 10
    result = fit(model, data=data, indicator="proportion")
    assert in_range(result) and result.estimates["notes"].str.contains("cut to the").any()
    keys = {"area": "code", "size": "size", "period": arguments(model).get("period")}
    for method in ("ratio", "difference", "mse_weighted"):
        assert in_range(saeflow.benchmark(result, data, method=method, **keys))
    assert "perhaps_rate" in [each.code for each in fit(model, data=data).warnings]


@pytest.mark.parametrize(
    ("model", "column", "value", "message"),
    [
        ("binomial", "y", 12.0, "'y' is above 1 in area 004.*percentage"),
        ("binomial", "n", 0, "'n' is missing or not positive in area 004"),
        ("poisson", "y", -1, "'y' is negative in area 004"),
        ("poisson", "n", np.nan, "'n' is missing or not positive in area 004"),
    ],
)
def test_impossible_input_is_named(model, column, value, message):
    data = data_of(model)
    data.loc[3, column] = value
    with pytest.raises(saeflow.InputError, match=message):
        fit(model, data=data)


@pytest.mark.parametrize("model", ["binomial", "poisson"])
def test_no_event_at_all_is_refused_and_one_is_fitted(model):
    data = data_of(model).assign(y=0.0)
    with pytest.raises(saeflow.InputError, match="gives 0 in every sampled area"):
        fit(model, data=data)
    data.loc[5, "y"] = 1 / data["n"][5] if model == "binomial" else 1
    assert pd.notna(fit(model, data=data).estimates[["estimate", "mse", "upper"]]).all(axis=None)


def test_nested_error_keeps_a_binary_outcome_in_range():
    given = synthetic.households(30, 1).arguments
    result = saeflow.nested_error(
        **given | {"data": given["data"].eval("y = y > 4")}, replicates=20, seed=1
    )
    assert result.indicator.name == "proportion" and in_range(result)
