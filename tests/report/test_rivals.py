"""Which of a study's results are rivals, and which files its run leaves."""

import pandas as pd
import pytest
from support.workflow import WITHOUT_R, opened, run, write_study

from saeflow.pipeline.example import write_example


@pytest.mark.workflow
def test_each_thing_estimated_has_an_answer_and_a_dropped_map_leaves_no_layers(tmp_path, browser):
    write_example(tmp_path)
    survey = pd.read_csv(tmp_path / "households.csv", dtype={"code": str})
    survey = survey.assign(kind=[("a", "b", "c")[each % 3] for each in survey["members"]])
    joint = {"formulas": ["members ~ 1", "schooling ~ 1"], "derived": {"r": "schooling / members"}}
    settings = {
        "areas": "subdistricts.csv",
        "microdata": {"file": "survey.csv", "weight": "weight", "cluster": "cluster"},
        "outcomes": [{"name": each, "value": "kind", "counts": [each]} for each in "ab"],
        "models": [{"name": "m", "type": "multivariate_fay_herriot", "keep": ["r"], **joint}],
    }
    write_study(tmp_path, {"survey": survey}, **settings, geography="boundaries.geojson")
    assert "reports/trial.gpkg" in run(tmp_path, "saeflow", "run", "study.yaml", *WITHOUT_R)
    assert opened(browser, tmp_path / "reports/trial.html").locator(
        ".answer h3"
    ).all_inner_texts() == [
        "Proportion of kind, counting a",
        "Proportion of kind, counting b",
        "r = schooling / members",
    ]

    write_study(tmp_path, {}, **settings)
    run(tmp_path, "saeflow", "run", "study.yaml", *WITHOUT_R)
    assert not (tmp_path / "reports/trial.gpkg").exists()
    assert list(tmp_path.glob("results/_superseded/*/reports/trial.gpkg"))
