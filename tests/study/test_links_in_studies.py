"""A study links a model over space or time only when its keys ask for that."""

import pytest
from numpy.testing import assert_allclose
from support.studies import released
from support.workflow import write_study

import saeflow
from saeflow.evidence import linked
from saeflow.study.loading import load_study

PANEL = linked.spatial_panel(25, 2, periods=4).arguments
COUNTS = linked.linked_counts(25, 1, periods=3).arguments


def study_of(folder, given, direct, model, **settings):
    return write_study(
        folder,
        {"areas": given["data"], "links": given["neighbours"]},
        areas="areas.csv",
        period="year",
        direct={"estimate": "y", **direct},
        models=[{"name": "m", "formula": "y ~ x", **model}],
        **{"geography": "links.csv"} | settings,
    )


@pytest.mark.parametrize("keys", [{}, {"structure": "sar"}, {"neighbours": "links.csv"}])
def test_rao_yu_is_spatial_only_on_request(keys, tmp_path):
    fit = released(study_of(tmp_path, PANEL, {"variance": "v"}, {"type": "rao_yu", **keys}))["fit"]
    expected = saeflow.rao_yu(**PANEL | ({} if keys else {"neighbours": None}))
    assert_allclose(fit.estimates["estimate"], expected.estimates["estimate"], 1e-6)


@pytest.mark.parametrize(
    "keys", [{}, {"structure": "car"}, {"process": "ar1"}, {"structure": "sar", "process": "ar1"}]
)
def test_counts_are_linked_only_on_request(keys, tmp_path):
    model = {"type": "poisson", "exposure": "n", **keys}
    fit = released(study_of(tmp_path, COUNTS, {"exposure": "n"}, model))["fit"]
    given = (
        COUNTS | {"structure": "sar"} | keys | ({} if "structure" in keys else {"neighbours": None})
    )
    if "process" not in keys:
        given |= {"period": None, "data": COUNTS["data"].query("year == 2020")}
    found = fit.estimates[fit.estimates["period"] == "2020"]
    expected = saeflow.poisson(**given).estimates[(given["data"]["year"] == 2020).to_numpy()]
    assert_allclose(found["estimate"], expected["estimate"], 1e-6)


def test_a_structure_needs_a_geography(tmp_path):
    model = {"type": "rao_yu", "structure": "sar"}
    with pytest.raises(saeflow.InputError, match="rao_yu needs neighbours"):
        load_study(study_of(tmp_path, PANEL, {"variance": "v"}, model, geography=None))
