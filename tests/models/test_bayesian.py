import inspect
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import dense
from support.cases import arguments, baseline, data_of, fit, without_sample

import saeflow
from saeflow.evidence import synthetic
from saeflow.models.bayes import posterior

both_samplers = pytest.mark.parametrize("model", ["spatial_bayes", "skew_normal_bayes"])


def test_the_spatial_posterior_matches_quadrature():
    data, links = (
        without_sample("spatial_bayes", ["013"]),
        arguments("spatial_bayes")["neighbours"].query("area != '001'"),
    )
    result = fit("spatial_bayes", data=data, neighbours=links, priors="published", draws=3000)
    model = dense.MixedModel(
        data, dense.spatial_covariance(dense.adjacency(data["code"], links), "leroux")
    )
    grid = np.array([(s, r) for s in np.geomspace(1e-3, 100, 50) for r in np.arange(0.02, 1, 0.04)])
    weight = np.exp([model.log_likelihood(p) - 0.01 * np.log(p[0]) - 0.01 / p[0] for p in grid])
    means, variances = zip(
        *((each[0], np.diag(each[1])) for each in map(model.predict, grid)), strict=True
    )
    mean = np.average(means, 0, weight)
    variance = np.average(np.array(variances) + (means - mean) ** 2, 0, weight)
    assert np.max(np.abs(result.estimates["estimate"] - mean) / np.sqrt(variance)) < 0.05
    assert_allclose(result.estimates["mse"], variance, 0.08)
    assert_allclose(result.parameters["rho"], np.average(grid[:, 1], 0, weight), atol=0.02)


@both_samplers
def test_a_seed_gives_the_same_draws_on_any_number_of_threads(model):
    for name, draws in fit(model, threads=3).draws.items():
        assert_array_equal(draws, baseline(model).draws[name])
    assert not np.array_equal(fit(model, seed=2).draws["theta"], baseline(model).draws["theta"])


@pytest.mark.parametrize(
    ("model", "alarm"), [("spatial_bayes", "TOO FEW DRAWS"), ("skew_normal_bayes", "NOT MIXED")]
)
def test_draws_that_do_not_suffice_cannot_be_missed(model, alarm):
    with pytest.warns(saeflow.SaeflowWarning, match=alarm):
        result = fit(model, draws=20, chains=3)
    assert not result.converged and alarm in result.summary()
    assert result.estimates["notes"].str.contains(alarm).all()
    assert result.draws["rho" if model == "spatial_bayes" else "skewness"].shape == (3, 20)


def test_the_spatial_draws_are_as_independent_as_their_table_says():
    result = fit("spatial_bayes", draws=1000)
    names = {"beta": ["Intercept", "x"]}
    draws = {name: result.draws[name] for name in ("sigma2_area", "rho", "beta")}
    measured = posterior.convergence_table(posterior.Run(4, 1000, 0, 1, 1, 1, False), draws, names)
    assert_allclose(measured["ess_bulk"], result.tables["convergence"]["ess_bulk"][:4], 0.15)


def test_warmup_and_thin_are_reported_to_have_no_effect_on_independent_draws():
    result = fit("spatial_bayes", warmup=10, thin=2)
    assert [each.fields for each in result.warnings] == [{"options": ["warmup", "thin"]}]
    assert_array_equal(result.draws["theta"], baseline("spatial_bayes").draws["theta"])


@both_samplers
def test_the_defaults_mix_and_every_parameter_is_diagnosed(model):
    result = fit(model, draws=1000, warmup=200)
    table = result.tables["convergence"].set_index("parameter")
    assert (
        result.converged
        and table["r_hat"].max() < 1.01
        and table[["ess_bulk", "ess_tail"]].min(axis=None) > 400
    )
    assert {*result.parameters, "beta[x]"} < set(table.index)
    assert result.tables["predictive_checks"]["p_value"].between(0.01, 0.99).all()


@pytest.mark.parametrize(
    ("model", "option"),
    [
        *(
            ("skew_normal_bayes", option)
            for option in ({"priors": "published"}, {"thin": 2}, {"warmup": 10})
        ),
        ("spatial_bayes", {"priors": "published"}),
        ("spatial_bayes", {"transform": "log"}),
        ("skew_normal_bayes", {"process": "ar1"}),
        ("skew_normal_bayes", {"errors": "normal"}),
        ("skew_normal_bayes", {"variance_by": "area"}),
    ],
)
def test_each_option_has_an_effect(model, option):
    assert not np.allclose(fit(model, **option).estimates["mse"], baseline(model).estimates["mse"])


@both_samplers
def test_sampling_shows_its_progress_on_request(model, capsys):
    fit(model, progress=True)
    assert "Sampling" in capsys.readouterr().err


def test_unmixed_chains_of_the_default_length_get_one_longer_run():
    given = synthetic.skewed_panel(12, 1).arguments
    short = partial(inspect.unwrap(saeflow.skew_normal_bayes), draws=20, warmup=5, thin=1)
    result = posterior.persistent(short)(**given)()
    assert result.details["thin"] == 4 and not result.converged
    again = short(**given, thin=4, seed=result.details["seed"])()
    assert_array_equal(again.draws["theta"], result.draws["theta"])


def test_the_mean_is_the_location_plus_the_skew_normal_shift():
    location, mean = fit("skew_normal_bayes", estimand="location"), baseline("skew_normal_bayes")
    shape = mean.draws["skewness"][..., None] / np.sqrt(
        data_of("skew_normal_bayes")["n"].to_numpy()
    )
    assert_array_equal(location.draws["estimate"], mean.draws["theta"])
    shift = mean.draws["estimate"] - mean.draws["theta"]
    phi = mean.draws["phi"] / data_of("skew_normal_bayes")["n"].to_numpy()
    assert_allclose(shift, shape / np.sqrt(1 + shape**2) * np.sqrt(2 * phi / np.pi), atol=1e-5)


def test_missing_cells_and_single_households_are_modelled():
    data = data_of("skew_normal_bayes").drop([5, 6]).reset_index(drop=True)
    data.loc[0, ["n", "v"]] = 1, np.nan
    table = fit("skew_normal_bayes", data=data).estimates
    assert (
        "modelled from the others" in table["notes"][0] and table["mse"][0] > table["mse"].median()
    )


def test_a_predictive_check_catches_a_misfit():
    case = synthetic.spatial_areas(200, 1, sigma2=0.1)
    data = case.data.assign(y=case.data["y"] + 12 * (case.data.index == 7), v=1.0)
    result = fit("spatial_bayes", **case.arguments | {"data": data})
    assert any("predictive check" in text for text in result.warnings)


def test_a_function_of_two_fits_gets_its_interval_from_their_draws():
    data = data_of("spatial_bayes")
    food, other = (
        baseline("spatial_bayes"),
        fit("spatial_bayes", data=data.eval("y = y + 10")[::-1]),
    )
    share = saeflow.derive(lambda a, b: a / (a + b), food, other).estimates
    assert_allclose(share["direct"], data["y"] / (2 * data["y"] + 10))
    a, b = food.estimates["estimate"], other.estimates["estimate"].to_numpy()[::-1]
    assert_allclose(share["estimate"], a / (a + b), 0.01)
    assert_allclose(share["mse"], food.estimates["mse"] * (a**2 + b**2) / (a + b) ** 4, 0.3)
    with pytest.raises(saeflow.InputError, match="Bayesian"):
        saeflow.derive(np.log, baseline("fay_herriot"))
