import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import dense
from support.cases import baseline, data_of, fit

import saeflow
from saeflow.evidence import synthetic


@pytest.mark.parametrize("process", ["ar1", "random_walk"])
def test_a_ragged_panel_with_a_gap_matches_dense_algebra(process):
    data = synthetic.panel(50, 2, periods=6, process=process).data.query("year != 2020")
    data = data.sample(frac=0.9, random_state=1).reset_index(drop=True).eval("v = v / 4")
    data.loc[data.index % 11 == 0, "y"] = np.nan
    result = fit("rao_yu", data=data, process=process)

    covariance = dense.panel_covariance(
        data["code"].astype(int).to_numpy(), data["year"].to_numpy() - 2017, process
    )
    model, count = dense.MixedModel(data, covariance), len(result.parameters)
    best = model.maximum([1, 1, 0.3][:count], [(0, None), (0, None), (-0.99, 0.99)][:count])
    estimate, known, g3 = model.predict(best)
    mse = known + 2 * g3
    assert_allclose(list(result.parameters.values()), best, atol=1e-3)
    assert_allclose(result.estimates["estimate"], estimate, 1e-4)
    assert_allclose(result.estimates["mse"], np.diag(mse), 1e-3)

    for row in result.change(2018, 2021).itertuples():
        contrast = (
            (data["code"] == row.area) * data["year"].map({2018: -1, 2021: 1}).fillna(0)
        ).to_numpy()
        assert_allclose(
            [row.estimate, row.mse], [contrast @ estimate, contrast @ mse @ contrast], atol=1e-3
        )


def test_two_periods_cannot_identify_the_parameters_and_one_is_refused():
    data = data_of("rao_yu")
    assert "Too few periods" in fit("rao_yu", data=data.query("year < 2020")).warnings[0]
    with pytest.raises(saeflow.InputError, match="too few periods"):
        fit("rao_yu", data=data.query("year == 2018"))


def test_quarters_are_put_in_time_order():
    data = data_of("rao_yu")
    quarters = dict(
        zip(range(2018, 2023), ["2019Q3", "2019Q4", "2020Q1", "2020Q2", "2020Q3"], strict=True)
    )
    result = fit("rao_yu", data=data.assign(year=data["year"].map(quarters)))
    assert_allclose(result.estimates["estimate"], baseline("rao_yu").estimates["estimate"])


def test_periods_with_no_clear_order_are_refused():
    data = data_of("rao_yu")
    with pytest.raises(saeflow.InputError, match="no clear order"):
        fit("rao_yu", data=data.assign(year="round " + data["year"].astype(str)))
