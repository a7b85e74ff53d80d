"""Each estimator against live R."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from support.cases import arguments, without_sample

import saeflow
from saeflow.evidence import synthetic
from saeflow.evidence.survey import subdistricts, survey
from saeflow.io.boundaries import contiguity_pairs
from saeflow.rcheck import bayesian, data_checks
from saeflow.rcheck.checks import run_check
from saeflow.rcheck.plans import checks_for

_RNG = np.random.default_rng(1)
HOUSEHOLDS = {
    "data": survey(subdistricts(np.arange(20) // 5 + 1, _RNG), _RNG, 0),
    "area": "code",
    "value": "expenditure",
    "weight": "weight",
}
LOGNORMAL = synthetic.households(20, 1, size=60, log=True).arguments
LONGER = {"draws": 2000}


def case(package, function, model, **options):
    name = "-".join(
        [function, *(str(v) for v in options.values() if isinstance(v, str) and " " not in v)]
    )
    return pytest.param(function, model, options, marks=pytest.mark.r(package), id=name)


CASES = [
    case("survey", "survey_direct", "direct", strata="stratum", cluster="cluster"),
    case("laeken", "laeken_direct", "direct", indicator="gini"),
    *(case("sae", "sae_fay_herriot", "fay_herriot", method=m) for m in ("reml", "ml", "fh")),
    case("sae", "sae_fay_herriot", "fay_herriot", transform="log"),
    *(
        case(
            "metafor",
            "metafor_fay_herriot",
            "fay_herriot",
            method=m,
            data=without_sample("fay_herriot", ["003"]),
        )
        for m in ("reml", "ml", "fh", "adjusted")
    ),
    case("survey", "survey_direct", "direct", cluster="cluster", where="expenditure>800000"),
    case("survey", "survey_direct", "direct"),
    *(
        case(
            "metafor",
            "metafor_within",
            "fay_herriot",
            method=m,
            **synthetic.nested_areas(60, 1).arguments,
        )
        for m in ("reml", "ml")
    ),
    *(
        case(
            "metafor",
            "metafor_fay_herriot",
            "fay_herriot",
            transform=t,
            variance=None,
            **synthetic.rates(60, 1).arguments,
        )
        for t in ("arcsine", "logit")
    ),
    *(case("lme4", "lme4_rates", name, method="ml") for name in ("binomial", "poisson")),
    case(
        "lme4", "lme4_rates", "binomial", method="ml", **synthetic.rates(80, 1, -1, 0.25).arguments
    ),
    case("lme4", "lme4_rates", "poisson", method="ml", **synthetic.counts(80, 1, 0.16).arguments),
    case("saeME", "saeme_ybarra_lohr", "ybarra_lohr"),
    *(case("sae", "sae_spatial", "spatial_fay_herriot", method=m) for m in ("reml", "ml")),
    *(
        case(
            "metafor",
            "metafor_spatial",
            "spatial_fay_herriot",
            structure=s,
            data=without_sample("spatial_fay_herriot", ["003"]),
        )
        for s in ("sar", "car", "leroux")
    ),
    case("sae2", "sae2_rao_yu", "rao_yu", **synthetic.panel(50, 2).arguments),
    *(case("metafor", "metafor_rao_yu", "rao_yu", process=p) for p in ("ar1", "random_walk")),
    case("lme4", "lme4_nested_error", "nested_error"),
    case("lme4", "lme4_nested_error", "nested_error", **LOGNORMAL),
    case(
        "glmmTMB",
        "glmmtmb_nested_error",
        "nested_error",
        **synthetic.households(40, 1, size=20, periods=4).arguments,
    ),
    case("sae", "sae_eblup_bhf", "nested_error"),
    case("sae", "sae_pbmse_bhf", "nested_error", **synthetic.households(30, 1, size=400).arguments),
    case(
        "sae", "sae_eb_bhf", "nested_error", **LOGNORMAL, indicator="poverty_gap", poverty_line=18
    ),
    case("sae", "sae_eb_bhf", "nested_error", **LOGNORMAL, indicator="gini"),
    case("rjags", "jags_spatial", "spatial_bayes", **LONGER),
    case("rjags", "jags_skew_normal", "skew_normal_bayes", **LONGER),
]


@pytest.mark.parametrize(("function", "model", "options"), CASES)
def test_r_agrees_and_a_wrong_result_would_fail(function, model, options, tmp_path, monkeypatch):
    monkeypatch.setattr(bayesian, "ITERATIONS", 10_000)
    given = HOUSEHOLDS | options if model == "direct" else arguments(model, **options)
    fit, recording = getattr(saeflow, model)(**given), tmp_path / "recording.json"

    def check_of(result):
        return next(check for check in checks_for(result, given) if check.function == function)

    record = run_check(check_of(fit), "record", recording)
    assert (record["source"], record["verdict"]) == ("live", "agrees"), record

    def spoilt(table, estimate, mse):
        return table.assign(**{estimate: table[estimate] * 1.1, mse: table[mse] * 1.5})

    components = None if fit.components is None else spoilt(fit.components, "fitted", "fitted_mse")
    wrong = replace(fit, estimates=spoilt(fit.estimates, "estimate", "mse"), components=components)
    assert run_check(check_of(wrong), "recorded", recording)["verdict"] == "disagrees"


@pytest.mark.r("spdep", "nortest")
@pytest.mark.parametrize("kind", ["queen", "rook"])
def test_contiguity_morans_i_and_normality_agree(kind):
    shapes = pd.Series(
        [shapely.box(x, y, x + 1, y + 1) for x, y in [*np.ndindex(4, 4), (9, 9)]],
        synthetic.area_codes(17),
    )
    # As digitised: one square overlaps its neighbours, and one falls short by a rounding error.
    shapes.iloc[5] = shapely.box(0.99999, 0.99999, 2.00001, 2.00001)
    shapes.iloc[15] = shapely.box(3 + 1e-9, 3 + 1e-9, 4, 4)
    neighbours, values = (
        contiguity_pairs(shapes, kind, 0),
        pd.Series(np.random.default_rng(1).normal(size=17), shapes.index),
    )
    checks = [
        data_checks.contiguity(shapes, neighbours, kind),
        *data_checks.statistical_tests(values, neighbours),
    ]
    assert [run_check(check, "live")["verdict"] for check in checks] == ["agrees"] * 3
    assert (
        run_check(data_checks.contiguity(shapes, neighbours[1:], kind), "live")["verdict"]
        == "disagrees"
    )


@pytest.mark.r("lme4")
def test_an_integrated_fit_is_checked_through_its_maximum():
    given = synthetic.rates(60, 1).arguments
    given["data"] = given["data"].eval("n = n / 1.37")
    record = run_check(checks_for(saeflow.binomial(**given), given)[0], "live")
    assert record["verdict"] == "agrees" and 0 < record["gaps"][-1]["gap"] < 0.3


def census_verdict(function, spoil=False, **options):
    given = synthetic.census(30, 1, 100, indicator="poverty_rate").arguments | {"seed": 1} | options
    for name in ("data", "population"):
        given[name] = given[name].assign(district=given[name]["code"].astype(int) // 4)
    check = next(c for c in checks_for(saeflow.census_eb(**given), given) if c.function == function)
    if spoil:
        check = replace(check, inputs=check.inputs | {"y": check.inputs["y"] * 1.1})
    return run_check(check, "live")["verdict"]


@pytest.mark.r("lme4")
@pytest.mark.parametrize(
    "options", [{}, {"within": "district"}, {"cluster": None, "transform": "box_cox"}]
)
def test_the_census_models_engine_agrees_with_lme4(options):
    assert census_verdict("lme4_census", **options) == "agrees"
    assert census_verdict("lme4_census", spoil=True, **options) == "disagrees"


@pytest.mark.r("emdi")
@pytest.mark.parametrize(
    "options", [{"transform": "log"}, {"transform": "box_cox", "weight": None}]
)
def test_the_textbook_recipe_agrees_with_emdi(options):
    options = options | {"method": "reml", "errors": "normal", "cluster": None}
    options["indicators"] = ["mean", "poverty_rate", "poverty_gap", "gini"]
    assert census_verdict("emdi_ebp", **options) == "agrees"
    assert census_verdict("emdi_ebp", spoil=True, **options) == "disagrees"
