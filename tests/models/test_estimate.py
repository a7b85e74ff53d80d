"""`estimate` on awkward surveys whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import saeflow
from saeflow.evidence import synthetic
from saeflow.evidence.population.sampling import Population
from saeflow.evidence.population.scoring import score_methods
from saeflow.evidence.population.spec import load_population
from saeflow.pipeline.root import workflow_root


def estimate(case, **changes):
    return saeflow.estimate(**case.arguments | {"seed": 1} | changes)


def covered(fit, truth):
    return ((fit.estimates["lower"] <= truth) & (truth <= fit.estimates["upper"])).mean()


def codes(fit):
    return [each.code for each in fit.warnings]


@pytest.fixture(scope="module")
def case():
    return synthetic.clustered_survey(80, 2)


@pytest.mark.parametrize("indicator", ["mean", "poverty_rate", "gini"])
@pytest.mark.slow
def test_it_is_sound_on_a_population_that_follows_no_model(indicator):
    population = Population.read(load_population(workflow_root() / "config/population.yaml"))
    scores = score_methods(population, "domains", indicator, 4).set_index("method")
    ours, old = scores.loc["estimate"], scores.loc["fay_herriot, own variances"]
    assert ours["failed"] == 0 and ours["rmse_ratio"] < min(0.75, old["rmse_ratio"])
    assert (
        abs(ours["bias"]) < 5 + 2 * ours["bias_error"] and ours["coverage"] > 88 > old["coverage"]
    )


@pytest.mark.slow
def test_it_finds_the_covariate_among_more_candidates_than_areas():
    cases = [synthetic.clustered_survey(40, seed, candidates=150) for seed in range(6)]
    fits = [estimate(each) for each in cases]
    assert np.mean([fit.tables["covariates"]["covariate"][0] == "x1" for fit in fits]) > 0.8
    assert np.mean([covered(fit, each.truth) for fit, each in zip(fits, cases, strict=True)]) > 0.9
    assert "Covariates: of 150 candidates, the evidence favours x1" in fits[0].summary()


def test_fifteen_areas_are_covered():
    cases = [synthetic.clustered_survey(15, seed) for seed in range(20)]
    assert np.mean([covered(estimate(each), each.truth) for each in cases]) > 0.9


def test_the_unit_only_scales_the_answer(case):
    scaled = estimate(case, data=case.data.eval("y = y * 1e6")).estimates
    assert_allclose(scaled["estimate"], 1e6 * estimate(case).estimates["estimate"], 1e-5)


@pytest.mark.parametrize("indicator", ["mean", "gini"])
def test_one_wild_value_moves_no_other_area(case, indicator):
    data = case.data.copy()
    data.loc[0, "y"] *= 10_000
    plain, wild = (estimate(case, data=d, indicator=indicator) for d in (case.data, data))
    assert_allclose(wild.estimates["estimate"][1:], plain.estimates["estimate"][1:], 0.04)
    assert wild.warnings[0].code == "unique_values" and wild.warnings[0].areas == ["001"]


def test_the_scale_follows_the_data(case):
    assert estimate(case).transform.name == "log"
    shifted = estimate(case, data=case.data.eval("y = y - 25"))
    assert shifted.transform.name is None and covered(shifted, case.truth - 25) > 0.85


@pytest.mark.parametrize("indicator", ["mean", "gini", "poverty_gap"])
def test_zeros_and_negative_incomes_are_ordinary(case, indicator):
    factor = np.random.default_rng(1).choice([1, 0, -0.3], len(case.data), p=[0.8, 0.17, 0.03])
    line = 12 if indicator == "poverty_gap" else None
    fit = estimate(
        case,
        data=case.data.assign(y=case.data["y"] * factor),
        indicator=indicator,
        poverty_line=line,
    )
    assert (fit.estimates["lower"] >= 0).all() and not fit.tables["checks"]["concern"].any()
    assert indicator != "mean" or covered(fit, 0.791 * case.truth) > 0.88


def test_with_one_cluster_everywhere_nothing_is_graded_reliable():
    case = synthetic.clustered_survey(60, 1, records=480)
    fit = estimate(case)
    assert "clustering_assumed" in codes(fit) and covered(fit, case.truth) > 0.85
    assert "reliable" not in set(fit.estimates["reliability"])


def test_an_unsampled_area_is_not_extrapolated_wildly(case):
    areas = case.arguments["areas"].copy()
    areas.loc[0, "x1"] = 500
    fit = estimate(case, areas=areas, data=case.data.query("code != '001'"))
    assert fit.estimates["estimate"][0] < 3 * fit.estimates["estimate"][1:].max()
    assert "covariates_out_of_reach" in codes(fit) and "no sample" in fit.estimates["notes"][0]


def test_neighbours_districts_and_earlier_periods_help_where_areas_are_alike(case):
    block = np.arange(80) // 5
    level = np.random.default_rng(3).lognormal(0, 0.5, 16)[block]
    codes_ = case.arguments["areas"]["code"]
    data = case.data.assign(y=case.data["y"] * level[case.data["code"].astype(int) - 1])
    unsampled, truth = np.arange(80) % 5 == 0, case.truth * level
    later = data[~data["code"].isin(codes_[unsampled])]
    pairs = np.argwhere(np.triu(block[:, None] == block, 1))
    helps = {
        "alone": {},
        "within": {"within": "d", "areas": case.arguments["areas"].assign(d=block)},
        "neighbours": {
            "neighbours": pd.DataFrame(codes_.to_numpy()[pairs], columns=["area", "neighbour"])
        },
    }
    fits = {name: estimate(case, data=later, **each).estimates for name, each in helps.items()}
    fresh = synthetic.survey_records(np.random.default_rng(4), np.log(truth) - 0.136, 240)
    fresh = fresh[~fresh["code"].isin(codes_[unsampled])]
    panel = pd.concat([data.assign(t=2020), fresh.assign(t=2021)])
    fits["period"] = estimate(case, data=panel, period="t").estimates.query("period == 2021")
    errors = {k: np.abs(np.log(f["estimate"] / truth))[unsampled].mean() for k, f in fits.items()}
    assert max(errors[name] for name in ("within", "neighbours", "period")) < 0.75 * errors["alone"]


def test_a_known_size_narrows_the_intervals_of_well_covered_areas(case):
    size = case.data.groupby("code").size().to_numpy() * 1.2
    known = estimate(case, areas=case.arguments["areas"].assign(N=size), size="N")
    assert known.estimates["mse"].mean() < 0.6 * estimate(case).estimates["mse"].mean()
    with pytest.raises(saeflow.InputError, match="'N' is less than the sample"):
        estimate(case, areas=case.arguments["areas"].assign(N=3), size="N")


def test_a_poverty_line_may_lie_in_the_areas(case):
    options = {"indicator": "poverty_rate", "areas": case.arguments["areas"].assign(line=15.0)}
    by_area, by_number = (estimate(case, poverty_line=each, **options) for each in ("line", 15))
    assert_allclose(by_area.estimates["estimate"], by_number.estimates["estimate"])


def test_an_area_of_the_survey_must_be_listed(case):
    with pytest.raises(saeflow.InputError, match="no row for these areas of data: 001"):
        estimate(case, areas=case.arguments["areas"][1:])


@pytest.mark.parametrize(
    ("shrink", "failure"), [(1, None), (20, "intervals_fail_held_out"), (1e-3, "worse_than_direct")]
)
def test_held_out_clusters_expose_wrong_variances(shrink, failure):
    case = synthetic.clustered_survey(400, 5, records=400 * 8 * 8)
    survey = {k: case.arguments[k] for k in ("data", "area", "value", "weight", "cluster")}
    table = saeflow.direct(**survey).estimates
    variance = table["direct_variance"].mean() / shrink

    def refit(part):
        data = part.assign(v=variance / part["kept"])
        return saeflow.fay_herriot("direct ~ 1", data, area="area", variance="v")

    fit = saeflow.hold_out_clusters(refit(table.assign(kept=1.0)), refit, **survey, seed=1)
    failed = [each.code for each in fit.warnings if each.failed_check]
    assert failed[:1] == ([failure] if failure else [])
    assert ("reliable" in set(fit.estimates["reliability"])) == (failure is None)
    real = np.sqrt(
        np.mean((fit.estimates["estimate"] - case.truth) ** 2)
        / np.mean((table["direct"] - case.truth) ** 2)
    )
    assert failure or abs(fit.tables["checks"]["statistic"][1] - real) < 0.15
