import numpy as np
import pandas as pd
import pytest

import saeflow


@pytest.mark.parametrize(("returns", "expected"), [(True, [["2021"]]), (False, [])])
def test_direct_warns_of_clusters_seen_again_and_not_of_labels_used_again(returns, expected):
    rng = np.random.default_rng(1)
    luck = rng.normal(size=(2, 240))
    luck[1] = luck[0] if returns else luck[1]
    year, psu, _ = np.indices((2, 240, 8)).reshape(3, -1)
    y = luck[year, psu] + rng.normal(size=len(psu))
    data = pd.DataFrame({"code": psu // 4, "psu": psu, "year": 2020 + year, "y": y})
    fit = saeflow.direct(data, area="code", value="y", cluster="psu", period="year")
    assert [each.periods for each in fit.warnings if each.code == "same_clusters"] == expected
