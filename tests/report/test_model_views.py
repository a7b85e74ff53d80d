from dataclasses import replace

import pandas as pd
from support.cases import baseline

from saeflow.report import model_views


def test_a_covariate_of_the_area_shows_no_standard_error_that_is_mere_rounding():
    means = {"covariate": ["signal", "rooms"], "survey": [61.0, 3.0], "census": [61.0, 3.1]}
    table = pd.DataFrame(means).assign(standard_error=[4e-14, 0.125], differs=False)
    fit = replace(baseline("fay_herriot"), tables={"census_comparison": table})
    shown = model_views.coefficients(fit)
    assert "e−14" not in shown and "0.1250" in shown
