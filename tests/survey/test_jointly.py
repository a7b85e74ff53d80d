import numpy as np
import pytest
from numpy.testing import assert_allclose

import saeflow
from saeflow import InputError
from saeflow.evidence.several_outcomes import spending_survey
from saeflow.rcheck import session

HOUSEHOLDS, AREAS, _ = spending_survey(40, 1)
DESIGN = {"area": "code", "weight": "w", "cluster": "psu"}


def jointly(data=HOUSEHOLDS, **changes):
    return saeflow.direct_jointly(data, **{"values": ["y", "z"], **DESIGN, **changes})


def test_the_covariance_completes_the_variance_of_a_sum():
    data = HOUSEHOLDS.assign(total=lambda t: t["y"] + t["z"], s=lambda t: t["psu"] % 3, people=2)
    data["people"] += data.index % 3
    options = {"strata": "s", "household_size": "people", "where": "w > 60"}
    table = jointly(data, smoothing="none", **options)
    total = saeflow.direct(data, value="total", **DESIGN, **options).estimates
    assert_allclose(table["y"] + table["z"], total["direct"])
    assert_allclose(table.eval("y_variance + z_variance + 2 * y_z_covariance"), total["mse"])


@pytest.mark.r("survey")
def test_records_that_lack_a_value_are_domains_as_in_r():
    data = HOUSEHOLDS.assign(
        y=lambda t: t["y"].mask(t.index % 5 == 0), z=lambda t: t["z"].mask(t.index % 3 == 0)
    )
    session._interface().evalr(
        """covariance_of_means <- function(d) {
          design <- survey::svydesign(~psu, weights = ~w, data = data.frame(d))
          list(covariance = sapply(1:5, function(i) {
            own <- update(design, a = code == i & !is.na(y), b = code == i & !is.na(z))
            own <- update(own, ya = ifelse(a, y, 0), zb = ifelse(b, z, 0), a = 1 * a, b = 1 * b)
            totals <- survey::svytotal(~ ya + a + zb + b, own)
            vcov(survey::svycontrast(totals, list(quote(ya / a), quote(zb / b))))[1, 2]
          }))
        }"""
    )
    found = session.call("covariance_of_means", dict(data.astype(float).items()))
    assert_allclose(jointly(data, smoothing="none")["y_z_covariance"][:5], found["covariance"])


def test_pooled_errors_are_those_that_the_estimates_have():
    households, areas, truth = spending_survey(3000, 2)
    table = jointly(households, areas=areas, covariates=["x"])
    errors = (table[["y", "z"]] - truth) / np.sqrt(table[["y_variance", "z_variance"]].to_numpy())
    correlation = table.eval("y_z_covariance / (y_variance * z_variance) ** 0.5").dropna()
    assert_allclose(correlation, errors.corr().iloc[0, 1], atol=0.04)
    assert_allclose(errors.var(), 1, atol=0.12)
    assert table["z_variance"].corr(table["x"]) > 0.5
    assert abs(jointly(households, areas=areas)["z_variance"].corr(table["x"])) < 0.1


def test_areas_are_joined_by_code_and_one_cluster_is_enough():
    data = HOUSEHOLDS.query("code != '001' or psu == 0")
    table = jointly(data, areas=AREAS.sample(frac=1, random_state=1)).set_index("code")
    plain = jointly(data.sample(frac=1, random_state=1)).set_index("code")
    assert_allclose(table.loc[plain.index, plain.columns], plain)
    assert table.loc["001", "y_z_covariance"] > 0
    assert table.loc["020", "y_n"] == 0 and np.isnan(table.loc["020", "y"])
    assert np.isnan(jointly(data, smoothing="none")["y_z_covariance"][0])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"values": "yz"}, "two different columns"),
        ({"values": ["y", "zz"]}, "no column 'zz'"),
        ({"areas": AREAS[1:]}, "that areas lacks: 001"),
        ({"areas": AREAS.assign(y=1)}, "already has the columns y"),
        ({"covariates": ["x"]}, "go with areas"),
        ({"areas": AREAS.assign(x=np.nan), "covariates": ["x"]}, "'x' is missing"),
        ({"data": HOUSEHOLDS.assign(z=3.0)}, "'z' varies between clusters in no area"),
    ],
)
def test_bad_input_is_explained(changes, message):
    with pytest.raises(InputError, match=message):
        jointly(**changes)
