import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import saeflow


@pytest.fixture
def areas():
    rng = np.random.default_rng(1)
    n, y = rng.integers(3, 20, 2000), rng.lognormal(3, 0.5, 2000)
    truth = 0.1 * y**2 / n * rng.lognormal(-0.045, 0.3, 2000)
    return pd.DataFrame(
        {
            "code": range(2000),
            "y": y,
            "n": n,
            "truth": truth,
            "v": truth * rng.chisquare(n - 1) / (n - 1),
        }
    )


def smooth(areas, **options):
    return saeflow.smooth_variances(
        areas, area="code", estimate="y", variance="v", **{"n": "n"} | options
    )


def test_repair_replaces_only_unusable_variances_and_says_so(areas):
    areas.loc[:2, "v"] = [0, np.nan, 1e-20]
    result = smooth(areas)
    assert list(np.flatnonzero(result.replaced)) == [0, 1, 2]
    assert result.variance[3:].equals(areas["v"][3:])
    assert_allclose(result.variance[:3], (0.1 * areas["y"] ** 2 / areas["n"])[:3], 0.1)
    assert result.description.startswith("3 of 2,000")


def test_the_uncorrected_methods_follow_the_estimate(areas):
    errors = {"direct": np.mean(np.log(areas["v"] / areas["truth"]) ** 2)}
    for method in ("gvf", "chi_square"):
        variance = smooth(areas, method=method, uncorrected=True).variance
        errors[method] = np.mean(np.log(variance / areas["truth"]) ** 2)
        assert_allclose(variance.sum(), areas["truth"].sum(), 0.06)
    assert errors["chi_square"] < errors["gvf"] < errors["direct"]


def test_an_area_with_one_household_gets_the_variance_of_one(areas):
    areas.loc[0, ["n", "v"]] = 1, np.nan
    assert_allclose(smooth(areas).variance[0], 0.1 * areas["y"][0] ** 2, 0.15)


def test_what_cannot_be_smoothed_is_refused(areas):
    with pytest.raises(saeflow.InputError, match="needs the sample sizes"):
        smooth(areas, method="chi_square", n=None)
    with pytest.raises(saeflow.InputError, match="only 0 areas"):
        smooth(areas.assign(v=0))
