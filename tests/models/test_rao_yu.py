import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from support import dense
from support.cases import arguments, baseline, data_of, fit

import saeflow
from saeflow.evidence import linked, synthetic
from saeflow.io.results import save_archive
from saeflow.numerics.time import field_mse


@pytest.mark.parametrize("process", ["ar1", "random_walk"])
def test_a_ragged_panel_with_a_gap_matches_dense_algebra(process):
    data = synthetic.panel(50, 2, periods=6, process=process).data.query("year != 2020")
    data = data.sample(frac=0.9, random_state=1).reset_index(drop=True).eval("v = v / 4")
    data.loc[data.index % 11 == 0, "y"] = np.nan
    result = fit("rao_yu", data=data, process=process)

    covariance = dense.panel_covariance(
        data["code"].astype(int).to_numpy(), data["year"].to_numpy() - 2017, process
    )
    model, count = dense.MixedModel(data, covariance), len(result.parameters)
    best = model.maximum([1, 1, 0.3][:count], [(0, None), (0, None), (-0.99, 0.99)][:count])
    estimate, known, g3 = model.predict(best)
    mse = known + 2 * g3
    assert_allclose(list(result.parameters.values()), best, atol=1e-3)
    assert_allclose(result.estimates["estimate"], estimate, 1e-4)
    assert_allclose(result.estimates["mse"], np.diag(mse), 1e-3)

    for row in result.change(2018, 2021).itertuples():
        contrast = (
            (data["code"] == row.area) * data["year"].map({2018: -1, 2021: 1}).fillna(0)
        ).to_numpy()
        assert_allclose(
            [row.estimate, row.mse], [contrast @ estimate, contrast @ mse @ contrast], atol=1e-3
        )


def test_two_periods_cannot_identify_the_parameters_and_one_is_refused():
    data = data_of("rao_yu")
    assert "Too few periods" in fit("rao_yu", data=data.query("year < 2020")).warnings[0]
    with pytest.raises(saeflow.InputError, match="too few periods"):
        fit("rao_yu", data=data.query("year == 2018"))


def test_quarters_are_put_in_time_order():
    data = data_of("rao_yu")
    quarters = dict(
        zip(range(2018, 2023), ["2019Q3", "2019Q4", "2020Q1", "2020Q2", "2020Q3"], strict=True)
    )
    result = fit("rao_yu", data=data.assign(year=data["year"].map(quarters)))
    assert_allclose(result.estimates["estimate"], baseline("rao_yu").estimates["estimate"])


def test_periods_with_no_clear_order_are_refused():
    data = data_of("rao_yu")
    with pytest.raises(saeflow.InputError, match="no clear order"):
        fit("rao_yu", data=data.assign(year="round " + data["year"].astype(str)))


@pytest.mark.parametrize(
    ("structure", "process"), [("sar", "ar1"), ("car", "random_walk"), ("leroux", "ar1")]
)
def test_a_ragged_panel_on_a_map_with_an_island_matches_dense_algebra(structure, process, tmp_path):
    given = linked.spatial_panel(36, 1, periods=6).arguments
    data = given["data"].query("year != 2020").sample(frac=0.9, random_state=1).eval("v = v / 4")
    data = data.reset_index(drop=True)
    data.loc[(data.index % 11 == 0) | (data["code"] == "015"), "y"] = np.nan
    links = given["neighbours"].query("area != '001'")
    options = {"structure": structure, "process": process}
    result = fit("rao_yu in space", data=data, neighbours=links, **options)
    save_archive(tmp_path / "fit.zip", {"": result})
    result = saeflow.load_fit(tmp_path / "fit.zip")

    area = data["code"].astype(int).to_numpy() - 1
    moving = dense.panel_covariance(area, data["year"].to_numpy() - 2017, process)
    lasting = dense.spatial_covariance(dense.adjacency(synthetic.area_codes(36), links), structure)
    model = dense.MixedModel(
        data, lambda p: lasting(p[[0, -1]])[np.ix_(area, area)] + moving([0, *p[1:]])
    )
    count = len(result.parameters)
    bounds = [*[(0, None), (0, None), (-0.99, 0.99)][: count - 1], (0, 0.999)]
    best = model.maximum([1, 1, 0.3, 0.3][:count], bounds)
    estimate, known, g3 = model.predict(best)
    assert_allclose(list(result.parameters.values()), best, atol=1e-3)
    assert_allclose(result.details["log_likelihood"], model.log_likelihood(best), atol=1e-6)
    assert_allclose(result.estimates["estimate"], estimate, 1e-4)
    assert_allclose(result.components["g3"], np.diag(g3), 5e-3)
    assert_allclose(result.estimates["mse"], np.diag(known + 2 * g3), 1e-3)
    assert result.estimates["notes"].str.contains("island").eq(data["code"] == "001").all()

    # Within an area the covariance is whole; between areas it leaves g3 out.
    mse = known + 2 * g3 * np.equal.outer(area, area)
    change = result.change(2018, 2021)
    signs = data["year"].map({2018: -1, 2021: 1}).fillna(0).to_numpy()
    contrasts = np.equal.outer(change["area"].to_numpy(), data["code"].to_numpy()) * signs
    assert_allclose(change["mse"], np.diag(contrasts @ mse @ contrasts.T), 1e-3)
    sums = np.random.default_rng(1).random((3, len(data)))
    assert_allclose(result.mse_of(sparse.csr_array(sums)), np.diag(sums @ mse @ sums.T), 1e-3)
    joint, variance, _ = result.errors()
    assert_allclose(joint.times(sums.T, variance), mse @ sums.T, atol=1e-3)


def test_the_g3_of_a_large_map_averages_to_that_of_a_small_one(monkeypatch):
    given = linked.spatial_panel(400, 1).arguments
    expected = saeflow.rao_yu(**given)
    monkeypatch.setattr(field_mse, "MOST_DENSE_AREAS", 0)
    observed = saeflow.rao_yu(**given)
    assert_allclose(observed.components["g3"].mean(), expected.components["g3"].mean(), 0.15)
    assert_allclose(observed.change(2018, 2019)["mse"], expected.change(2018, 2019)["mse"], 0.06)


@pytest.mark.parametrize("transform", ["logit", "arcsine"])
def test_rates_over_space_and_time_stay_in_range_and_beat_the_direct_ones(transform):
    case = linked.linked_rates(49, 1, periods=3)
    data = case.data.assign(v=np.nan)
    table = saeflow.rao_yu(**case.arguments | {"data": data}, variance="v", transform=transform)
    errors = table.estimates[["estimate", "direct"]].sub(case.truth, axis=0).dropna().pow(2).mean()
    assert errors["estimate"] < 0.7 * errors["direct"] and (table.estimates["lower"] >= 0).all()


def test_the_spatial_form_says_what_it_cannot_tell():
    data = data_of("rao_yu in space")
    two = fit("rao_yu in space", data=data.query("year < 2020"))
    assert two.warnings[0].code == "two_periods_in_space"
    level = data["y"] - data["x"]
    unlasting = data.assign(y=data["y"] - level.groupby(data["code"]).transform("mean"))
    result = fit("rao_yu in space", data=unlasting)
    assert result.warnings[0].code == "zero_lasting_variance" and not result.parameters["rho_space"]
    with pytest.raises(saeflow.InputError, match="'car' needs neighbours"):
        fit("rao_yu", structure="car")
    with pytest.raises(saeflow.InputError, match="No two areas"):
        fit("rao_yu in space", neighbours=arguments("rao_yu in space")["neighbours"][:0])
