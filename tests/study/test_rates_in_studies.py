"""A study gives what the Python functions give, with the sound defaults."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.studies import released
from support.workflow import write_study

import saeflow
from saeflow.evidence import synthetic

SURVEY = synthetic.clustered_survey(50, 1)
PEOPLE = SURVEY.data.assign(poor=1 * (SURVEY.data["y"] < 10), members=1 + np.arange(1200) % 4)
AREAS = SURVEY.arguments["areas"].assign(size=5000, district=np.arange(50) // 5)
DESIGN = {"weight": "w", "cluster": "psu", "household_size": "members"}


def from_survey(folder, model, value="poor", **settings):
    tables = {"people": PEOPLE, "areas": AREAS}
    microdata = {"file": "people.csv", "value": value, **DESIGN, **settings.pop("microdata", {})}
    path = write_study(
        folder,
        tables,
        areas="areas.csv",
        microdata=microdata,
        models=[{"name": "m", **model}],
        **settings,
    )
    return released(path)["fit"]


def from_table(folder, data, direct, model, **settings):
    models = [{"name": "m", "formula": "y ~ x", **model}]
    return released(
        write_study(
            folder, {"areas": data}, areas="areas.csv", direct=direct, models=models, **settings
        )
    )["fit"]


@pytest.mark.parametrize(
    "model",
    [
        {"type": "binomial"},
        {"type": "binomial", "within": "district"},
        {"type": "fay_herriot", "transform": "logit"},
        {"type": "fay_herriot", "transform": "arcsine"},
    ],
)
def test_a_rate_gets_pooled_effective_sizes_and_both_checks(model, tmp_path):
    fit = from_survey(tmp_path, {"formula": "poor ~ x1", **model})
    table = saeflow.direct(PEOPLE, area="code", value="poor", **DESIGN).estimates
    table = table.merge(AREAS, left_on="area", right_on="code").eval("df = clusters - 1")
    names = {"estimate": "direct", "variance": "direct_variance", "degrees_of_freedom": "df"}
    found = saeflow.smooth_variances(
        table, area="area", n="design_n", method="pooled", proportion=True, **names
    )
    options = {key: value for key, value in model.items() if key != "type"}
    expected = getattr(saeflow, model["type"])(
        "direct ~ x1", table.assign(e=found.effective_n), area="area", effective_n="e", **options
    )
    assert_allclose(fit.estimates["estimate"], expected.estimates["estimate"], 1e-6)
    assert fit.indicator.name == "proportion" and fit.tables["checks"]["p_value"].notna().sum() == 3


@pytest.mark.parametrize("model", [{"covariates": ["x1", "x2"]}, {"formula": "y ~ x1 + x2"}])
def test_auto_is_estimate(model, tmp_path):
    wanted = {"indicator": "poverty_rate", "poverty_line": 12, "where": "members > 1"}
    fit = from_survey(tmp_path, {"type": "auto", "size": "size", **model}, "y", microdata=wanted)
    options = {"data": PEOPLE, "areas": AREAS, "covariates": ["x1", "x2"], "size": "size"}
    expected = saeflow.estimate(**SURVEY.arguments | options | wanted | DESIGN)
    assert_allclose(fit.estimates[["estimate", "mse"]], expected.estimates[["estimate", "mse"]])


def test_a_benchmark_meets_the_surveys_own_figure_and_keeps_the_range(tmp_path):
    model = {"type": "fay_herriot", "formula": "poor ~ x1"}
    table = from_survey(tmp_path, model, benchmark={"size": "size"}).estimates
    assert_allclose(
        table["estimate"].mean(), np.average(PEOPLE["poor"], weights=PEOPLE.eval("w * members"))
    )
    assert (np.diff(table[["lower", "estimate", "upper"]], prepend=0, append=1) >= 0).all()


def test_smoothing_by_a_column_pools_its_groups_apart(tmp_path):
    model = {"type": "fay_herriot", "formula": "y ~ 1"}
    whole, apart = (
        from_survey(tmp_path, model, "y", smoothing=s).estimates
        for s in ("pooled", {"by": "district"})
    )
    assert (apart["direct_variance"] / whole["direct_variance"]).round(6).nunique() > 5


def test_counts_and_effective_sizes_need_no_variance(tmp_path):
    counts, rates = synthetic.counts(40, 1), synthetic.rates(40, 1)
    fit = from_table(
        tmp_path,
        counts.data,
        {"estimate": "y", "exposure": "n"},
        {"type": "poisson", "exposure": "n"},
    )
    assert_allclose(
        fit.estimates["estimate"], saeflow.poisson(**counts.arguments).estimates["estimate"]
    )
    fit = from_table(
        tmp_path, rates.data, {"estimate": "y", "effective_n": "n"}, {"type": "binomial"}
    )
    assert_allclose(
        fit.estimates["estimate"], saeflow.binomial(**rates.arguments).estimates["estimate"]
    )


@pytest.mark.parametrize("smoothing", [{}, {"smoothing": "repair"}])
def test_a_models_own_variances_are_smoothed_too(smoothing, tmp_path):
    data = (
        synthetic.rates(40, 1, level=-2.5)
        .data.eval("pv = y * (1 - y) / n")
        .eval("z = 5 + x")
        .assign(v=1.0)
    )
    direct = {"estimate": "z", "variance": "v", "n": "n"}
    table = from_table(
        tmp_path, data, direct, {"type": "fay_herriot", "variance": "pv"}, **smoothing
    ).estimates
    zeros = table[table["direct"] == 0]
    assert len(zeros) and (zeros["upper"] > 0.02).all() and (table["lower"] >= 0).all()


def test_a_model_may_keep_its_own_variances_as_they_are(tmp_path):
    data = synthetic.independent_areas(30, 1).data.assign(n=10)
    model = {"type": "fay_herriot", "variance": "v", "smoothing": "none"}
    fit = from_table(tmp_path, data, {"estimate": "y", "variance": "v", "n": "n"}, model)
    assert_allclose(fit.estimates["direct_variance"], data["v"])
