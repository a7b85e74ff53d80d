import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.studies import released
from support.workflow import write_study

import saeflow
from saeflow.evidence.several_outcomes import spending_survey
from saeflow.study.checking import check_study

HOUSEHOLDS, AREAS, _ = spending_survey(80, 1)
HOUSEHOLDS = HOUSEHOLDS.assign(members=1 + HOUSEHOLDS.index % 4)
AREAS = AREAS.assign(size=100, island=["a", "b"] * 40)
DESIGN = {"weight": "w", "cluster": "psu", "household_size": "members"}
MODEL = {"formulas": ["y ~ x", "z ~ x"], "transform": "log", "derived": {"share": "y / (y + z)"}}


def study(folder, model=MODEL, survey=HOUSEHOLDS, **settings):
    return write_study(
        folder,
        {"survey": survey, "areas": AREAS},
        areas="areas.csv",
        microdata={"file": "survey.csv", "value": "y", **DESIGN},
        models=[{"name": "m", "type": "multivariate_fay_herriot", **model}],
        **settings,
    )


def in_python(households, areas):
    data = saeflow.direct_jointly(
        households, area="code", values=["y", "z"], areas=areas, covariates=["x"], **DESIGN
    )
    return saeflow.multivariate_fay_herriot(data=data, area="code", **MODEL)


def test_outcomes_add_up_and_their_share_does_not_and_none_is_benchmarked(tmp_path):
    path = study(tmp_path, aggregate={"size": "size"}, benchmark={"size": "size", "targets": 5})
    assert check_study(path)[0] == []
    result, columns = released(path), ["estimate", "mse", "lower", "n"]
    expected = in_python(HOUSEHOLDS, AREAS).estimates
    assert_allclose(result["fit"].estimates[columns], expected[columns], 1e-6)
    assert list(result["tables"]["aggregated"]["indicator"]) == ["y", "z"]
    assert sum("not benchmarked" in each for each in result["notes"]) == 3


def test_each_group_and_period_is_fitted_apart(tmp_path):
    later = spending_survey(80, 2)[0].assign(members=2, year=2021)
    survey = pd.concat([HOUSEHOLDS.assign(year=2020), later])
    share = released(study(tmp_path, survey=survey, by="island", period="year"))["fit"].split()
    areas = AREAS[AREAS["island"] == "b"]
    expected = in_python(later[later["code"].isin(areas["code"])], areas).split()["share"]
    found = share["share"].estimates.query("period == '2021' and area in @areas.code")
    assert_allclose(found[["estimate", "mse"]], expected.estimates[["estimate", "mse"]], 1e-6)


@pytest.mark.parametrize(
    ("model", "settings", "message"),
    [
        ({"formula": "y ~ x"}, {}, "takes formulas"),
        ({}, {}, "needs the key formulas"),
        (MODEL | {"formulas": ["y ~ x", "zz ~ x"]}, {}, "'zz'"),
        (MODEL, {"benchmark": {"size": "size", "models": ["m"]}}, "cannot be benchmarked"),
    ],
)
def test_a_faulty_study_is_explained(tmp_path, model, settings, message):
    assert message in " ".join(check_study(study(tmp_path, model, **settings))[0])


def test_it_stands_beside_outcomes_in_a_survey_with_no_value(tmp_path):
    path = write_study(
        tmp_path,
        {"survey": HOUSEHOLDS, "areas": AREAS},
        areas="areas.csv",
        microdata={"file": "survey.csv", **DESIGN},
        outcomes=[{"name": "o", "value": "y"}],
        models=[{"name": "m", "type": "multivariate_fay_herriot", **MODEL}],
    )
    assert check_study(path)[0] == []
