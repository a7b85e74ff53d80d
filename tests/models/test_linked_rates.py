"""binomial, poisson and estimate, over space and time."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from support.cases import arguments, baseline, data_of, fit

import saeflow
from saeflow.evidence import linked, synthetic
from saeflow.numerics.mixed.families import Binomial
from saeflow.numerics.mixed.integrated import NORMAL_TAILS, Priors, first_hierarchy
from saeflow.numerics.mixed.linked import integrate_linked, maximise_linked
from saeflow.numerics.mixed.linked_cells import first_linked
from saeflow.numerics.time.field import Field
from saeflow.numerics.time.processes import ONE_PERIOD

BOTH = "poisson in space and time"


def error(result, truth):
    return np.mean((result.estimates["estimate"] - truth) ** 2)


def test_with_no_links_a_field_gives_the_independent_model_even_for_rare_events():
    given = synthetic.rates(150, 1, level=-3).arguments
    data, priors = given["data"], Priors(NORMAL_TAILS, repulsion=1)
    family = Binomial(data["y"].to_numpy(), data["n"].to_numpy(dtype=float))
    first = first_hierarchy(family, np.vstack([np.ones(150), data["x"]]), None, priors)
    field = Field.of(sparse.csr_array((150, 150)), "sar", ONE_PERIOD, None)
    cells = np.arange(150), np.zeros(150, dtype=int)
    found = integrate_linked(
        first_linked(family, first, field, cells, priors.tails, None), first, priors
    )
    table = saeflow.binomial(**given).estimates
    assert np.max(np.abs(found.value - table["estimate"]) / np.sqrt(table["mse"])) < 0.02
    assert_allclose(found.value_variance, table["mse"], 0.04)

    best, exact = maximise_linked(found), saeflow.binomial(**given, method="ml")
    assert_allclose(best.point, exact.parameters["sigma2_area"], 5e-3)
    assert_allclose(best.means, exact.estimates["estimate"], 5e-3)


def test_links_cut_the_error_and_a_change_is_covered():
    case = linked.linked_counts(150, 1, periods=3)
    whole = saeflow.poisson(**case.arguments)
    cells = case.data.assign(code=case.data.index)
    alone = saeflow.poisson("y ~ x", cells, area="code", exposure="n")
    assert error(whole, case.truth) < 0.85 * error(alone, case.truth)
    change, truth = whole.change(2018, 2019), case.truth[1::3] - case.truth[::3]
    assert 0.9 < np.mean((change["lower"] < truth) & (truth < change["upper"])) < 0.99


@pytest.mark.parametrize(
    "option",
    [
        {"neighbours": None},
        {"structure": "car"},
        {"structure": "leroux"},
        {"process": "random_walk"},
        {"method": "ml"},
        {"within": "row", "data": data_of(BOTH).assign(row=np.arange(108) // 18)},
    ],
)
def test_each_option_has_an_effect(option):
    result = fit(BOTH, **option)
    assert result.converged
    assert not np.allclose(result.estimates["estimate"], baseline(BOTH).estimates["estimate"], 1e-3)


@pytest.mark.parametrize("structure", ["sar", "car", "leroux"])
def test_an_island_with_no_sample_gets_a_moderate_rate_beside_a_smooth_map(structure):
    data, links = data_of(BOTH), arguments(BOTH)["neighbours"].query("area != '001'")
    rate = 0.02 * np.exp(0.3 * ((data["code"].astype(int) - 1) // 6 - 2.5))
    data["y"] = (rate * data["n"]).round().where(data["code"] != "001")
    table = fit(BOTH, data=data, neighbours=links, structure=structure).estimates
    assert "island" in table["notes"][0] and "no sample" in table["notes"][0]
    assert rate.min() < table["estimate"][0] < rate.max() and table["mse"].idxmax() < 3


def test_a_blank_row_of_a_panel_is_the_same_as_an_absent_one():
    data = data_of(BOTH)
    data.loc[0, ["x", "y"]] = np.nan
    pd.testing.assert_frame_equal(
        fit(BOTH, data=data).estimates, fit(BOTH, data=data[1:]).estimates
    )


def test_huge_counts_are_left_as_they_are():
    data = data_of(BOTH).eval("y = 1e6 * (y + 1)").eval("n = 1e6 * n")
    result = fit(BOTH, data=data, method="ml")
    table = result.estimates.dropna(subset="direct")
    assert result.converged
    assert_allclose(table["estimate"], table["direct"], 1e-4)


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"neighbours": None, "structure": "car"}, "needs neighbours"),
        ({"data": data_of(BOTH)[::3], "period": None, "process": "random_walk"}, "needs a period"),
        ({"data": data_of(BOTH)[::3]}, "too few periods"),
        ({"period": None}, "is repeated.*name the period"),
        ({"within": "year"}, "'year' changes over time in .*001"),
    ],
)
def test_links_that_cannot_be_followed_are_refused(option, message):
    with pytest.raises(saeflow.InputError, match=message):
        fit(BOTH, **option)


def verdicts(result):
    return [each.split(". With")[0] for each in result.details["choices"] if " used" in each]


def test_estimate_uses_neighbours_only_where_they_help():
    case = linked.linked_survey(150, 1, rho_space=0.9)
    near, alone = (
        saeflow.estimate(**case.arguments | each, seed=1) for each in ({}, {"neighbours": None})
    )
    assert verdicts(near) == ["Neighbours: used"] and near.parameters["rho_space"] > 0.5
    assert error(near, case.truth) < 0.9 * error(alone, case.truth)
    assert near.tables["covariates"].set_index("covariate")["probability"]["x1"] > 0.99

    codes = case.arguments["areas"]["code"]
    shuffled = dict(zip(codes, codes.sample(frac=1, random_state=1), strict=True))
    links = case.arguments["neighbours"].map(shuffled.get)
    far = saeflow.estimate(**case.arguments | {"neighbours": links}, seed=1)
    assert verdicts(far) == ["Neighbours: not used"]
    pd.testing.assert_frame_equal(far.estimates, alone.estimates)


def test_estimate_uses_the_past_but_never_revises_it_or_counts_a_cluster_twice():
    case = linked.linked_survey(150, 1, periods=2)
    given, first = case.arguments | {"neighbours": None, "seed": 1}, case.data.query("year == 2018")
    both, before = saeflow.estimate(**given), saeflow.estimate(**given | {"data": first})
    assert verdicts(both) == ["2019. Earlier periods: used"]
    assert_allclose(both.estimates["estimate"][:150], before.estimates["estimate"])

    noise = np.random.default_rng(1).lognormal(0, 0.4, len(first))
    again = pd.concat([first, first.assign(year=2019, y=first["y"] * noise)])
    (verdict,) = verdicts(saeflow.estimate(**given | {"data": again}))
    assert "not used. The survey returns to the same clusters" in verdict
