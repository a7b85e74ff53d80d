"""Faults that users of other packages have reported, tried on every model they apply to."""

import dataclasses
import pickle
import random
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.cases import (
    AREA_MODELS,
    EVERY_MODEL,
    MODELS,
    arguments,
    baseline,
    by_key,
    data_of,
    fit,
    function_of,
    with_value,
    without_sample,
)

from saeflow import InputError
from saeflow.evidence import linked, synthetic
from saeflow.models import registry

COLUMNS = [
    "direct",
    "direct_variance",
    "estimate",
    "mse",
    "rse",
    "lower",
    "upper",
    "reliability",
    "notes",
]
LOG_MODELS = [
    "fay_herriot",
    "ybarra_lohr",
    "spatial_fay_herriot",
    "rao_yu",
    "rao_yu in space",
    "nested_error",
    "spatial_bayes",
]
every_model = pytest.mark.parametrize("model", MODELS)
rates_too = pytest.mark.parametrize("model", EVERY_MODEL)


def test_every_registered_model_is_tried_here():
    # With several formulas and no `variance`, this one is tried in a file of its own.
    apart = {"multivariate_fay_herriot"}
    assert {name.split()[0] for name in EVERY_MODEL} == set(registry.MODELS) - apart


@rates_too
def test_the_fit_has_the_public_shape(model):
    result = baseline(model)
    table = result.estimates
    assert list(table)[: len(result.keys) + len(COLUMNS)] == result.keys + COLUMNS
    assert_allclose(table["rse"], 100 * np.sqrt(table["mse"]) / table["estimate"].abs())
    assert ((table["lower"] < table["estimate"]) & (table["estimate"] < table["upper"])).all()
    assert list(result.coefficients) == ["estimate", "se", "lower", "upper"]
    assert "sigma2_area" in result.summary() and "<table" in result._repr_html_()
    assert pickle.loads(pickle.dumps(result)).parameters == result.parameters
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.converged = False


@rates_too
@pytest.mark.parametrize("order", ["shuffled", "by year"])
def test_the_order_of_rows_has_no_effect(model, order):
    tables = {k: v for k, v in arguments(model).items() if isinstance(v, pd.DataFrame)}
    tables = {name: table.sample(frac=1, random_state=4) for name, table in tables.items()}
    if order == "by year":
        tables["data"] = tables["data"].sort_values("year" if "year" in tables["data"] else "y")
    columns = ["estimate", "mse"]
    assert_allclose(by_key(fit(model, **tables))[columns], by_key(baseline(model))[columns], 1e-5)


@every_model
@pytest.mark.parametrize("unit", [1e6, 1e-6])
def test_the_unit_of_the_outcome_only_scales_the_answer(model, unit):
    data = data_of(model)
    data["y"] *= unit
    if "v" in data:
        data["v"] *= unit**2
    scaled, plain = fit(model, data=data), baseline(model)
    assert_allclose(scaled.estimates["estimate"], unit * plain.estimates["estimate"], 1e-6)
    assert_allclose(scaled.estimates["mse"], unit**2 * plain.estimates["mse"], 1e-4)
    assert_allclose(
        scaled.parameters["sigma2_area"], unit**2 * plain.parameters["sigma2_area"], 1e-4
    )


@pytest.mark.parametrize(
    ("model", "draw"),
    [
        ("fay_herriot", synthetic.independent_areas),
        ("ybarra_lohr", synthetic.noisy_covariate),
        ("spatial_fay_herriot", synthetic.spatial_areas),
        ("rao_yu", synthetic.panel),
        ("rao_yu", partial(linked.spatial_panel, periods=3)),
    ],
)
def test_thousands_of_tiny_variances_keep_everything_finite(model, draw):
    case = draw(5000, 1)
    data = case.data.assign(y=case.data["y"] * 1e-4, v=case.data["v"] * 1e-14)
    result = fit(model, **case.arguments | {"data": data})
    assert result.converged and np.isfinite(result.details.get("log_likelihood", 0))
    assert_allclose(result.estimates["estimate"], data["y"], 1e-4)
    assert_allclose(result.estimates["mse"], data["v"], 1e-2)


@pytest.mark.slow
def test_thousands_of_tiny_variances_in_the_other_models():
    households = synthetic.households(5000, 1, size=4, sample=3)
    small = households.data.assign(y=households.data["y"] * 1e-7)
    unit = fit("nested_error", **households.arguments | {"data": small, "replicates": 10})
    assert np.isfinite(unit.details["log_likelihood"])
    for model, case in (
        ("spatial_bayes", synthetic.spatial_areas(1000, 1)),
        ("skew_normal_bayes", synthetic.skewed_panel(1000, 1, periods=2)),
    ):
        data = case.data.assign(v=case.data["v"] * 1e-8)
        short = {"data": data, "draws": 10, "warmup": 5, "thin": 1, "chains": 2}
        assert_allclose(
            fit(model, **case.arguments | short).estimates["estimate"], data["y"], atol=5e-3
        )


@every_model
def test_an_unsampled_area_is_predicted_with_a_larger_mse(model):
    code = data_of(model)["code"].iloc[0]
    table = fit(model, data=without_sample(model, [code])).estimates
    own = table["area"] == code
    assert table["direct"][own].isna().all() and table["estimate"][own].notna().all()
    assert table["mse"][own].min() > table["mse"][~own].median()
    assert table["notes"][own].str.contains("no sample").all()


@every_model
def test_a_level_seen_only_in_unsampled_areas_is_refused(model):
    code = data_of(model)["code"].iloc[0]
    tables = {"data": without_sample(model, [code])}
    if model == "nested_error":
        tables["population"] = arguments(model)["population"]
    for name, table in tables.items():
        kind = np.where(table["code"].astype(int) % 2, "odd", "even")
        tables[name] = table.assign(kind=np.where(table["code"] == code, "island", kind))
    with pytest.raises(InputError, match=f"'kind' has the level 'island'.*{code}.*merge"):
        fit(model, formula="y ~ x + C(kind)", **tables)


@pytest.mark.parametrize("model", ["spatial_fay_herriot", "spatial_bayes"])
def test_unsampled_areas_may_be_all_that_joins_the_graph(model):
    codes = data_of(model)["code"]
    side = round(len(codes) ** 0.5)
    table = fit(model, data=without_sample(model, codes[2 * side : 3 * side])).estimates
    assert table["direct"].isna().sum() == side and (table["mse"] > 0).all()


@rates_too
def test_a_fit_leaves_the_global_random_state_alone(model):
    def state():
        return random.getstate(), pickle.dumps(np.random.get_state())  # noqa: NPY002

    before, unseeded = state(), {"seed": None} if "seed" in arguments(model) else {}
    for _ in range(2):
        result = fit(model, **unseeded)
    assert state() == before
    if unseeded:
        again = fit(model, seed=result.details["seed"])
        assert_allclose(again.estimates["mse"], result.estimates["mse"], 1e-12)


@rates_too
def test_the_input_is_left_as_it_was(model):
    given = arguments(model)
    function_of(model)(**given)
    pd.testing.assert_frame_equal(given["data"], data_of(model))


@rates_too
def test_codes_come_back_as_given(model):
    tables = {k: v for k, v in arguments(model).items() if isinstance(v, pd.DataFrame)}
    keys = ("code", "area", "neighbour")
    tables = {name: t.astype({k: int for k in keys if k in t}) for name, t in tables.items()}
    assert fit(model, **tables).estimates["area"].dtype.kind == "i"
    assert baseline(model).estimates["area"].iloc[0] == "001"


@pytest.mark.parametrize("model", [*AREA_MODELS, "binomial", "poisson"])
def test_a_missing_covariate_names_column_and_area(model):
    data, code = with_value(model, "x", np.nan)
    with pytest.raises(InputError, match=f"'x' is missing in .*{code}"):
        fit(model, data=data)


@pytest.mark.parametrize("model", AREA_MODELS)
def test_a_negative_variance_names_column_and_area(model):
    data, code = with_value(model, "v", -1.0)
    with pytest.raises(InputError, match=f"'v' is negative in area {code}"):
        fit(model, data=data)


@pytest.mark.parametrize("model", AREA_MODELS)
def test_a_repeated_area_is_named(model):
    data = data_of(model)
    with pytest.raises(InputError, match="'code' is repeated in area 001"):
        fit(model, data=pd.concat([data, data.head(1)]))


@every_model
def test_collinear_covariates_are_named(model):
    tables = {
        k: v.eval("twice = 2 * x + 1")
        for k, v in arguments(model).items()
        if k in ("data", "population")
    }
    with pytest.raises(InputError, match=r"collinear: 'twice' follows from 'Intercept', 'x'"):
        fit(model, formula="y ~ x + twice", **tables)


@every_model
def test_too_few_areas_are_refused(model):
    with pytest.raises(InputError, match="too few areas"):
        fit(model, data=data_of(model).query("code <= '002'"))


@pytest.mark.parametrize("model", LOG_MODELS)
def test_a_log_needs_positive_values(model):
    data, code = with_value(model, "y", 0.0)
    with pytest.raises(InputError, match=f"'y' is not positive in area {code}"):
        fit(model, data=data, transform="log")


@pytest.mark.parametrize("model", LOG_MODELS[:5])
def test_the_log_transform_is_the_lognormal_mean_of_a_fit_to_logs(model):
    data = data_of(model)
    logs = fit(model, data=data.assign(y=np.log(data["y"]), v=data["v"] / data["y"] ** 2)).estimates
    table = fit(model, transform="log").estimates
    assert_allclose(table["estimate"], np.exp(logs["estimate"] + logs["mse"] / 2), 1e-7)
    assert_allclose(table["lower"], np.exp(logs["lower"]), 1e-7)
    assert_allclose(table["direct"], data["y"])


def test_all_problems_come_at_once():
    data = data_of("fay_herriot")
    data.loc[0, "v"], data.loc[1, "x"], data.loc[2, "code"] = -1, np.nan, "004"
    with pytest.raises(InputError) as caught:
        fit("fay_herriot", data=data)
    assert len(caught.value.problems) == 3


@rates_too
def test_a_misspelt_column_gets_a_suggestion(model):
    with pytest.raises(InputError, match=r"no column 'codes'. Did you mean 'code'"):
        fit(model, area="codes")
