import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import dense
from support.cases import arguments, baseline, data_of, fit, without_sample

import saeflow
from saeflow.evidence import synthetic

MODEL = "spatial_fay_herriot"


@pytest.mark.parametrize("method", ["reml", "ml"])
@pytest.mark.parametrize("structure", ["sar", "car", "leroux"])
def test_a_graph_with_an_island_and_unsampled_areas_matches_dense_algebra(structure, method):
    case = synthetic.spatial_areas(100, 3, structure, 0.7, sigma2=4)
    links = case.arguments["neighbours"].query("area != '0001'")
    data = case.data.assign(y=case.data["y"].mask(case.data.index % 9 == 4))
    result = fit(MODEL, data=data, neighbours=links, structure=structure, method=method)

    covariance = dense.spatial_covariance(dense.adjacency(data["code"], links), structure)
    model = dense.MixedModel(data, covariance, method == "reml")
    best = model.maximum([1, 0.5], [(0, None), (-0.999 * (structure != "leroux"), 0.999)])
    estimate, known, g3 = model.predict(best)
    assert_allclose(list(result.parameters.values()), best, 1e-3)
    assert_allclose(result.details["log_likelihood"], model.log_likelihood(best), 1e-8)
    assert_allclose(result.estimates["estimate"], estimate, 1e-4)
    assert_allclose(result.components["g1"] + result.components["g2"], np.diag(known), 1e-3)
    assert_allclose(result.components["g3"], np.diag(g3), 2e-3)
    assert "island" in result.estimates["notes"][0]


def test_the_mse_of_a_total_allows_for_correlated_errors():
    data, result = data_of(MODEL), baseline(MODEL)
    links = dense.adjacency(data["code"], arguments(MODEL)["neighbours"])
    model = dense.MixedModel(data, dense.spatial_covariance(links, "sar"))
    known = model.predict(np.array(list(result.parameters.values())))[1]
    scale = np.sqrt(result.estimates["mse"].to_numpy() / np.diag(known))
    total = saeflow.aggregate(result, data.assign(size=1), area="code", size="size", kind="total")
    assert known.sum() <= total.estimates["mse"][0] <= 1.001 * scale @ known @ scale
    assert total.estimates["mse"][0] > 1.2 * result.estimates["mse"].sum()


def test_the_bootstrap_mse_is_near_the_analytic_one_and_follows_its_seed():
    case = synthetic.spatial_areas(100, 3).arguments
    boot, again, other = (
        fit(MODEL, **case, mse="bootstrap", replicates=30, seed=s) for s in (1, 1, 2)
    )
    assert_allclose(boot.estimates["mse"].mean(), fit(MODEL, **case).estimates["mse"].mean(), 0.1)
    assert boot.estimates["mse"].equals(again.estimates["mse"])
    assert not boot.estimates["mse"].equals(other.estimates["mse"])


def test_an_unsampled_area_borrows_from_its_neighbours():
    data, links = without_sample(MODEL, ["001"]), arguments(MODEL)["neighbours"]
    raised = data.assign(
        y=data["y"] + 3 * data["code"].isin(links.query("area == '001'")["neighbour"])
    )
    before, after = (fit(MODEL, data=each).components.iloc[0] for each in (data, raised))
    assert after["fitted"] - after["synthetic"] > before["fitted"] - before["synthetic"] + 0.5


def test_rho_at_its_bound_is_reported_and_the_mse_stays_sensible():
    data = data_of(MODEL)
    result = fit(MODEL, data=data.assign(y=data["y"] + 3 * (data.index % 2)), structure="leroux")
    assert result.parameters["rho"] == 0 and "ρ is estimated at its bound" in result.warnings[0]
    assert result.estimates["mse"].between(0.3 * data["v"], data["v"]).all()


def test_a_variance_of_zero_is_reported_and_the_mse_stays_sensible():
    result = fit(MODEL, data=data_of(MODEL).assign(v=100.0))
    assert result.parameters == {"sigma2_area": 0, "rho": 0}
    assert (
        "estimated at zero" in result.warnings[0] and result.estimates["mse"].between(1, 100).all()
    )


def test_the_mse_stays_sensible_when_the_data_say_little_of_rho():
    for seed in range(60):
        case = synthetic.spatial_areas(20, seed, "leroux", 0.98)
        result = fit(MODEL, **case.arguments, structure="leroux")
        assert result.estimates["mse"].mean() < 1.5 * case.data["v"].mean()


def test_pairs_count_both_ways_and_weights_count():
    links = arguments(MODEL)["neighbours"]
    both = pd.concat([links, links.rename(columns={"area": "neighbour", "neighbour": "area"})])
    plain = baseline(MODEL).estimates["estimate"]
    assert_allclose(fit(MODEL, neighbours=both).estimates["estimate"], plain)
    assert_allclose(
        fit(MODEL, neighbours=both.assign(weight=3.0)).estimates["estimate"], plain, 1e-6
    )
    uneven = both.assign(weight=np.random.default_rng(1).uniform(0.1, 1, len(both)))
    assert not np.allclose(fit(MODEL, neighbours=uneven).estimates["estimate"], plain, 1e-3)


def test_an_unknown_neighbour_is_listed_with_its_likely_match():
    with pytest.raises(saeflow.InputError, match=r"ID007 \(perhaps 007\)"):
        fit(MODEL, neighbours=arguments(MODEL)["neighbours"].replace("007", "ID007"))


def test_no_dense_matrix_is_held():
    case = synthetic.spatial_areas(7225, 1)
    tracemalloc.start()
    saeflow.spatial_fay_herriot(**case.arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 7225**2 / 2
