"""A study gives what the library gives, and each key of its file has its effect."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.cases import MODELS, arguments, by_key, data_of, fit
from support.studies import released
from support.workflow import write_study

import saeflow
from saeflow.evidence import synthetic
from saeflow.evidence.survey import subdistricts, survey

FAY_HERRIOT = {"name": "m", "type": "fay_herriot", "formula": "y ~ x"}
DESIGN = {"value": "expenditure", "weight": "weight", "strata": "stratum", "cluster": "cluster"}
_RNG = np.random.default_rng(1)
AREAS = subdistricts(np.arange(40) // 20 + 1, _RNG)
HOUSEHOLDS = survey(AREAS, _RNG, 2)


def area_study(folder, data=None, model=FAY_HERRIOT, **changes):
    settings = {
        "areas": "areas.csv",
        "direct": {"estimate": "y", "variance": "v"},
        "models": [model],
    }
    return released(
        write_study(
            folder,
            {"areas": data_of("fay_herriot") if data is None else data},
            **settings | changes,
        )
    )


def survey_study(folder, households=HOUSEHOLDS, microdata=None, model=None, **changes):
    model = FAY_HERRIOT | {"formula": "expenditure ~ signal"} | (model or {})
    source = {"file": "households.csv", **DESIGN, **(microdata or {})}
    return released(
        write_study(
            folder,
            {"areas": AREAS, "households": households},
            areas="areas.csv",
            microdata=source,
            models=[model],
            **changes,
        )
    )


@pytest.mark.parametrize("model", MODELS)
def test_every_model_is_reachable_from_a_study_file(model, tmp_path):
    given = arguments(model)
    tables = {
        name: given.pop(name).sample(frac=1, random_state=1)
        for name in ("data", "population", "neighbours")
        if name in given
    }
    settings = {key: given.pop(key, None) for key in ("area", "period")}
    if model == "nested_error":
        settings["microdata"], given["population"] = (
            {"file": "data.csv", "value": "y"},
            "population.csv",
        )
    else:
        settings |= {
            "areas": "data.csv",
            "direct": {
                "estimate": "y",
                "variance": given.pop("variance"),
                "n": given.pop("n", None),
            },
        }
        settings["geography"] = "neighbours.csv" if "neighbours" in tables else None
    given |= {"structure": "sar"} if model == "rao_yu in space" else {}
    models = [{"name": "m", "type": model.split()[0], **given}]
    result = released(write_study(tmp_path, tables, **settings, models=models))["fit"]
    assert_allclose(
        by_key(result)[["estimate", "mse"]], by_key(fit(model))[["estimate", "mse"]], 1e-5
    )


def test_a_standard_error_or_an_rse_can_replace_the_variance(tmp_path):
    data = data_of("fay_herriot").eval("se = sqrt(v)").eval("rse = 100 * se / y")
    for measure in ("se", "rse"):
        result = area_study(tmp_path, data, direct={"estimate": "y", measure: measure})["fit"]
        assert_allclose(result.estimates["mse"], fit("fay_herriot").estimates["mse"])


def test_groups_are_fitted_on_their_own(tmp_path):
    data = data_of("fay_herriot").assign(province=["North", "../South"] * 20)
    result = by_key(area_study(tmp_path, data, by="province")["fit"])
    assert_allclose(
        result["estimate"][::2], fit("fay_herriot", data=data[::2]).estimates["estimate"]
    )


def test_a_model_without_periods_is_fitted_to_each(tmp_path):
    data = data_of("rao_yu")
    result = area_study(tmp_path, data, period="year")["fit"].estimates.query("period == '2020'")
    assert_allclose(
        result["estimate"],
        fit("fay_herriot", data=data.query("year == 2020")).estimates["estimate"],
    )


def test_the_change_between_periods_is_released(tmp_path):
    result = area_study(
        tmp_path,
        data_of("rao_yu"),
        FAY_HERRIOT | {"type": "rao_yu"},
        period="year",
        change=[2018, 2022],
    )
    assert_allclose(result["tables"]["change"]["mse"], fit("rao_yu").change(2018, 2022)["mse"])


def test_screening_fills_in_the_formula(tmp_path):
    data = data_of("fay_herriot").assign(noise=[1, -1] * 20)
    result = area_study(
        tmp_path,
        data,
        FAY_HERRIOT | {"formula": "y ~ screened"},
        screening={"candidates": ["noise", "x"]},
    )
    assert list(result["fit"].coefficients.index) == ["Intercept", "x"]


def test_the_reliability_limits_and_the_decimal_mark_are_settings(tmp_path):
    data = data_of("fay_herriot")
    grades = area_study(tmp_path, reliability={"caution": 1, "unreliable": 2})["fit"].estimates[
        "reliability"
    ]
    assert (grades == "unreliable").all()
    dotted = data.assign(
        y=data["y"].map("{:.3f}".format), x=(100 * data["x"]).round().astype(int), v=1
    )
    assert area_study(tmp_path, dotted, decimal=",")["fit"].estimates["direct"].min() > 1000


def test_each_smoothing_method_gives_its_own_variances(tmp_path):
    found = {
        m: survey_study(tmp_path, smoothing=m)["fit"].estimates
        for m in ("repair", "gvf", "chi_square", "bootstrap")
    }
    assert len({table["direct_variance"].sum() for table in found.values()}) == 4
    assert (
        found["repair"]["notes"]
        .str.contains("one cluster: no variance; sampling variance repaired")
        .any()
    )
    for changes in (
        {"smoothing": "bootstrap", "seed": 2},
        {"smoothing": {"method": "bootstrap", "replicates": 50}},
    ):
        assert not survey_study(tmp_path, **changes)["fit"].estimates.equals(found["bootstrap"])
    with pytest.raises(AssertionError, match="is missing in areas"):
        survey_study(tmp_path, smoothing="none")


def test_the_default_benchmark_is_the_survey_estimate_of_the_larger_area(tmp_path):
    setting = {"by": "district", "size": "population"}
    tables = survey_study(tmp_path, benchmark=setting, aggregate=setting)["tables"]
    direct = saeflow.direct(
        HOUSEHOLDS.assign(district=HOUSEHOLDS["code"].str[:2]), area="district", **DESIGN
    )
    assert_allclose(tables["aggregated"]["estimate"], direct.estimates["estimate"])
    total = survey_study(
        tmp_path,
        benchmark={"size": "population", "kind": "total", "targets": 4e11, "method": "difference"},
    )["fit"]
    assert_allclose(total.estimates["estimate"] @ AREAS["population"], 4e11)
    assert_allclose(total.estimates["adjustment"], total.estimates["adjustment"][0])


def test_a_household_covariate_becomes_a_noisy_area_covariate(tmp_path):
    households = HOUSEHOLDS.assign(
        rooms=np.random.default_rng(2).normal(np.log(HOUSEHOLDS["expenditure"]))
    )
    model = {
        "name": "m",
        "type": "ybarra_lohr",
        "formula": "expenditure ~ rooms",
        "covariate_variance": {"rooms": "rooms_variance"},
    }
    path = write_study(
        tmp_path,
        {"households": households},
        microdata={"file": "households.csv", "value": "expenditure", "covariates": ["rooms"]},
        smoothing="repair",
        models=[model],
    )
    y, x = (
        saeflow.direct(households, area="code", value=name).estimates
        for name in ("expenditure", "rooms")
    )
    data = pd.DataFrame(
        {"code": y["area"], "y": y["direct"], "v": y["mse"], "x": x["direct"], "vx": x["mse"]}
    )
    assert_allclose(
        released(path)["fit"].estimates["estimate"],
        fit("ybarra_lohr", data=data).estimates["estimate"],
    )


def test_an_area_level_poverty_rate_keeps_its_interval_in_range(tmp_path):
    table = survey_study(
        tmp_path, microdata={"indicator": "poverty_rate", "poverty_line": 700_000}
    )["fit"].estimates
    assert table["lower"].min() >= 0 and table["direct"].dropna().between(0, 1).all()


def test_both_routes_to_a_gini_come_near_the_truth(tmp_path):
    case = synthetic.households(30, 1, size=1000, sample=100, log=True)
    truth = saeflow.direct(
        case.arguments["population"], area="code", value="y", indicator="gini"
    ).estimates["estimate"]
    tables, source = (
        {"sample": case.data, "census": case.arguments["population"].drop(columns="y")},
        {"file": "sample.csv", "value": "y"},
    )
    unit = {
        "name": "m",
        "type": "nested_error",
        "formula": "y ~ x + w",
        "transform": "log",
        "indicator": "gini",
        "population": "census.csv",
    }
    by_units = released(write_study(tmp_path, tables, microdata=source, models=[unit]))[
        "fit"
    ].estimates
    grouped = FAY_HERRIOT | {"formula": "y ~ 1", "transform": "log"}
    by_classes = released(
        write_study(tmp_path, tables, microdata=source, gini={"classes": 10}, models=[grouped])
    )["fit"].estimates
    assert_allclose(by_units["estimate"], truth, 0.1)
    assert 0.85 < (by_classes["estimate"] / truth).mean() < 1
