"""The census model, against closed forms and censuses whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, ndtr, ndtri

import saeflow
from saeflow.core import stream
from saeflow.core.indicators import indicator_named
from saeflow.io import delimited, formats
from saeflow.io.results import save_archive

TEXTBOOK = {"method": "reml", "errors": "normal", "transform": "log"}
EVERY = [
    "mean",
    "poverty_rate",
    "poverty_gap",
    "poverty_severity",
    "gini",
    "theil",
    "quintile_share",
    "median",
    "quantile_10",
]


def world(outcome, areas=60, size=400, seed=1):
    """A census with `outcome(rng, census)`, and a sample of 30 in each area."""
    rng, area = np.random.default_rng(seed), np.arange(areas).repeat(size)
    census = pd.DataFrame(
        {
            "code": area,
            "x": rng.normal(rng.normal(0, 0.4, areas)[area]),
            "people": rng.integers(1, 6, len(area)),
        }
    )
    census = census.assign(u=rng.normal(0, 0.15, areas)[area], district=area // 5)
    census["y"] = outcome(rng, census)
    return census, census[np.arange(len(area)) % size < 30]


def lognormal(rng, census):
    return rng.lognormal(3 + 0.4 * census["x"] + census["u"], 0.5)


def fit(census, sample, names=("mean",), line=None, **options):
    known = census.drop(columns=["y", "u"])
    given = {"household_size": "people", "seed": 1, "indicators": names, "poverty_line": line}
    return saeflow.census_eb(
        options.pop("formula", "y ~ x"),
        sample,
        area="code",
        **{"population": known} | given | options,
    )


def truth(census, name, line=None, by="code"):
    columns = census["y"].to_numpy(), line, census["people"].to_numpy(float), census[by].to_numpy()
    return indicator_named(name).linearise(*columns, census[by].max() + 1)[0]


def bias(result, true):
    return result.estimates["estimate"].mean() / true.mean() - 1


def covered(result, true):
    return ((result.estimates["lower"] <= true) & (true <= result.estimates["upper"])).mean()


def codes(result):
    return [each.code for each in result.warnings]


@pytest.fixture(scope="module")
def plain():
    return world(lognormal)


def test_the_indicators_are_those_of_a_lognormal():
    y, sd = np.exp(0.6 * ndtri((np.arange(200_000) + 0.5) / 200_000)), 0.6
    exact = {
        "gini": 2 * ndtr(sd / np.sqrt(2)) - 1,
        "theil": sd**2 / 2,
        "median": 1,
        "quantile_10": np.exp(sd * ndtri(0.1)),
        "quintile_share": (1 - ndtr(ndtri(0.8) - sd)) / ndtr(ndtri(0.2) - sd),
    }
    for name, value in exact.items():
        found = indicator_named(name).linearise(
            y[::-1], None, np.ones(len(y)), np.zeros(len(y), int), 1
        )
        assert_allclose(found[0], value, 1e-3)


@pytest.mark.parametrize("name", ["theil", "median", "quintile_share"])
def test_a_direct_variance_is_the_real_one(name):
    data = pd.DataFrame(
        {"a": np.arange(600).repeat(300), "y": np.random.default_rng(1).lognormal(0, 0.5, 180_000)}
    )
    table = saeflow.direct(data, area="a", value="y", indicator=name).estimates
    assert_allclose(table["mse"].mean(), table["estimate"].var(), 0.2)


def test_the_textbook_recipe_has_its_closed_form(plain):
    census, sample = plain
    result = fit(census, sample, ["mean", "poverty_rate"], 15, **TEXTBOOK)
    area, unit = result.parameters["sigma2_area"], result.parameters["sigma2_unit"]
    intercept, slope = result.coefficients["estimate"]
    gamma = area / (area + unit / 30)
    effect = (
        gamma
        * (np.log(sample["y"]) - intercept - slope * sample["x"]).groupby(sample["code"]).mean()
    )
    level, variance = (
        intercept + slope * census["x"] + effect.to_numpy()[census["code"]],
        unit + (1 - gamma) * area,
    )
    for name, each in {
        "mean": np.exp(level + variance / 2),
        "poverty_rate": ndtr((np.log(15) - level) / np.sqrt(variance)),
    }.items():
        assert_allclose(
            result.split()[name].estimates["estimate"], truth(census.assign(y=each), "mean"), 3e-3
        )


def test_every_indicator_of_areas_and_districts_is_covered(plain, tmp_path):
    census, sample = plain
    save_archive(tmp_path / "fit.zip", {"": fit(census, sample, EVERY, 15, within="district")})
    result = saeflow.load_fit(tmp_path / "fit.zip")
    areas = census.groupby("code", as_index=False).agg(
        size=("people", "sum"), district=("district", "first")
    )
    larger = saeflow.aggregate(result, areas, area="code", size="size", by="district").split()
    assert list(result.estimates["indicator"].unique()) == EVERY
    for name, each in result.split().items():
        true, of_districts = truth(census, name, 15), truth(census, name, 15, "district")
        assert abs(bias(each, true)) < 0.08 and covered(each, true) > 0.85, name
        assert (
            abs(bias(larger[name], of_districts)) < 0.08
            and covered(larger[name], of_districts) > 0.8
        ), name
    with pytest.raises(saeflow.InputError, match="several indicators"):
        saeflow.benchmark(result, areas, area="code", size="size")


def test_a_districts_gini_includes_the_gaps_between_its_areas():
    census, sample = world(lambda rng, c: lognormal(rng, c.assign(u=5 * c["u"])))
    result = fit(census, sample, ["gini"])
    areas = census.groupby("code", as_index=False).agg(size=("people", "sum"))
    whole = saeflow.aggregate(result, areas, area="code", size="size").estimates["estimate"][0]
    assert_allclose(whole, truth(census.assign(all=0), "gini", by="all"), 0.04)
    assert whole > 1.2 * result.estimates["estimate"].mean()


def test_a_check_that_was_not_run_is_not_counted_as_passed(plain):
    findings = saeflow.diagnose(fit(*plain, ["mean", "gini"])).findings
    assert findings["reading"][0].startswith("0 of 1 parts checked fail.")


def test_weights_undo_an_informative_sample(plain):
    census, _ = plain
    chance = np.where(census["y"] < 20, 0.15, 0.04)
    sample = census.assign(w=1 / chance)[np.random.default_rng(2).random(len(census)) < chance]
    true = truth(census, "poverty_rate", 15)
    assert bias(fit(census, sample, ["poverty_rate"], 15), true) > 0.3
    assert abs(bias(fit(census, sample, ["poverty_rate"], 15, weight="w"), true)) < 0.06
    old = saeflow.nested_error(
        "y ~ x", sample, area="code", population=census, transform="log", weight="w", replicates=10
    )
    assert "weights_matter" in codes(old) and "reliable" not in set(old.estimates["reliability"])


def test_the_residuals_own_shape_mends_a_poverty_rate():
    census, sample = world(
        lambda rng, c: np.exp(3 + 0.1 * c["x"] + c["u"] + 0.3 * rng.standard_t(3, len(c)))
    )
    true, options = truth(census, "poverty_rate", 13), {"transform": "log", "method": "reml"}
    normal, own = (
        fit(census, sample, ["poverty_rate"], 13, errors=e, **options)
        for e in ("normal", "empirical")
    )
    assert bias(normal, true) > 0.15 > 0.08 > abs(bias(own, true))
    old = saeflow.nested_error(
        "y ~ x", sample, area="code", population=census, transform="log", replicates=10
    )
    assert "errors_not_normal" in set(codes(normal)) & set(codes(old))


@pytest.mark.parametrize("source", ["area", "covariate"])
def test_inequality_can_vary(source):
    def outcome(rng, census):
        log_spread = (
            0.3 * census["x"].clip(-2, 2)
            if source == "covariate"
            else rng.normal(0, 0.3, 60)[census["code"]]
        )
        return rng.lognormal(3 + 0.1 * census["x"] + census["u"], 0.4 * np.exp(log_spread))

    census, sample = world(outcome)
    varying, constant = (
        (
            fit(census, sample, ["gini"], spread=s, transform="log").estimates["estimate"]
            - truth(census, "gini")
        ).std()
        for s in ("varying", "constant")
    )
    assert varying < 0.7 * constant


def test_clusters_widen_the_intervals():
    census, sample = world(
        lambda rng, c: lognormal(rng, c) * rng.lognormal(0, 0.4, len(c) // 10).repeat(10)
    )
    sample, true = sample.assign(psu=sample.index // 10), truth(census, "mean")
    with_them, without = fit(census, sample, cluster="psu"), fit(census, sample)
    assert covered(with_them, true) > 0.88 > covered(without, true)
    assert with_them.parameters["sigma2_cluster"] > 0.4 * with_them.parameters["sigma2_unit"]


@pytest.mark.parametrize("transform", ["auto", "log_shift", "box_cox", "none"])
def test_zero_and_negative_incomes_are_ordinary(transform):
    census, sample = world(lambda rng, c: (lognormal(rng, c) - 6) * (rng.random(len(c)) > 0.03))
    parts = fit(census, sample, ["mean", "poverty_rate"], 8, transform=transform).split()
    assert all(abs(bias(each, truth(census, name, 8))) < 0.06 for name, each in parts.items())
    assert parts["mean"].transform.name == {"auto": "log_shift", "none": None}.get(
        transform, transform
    )


def test_a_plain_log_names_its_remedy_and_a_shift_is_undone(plain):
    census, sample = plain
    lowered = sample.assign(y=sample["y"] - 10)
    with pytest.raises(saeflow.InputError, match=r"not positive.*log_shift"):
        fit(census, lowered, transform="log")
    shifted = fit(census, lowered, **TEXTBOOK | {"transform": "log_shift", "shift": 10})
    assert_allclose(
        shifted.estimates["estimate"] + 10,
        fit(census, sample, **TEXTBOOK).estimates["estimate"],
        1e-6,
    )


def test_box_cox_finds_its_power_and_says_what_has_no_way_back():
    census, sample = world(lambda rng, c: rng.normal(3 + 0.5 * c["x"] + c["u"], 1) ** 2)
    result = fit(census, sample, **TEXTBOOK | {"transform": "box_cox"})
    assert abs(result.parameters["power"] - 0.5) < 0.08 and "no_way_back" in codes(result)


def test_a_binary_outcome_gets_a_logistic_model():
    census, sample = world(
        lambda rng, c: rng.random(len(c)) < expit(-1.5 + c["x"] + 3 * c["u"]), areas=150
    )
    result, true = fit(census, sample), truth(census.astype({"y": float}), "mean")
    assert (
        result.indicator.name == "proportion"
        and abs(bias(result, true)) < 0.05
        and covered(result, true) > 0.9
    )
    assert (
        abs(result.coefficients["estimate"]["x"] - 1) < 0.15
        and 0.1 < result.parameters["sigma2_area"] < 0.4
    )
    with pytest.raises(saeflow.InputError, match="logistic model"):
        fit(census, sample, transform="log")


def test_lines_may_be_several_and_per_household_in_either_table(plain):
    census, sample = (
        each.assign(z=np.where(each["x"] > 0, 20.0, 12), a=10.0 + each["code"] % 5)
        for each in plain
    )
    several = fit(census, sample, ["poverty_rate"], [12, "z", "a"]).split()
    for label, line in (("12.0", 12), ("z", census["z"].to_numpy()), ("a", census["a"].to_numpy())):
        assert (
            abs(
                bias(
                    several[f"poverty_rate {label}".removesuffix(".0")],
                    truth(census, "poverty_rate", line),
                )
            )
            < 0.06
        )
    for tables in ((census.drop(columns="a"), sample), (census, sample.drop(columns="a"))):
        assert_allclose(
            fit(*tables, ["poverty_rate"], "a").estimates["estimate"],
            several["poverty_rate a"].estimates["estimate"],
            1e-6,
        )
    with pytest.raises(saeflow.InputError, match="'z' varies within the area"):
        fit(census.drop(columns="z"), sample, ["poverty_rate"], "z")


def test_a_subpopulation_is_taken_in_both_tables(plain):
    census, sample = plain
    assert (
        abs(bias(fit(census, sample, where="x > 0"), truth(census.query("x > 0"), "mean"))) < 0.03
    )


def test_covariates_that_disagree_are_named(plain):
    census, sample = plain
    assert not fit(census, sample).warnings
    drifted = fit(census.eval("x = x + 0.3"), sample)
    assert drifted.warnings[-1].covariates == ["x"] and 0.15 < drifted.warnings[-1].shift < 0.35
    assert {"census_of_other_units", "predictions_held"} <= set(
        codes(fit(census.eval("x = 10 * x + 20"), sample))
    )


def test_incomplete_records_are_counted_and_left_out(plain):
    census, sample = (
        each.assign(kind=np.where(each["people"] > 3, "large", "small")) for each in plain
    )
    sample.iloc[4, sample.columns.get_loc("x")] = np.nan
    census.loc[[7, 9], "kind"] = "huge", None
    result = fit(census, sample, formula="y ~ bs(x, df=4) + kind")
    notices = {each.code: each for each in result.warnings}
    assert notices["records_without_covariates"].rows == [5] and result.estimates["n"][0] == 30
    assert (
        notices["census_records_left_out"].rows == [8, 10]
        and "'kind' = huge" in notices["census_records_left_out"]
    )
    old = saeflow.nested_error(
        "y ~ bs(x, df=4, extrapolation='clip')",
        sample,
        area="code",
        population=census,
        replicates=10,
    )
    assert old.details["records"] == len(sample) - 1 and "records_without_covariates" in codes(old)


@pytest.mark.parametrize("kind", ["frame", "csv", "parquet", "sav"])
def test_batches_change_nothing(kind, plain, tmp_path, monkeypatch):
    census, sample = (each.assign(z=12.0 + each["people"]) for each in plain)
    expected = fit(census, sample, ["gini", "poverty_gap"], "z").estimates
    for module in (stream, formats):
        monkeypatch.setattr(module, "BATCH_ROWS", 5000)
    monkeypatch.setattr(delimited, "BATCH_BYTES", 200_000)
    population, path = (
        census.sample(frac=1, random_state=1).assign(note="two\nlines"),
        tmp_path / f"census.{kind}",
    )
    if kind == "csv":
        path.write_text(
            "A title\n" + population.to_csv(index=False, sep=";", decimal=","), "utf-16"
        )
    elif kind == "parquet":
        population.to_parquet(path)
    elif kind == "sav":
        pytest.importorskip("pyreadstat").write_sav(population, str(path))
    if kind != "frame":
        population = saeflow.stream_table(path, columns=["code", "x", "people", "z"], text=["code"])
        assert len(list(population.batches())) > 3
    found = fit(census, sample, ["gini", "poverty_gap"], "z", population=population).estimates
    assert_allclose(found[["estimate", "mse"]], expected[["estimate", "mse"]], 1e-5)


@pytest.mark.parametrize("name", ["mean", "poverty_rate", "gini"])
def test_estimate_gains_from_a_census(name):
    census, sample = world(lambda rng, c: rng.lognormal(3 + 0.8 * c["x"] + c["u"], 0.3))
    line = 15 if name == "poverty_rate" else None
    options = {
        "area": "code",
        "value": "y",
        "indicator": name,
        "poverty_line": line,
        "household_size": "people",
        "seed": 1,
    }
    helped = saeflow.estimate(
        sample.eval("twice = 2 * x"),
        population=census.eval("twice = 2 * x"),
        covariates=["x", "twice"],
        within="district",
        **options,
    )
    alone, true = saeflow.estimate(sample, **options), truth(census, name, line)
    errors = [(each.estimates["estimate"] - true).abs().mean() for each in (helped, alone)]
    assert errors[0] < (1 if name == "gini" else 0.7) * errors[1] and covered(helped, true) > 0.88
    assert (
        0 <= helped.details["census_weight"] <= 1
        and "household model" in helped.details["choices"][0]
    )
