import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import dense
from support.cases import arguments, baseline, by_key, data_of, fit

import saeflow
from saeflow.evidence import synthetic
from saeflow.evidence.scenarios import noisy_households

MODEL = "nested_error"


def test_the_mean_is_the_blup_of_dense_algebra():
    data, population = data_of(MODEL).iloc[7:], arguments(MODEL)["population"]
    result = fit(MODEL, data=data, formula="y ~ x")
    same = np.equal.outer(*[data["code"].astype(int).to_numpy()] * 2)
    model = dense.MixedModel(data.assign(v=0.0), lambda p: p[0] * same + p[1] * np.eye(len(data)))
    best = model.maximum([0.1, 0.2], [(1e-6, None)] * 2)
    assert_allclose(list(result.parameters.values()), best, 1e-4)
    assert_allclose(result.details["log_likelihood"], model.log_likelihood(best), 1e-9)

    intercept, slope = result.coefficients["estimate"]
    residual = (data["y"] - intercept - slope * data["x"]).groupby(data["code"])
    effect = residual.sum() / (residual.size() + best[1] / best[0])
    predicted = intercept + slope * population["x"] + population["code"].map(effect)
    predicted[data.index] = data["y"]
    assert_allclose(by_key(result)["estimate"], predicted.groupby(population["code"]).mean(), 1e-5)


def test_area_means_give_what_unit_records_give():
    means = (
        arguments(MODEL)["population"]
        .groupby("code", as_index=False)
        .agg(x=("x", "mean"), w=("w", "mean"), N=("x", "size"))
    )
    table = fit(MODEL, population=means, population_size="N").estimates
    assert_allclose(
        table[["estimate", "mse"]], baseline(MODEL).estimates[["estimate", "mse"]], 1e-6
    )
    with pytest.raises(saeflow.InputError, match=r"the mean of 'I\(x \*\* 2\)' does not follow"):
        fit(MODEL, population=means, population_size="N", formula="y ~ x + I(x**2)")


def simulate_first_area(case, result, draws=20_000):
    """Populations of the first area given the sample, drawn plainly."""
    population = case.arguments["population"].query("code == '001'")
    sample, (sigma2, unit) = case.data.query("code == '001'"), result.parameters.values()
    fixed = population.assign(one=1)[["one", "x", "w"]] @ result.coefficients["estimate"].to_numpy()
    weight = sigma2 / (sigma2 + unit / len(sample))
    effect = weight * (np.log(sample["y"]) - fixed[sample.index]).mean()
    rng, rest = np.random.default_rng(1), fixed.drop(sample.index).to_numpy()
    logs = rng.normal(
        rest + rng.normal(effect, np.sqrt(sigma2 * (1 - weight)), (draws, 1)), np.sqrt(unit)
    )
    return np.hstack([np.exp(logs), np.tile(sample["y"], (draws, 1))])


def plain_gini(values):
    ranks = 2 * np.arange(values.shape[1]) + 1 - values.shape[1]
    return np.sort(values) @ ranks / (values.shape[1] * values.sum(axis=1))


@pytest.mark.parametrize(
    ("options", "statistic"),
    [
        ({}, lambda y: y.mean(axis=1)),
        ({"indicator": "poverty_rate", "poverty_line": 18}, lambda y: np.mean(y < 18, axis=1)),
        (
            {"indicator": "poverty_gap", "poverty_line": 18},
            lambda y: np.maximum(1 - y / 18, 0).mean(axis=1),
        ),
        ({"indicator": "gini", "draws": 2000}, plain_gini),
    ],
)
def test_empirical_best_predictors_match_plain_simulation(options, statistic):
    case = synthetic.households(60, 1, size=100, log=True)
    result = fit(MODEL, **case.arguments, **options)
    values, row = statistic(simulate_first_area(case, result)), result.components.iloc[0]
    error = values.std() * np.sqrt(1 / len(values) + 1 / options.get("draws", np.inf))
    assert abs(result.estimates["estimate"][0] - values.mean()) < 4 * error
    assert_allclose(row["g1"] + row["g4"], values.var(), 0.15)


def test_the_gini_is_the_same_on_any_threads_and_its_memory_does_not_grow_with_draws():
    case = synthetic.households(8, 1, size=5000, log=True).arguments | {"indicator": "gini"}
    peaks = []
    for draws in (200, 2000):
        tracemalloc.start()
        result = fit(MODEL, **case, draws=draws)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]
    assert fit(MODEL, **case, draws=2000, threads=2).estimates.equals(result.estimates)


def test_an_unbalanced_panel_recovers_its_parameters():
    case = synthetic.households(600, 1, size=12, periods=5)
    data = case.data.sample(frac=0.7, random_state=1).query("~(code < '0100' and year == 2020)")
    result = fit(MODEL, **case.arguments | {"data": data, "replicates": 10})
    found = [
        result.parameters[name] for name in ("sigma2_area", "sigma2_time", "rho", "sigma2_unit")
    ]
    assert_allclose(found, [0.04, 0.02, 0.5, 0.25], 0.35)
    assert len(result.estimates) == 3000 and result.estimates["estimate"].notna().all()


def test_a_noisy_area_covariate_is_not_attenuated():
    case = noisy_households(1500, 1).arguments
    sound = fit(MODEL, **case).coefficients.loc["w"]
    naive = fit(MODEL, **case | {"covariate_variance": None}).coefficients.loc["w"]
    assert naive["upper"] < sound["lower"] < 0.2 < sound["upper"]


def test_an_error_variance_can_come_from_replicates():
    case = synthetic.households(1500, 1, size=10, sample=4)
    data = case.data.assign(w=np.random.default_rng(2).normal(case.data["w"], 1.5))
    result = fit(MODEL, **case.arguments | {"data": data}, covariate_variance={"w": "replicates"})
    assert_allclose(result.details["covariate_reliability"], 1 / (1 + 1.5**2 / 4), 0.05)
    assert result.coefficients["lower"]["w"] < 0.2 < result.coefficients["upper"]["w"]


def test_an_area_only_in_the_sample_is_reported():
    result = fit(MODEL, population=arguments(MODEL)["population"].query("code != '003'"))
    row = by_key(result).loc["003"]
    assert (
        np.isnan(row["estimate"]) and row["direct"] > 0 and "not in the population" in row["notes"]
    )
    assert "lacks 1 sampled area: 003" in result.warnings[0]


def test_an_area_with_one_household_has_an_estimate_and_an_mse():
    row = fit(MODEL, data=data_of(MODEL).iloc[9:]).estimates.iloc[0]
    assert row["n"] == 1 and row["mse"] > 0 and np.isnan(row["direct_variance"])


def test_zero_weights_leave_records_out_and_missing_ones_are_refused():
    data = data_of(MODEL).assign(weight=1.0)
    data.iloc[:3, -1] = 0
    result = fit(MODEL, data=data, weight="weight")
    assert_allclose(
        result.estimates["estimate"], fit(MODEL, data=data.iloc[3:]).estimates["estimate"]
    )
    assert "left out 3 records" in result.warnings[0]
    with pytest.raises(saeflow.InputError, match="'weight' is missing in 3 rows of area 001"):
        fit(MODEL, data=data.replace({"weight": {0: np.nan}}), weight="weight")


def test_a_poverty_line_may_be_a_column():
    case = synthetic.households(30, 1, log=True).arguments | {"indicator": "poverty_rate"}
    tables = {name: case[name].assign(line=18.0) for name in ("data", "population")}
    pd.testing.assert_frame_equal(
        fit(MODEL, **case | tables, poverty_line="line").estimates,
        fit(MODEL, **case, poverty_line=18).estimates,
    )


def test_the_bootstrap_shows_its_progress_on_request(capsys):
    fit(MODEL, progress=True)
    assert "Bootstrap" in capsys.readouterr().err
    fit(MODEL, progress=False)
    assert not capsys.readouterr().err
