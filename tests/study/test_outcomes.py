"""Studies that name outcomes, and leave the model to saeflow."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.workflow import WITHOUT_R, run, write_study

import saeflow
from saeflow.evidence.survey import subdistricts, survey, with_census
from saeflow.io.files import read_json
from saeflow.io.results import read_csv
from saeflow.study.checking import check_study
from saeflow.study.loading import load_study
from saeflow.study.outcomes import estimand

DESIGN = {"weight": "weight", "strata": "stratum", "cluster": "cluster"}
SPENDING = {"name": "spending", "value": "expenditure"}
POVERTY = {**SPENDING, "name": "poverty", "indicator": "poverty_rate", "poverty_line": 7e5}
IDLE = {"name": "idle", "value": "status", "counts": ["unemployed"], "where": "status != 'retired'"}
STUDY = {
    "areas": "areas.csv",
    "microdata": {"file": "survey.csv", "household_size": "members", **DESIGN},
    "covariates": ["signal", "urban"],
    "within": "district",
    "size": "population",
    "outcomes": [SPENDING, POVERTY, IDLE],
}


def region(seed):
    rng = np.random.default_rng(seed)
    areas = subdistricts(np.arange(48) // 8 + 1, np.random.default_rng(0))
    households, census = with_census(areas, survey(areas, rng, unsampled=2), rng)
    households["status"] = rng.choice(["working", "unemployed", "retired"], len(households))
    areas = areas.assign(half=np.where(areas.index < 24, "west", "east"))
    return {"areas": areas, "survey": households, "census": census}


def by_hand(tables, folder, name, **options):
    """The same outcome from Python, with the seed that the study recorded."""
    fit = saeflow.estimate(
        tables["survey"].assign(idle=tables["survey"]["status"] == "unemployed"),
        area="code",
        areas=tables["areas"],
        household_size="members",
        seed=read_json(folder / f"results/trial/{name}/fit.json")["seed"],
        **DESIGN | {key: STUDY[key] for key in ("covariates", "within", "size")} | options,
    )
    stored = read_csv(folder / f"results/trial/{name}/estimates.csv")
    assert_allclose(stored[["estimate", "mse"]], fit.estimates[["estimate", "mse"]], rtol=1e-6)
    return fit


def weighted_means(table, areas, size="population"):
    both = table.merge(areas, left_on="area", right_on="code")
    return both.groupby("district").apply(lambda g: np.average(g["estimate"], weights=g[size]))


@pytest.mark.workflow
def test_outcomes_equal_the_python_calls_and_meet_their_own_targets(tmp_path):
    tables = region(1)
    areas = tables["areas"]
    areas["adults"] = areas["population"] * np.linspace(0.3, 0.9, len(areas))
    targets = pd.DataFrame({"district": areas["district"].unique(), "target": 1.1e6, "idle": 0.5})
    larger = {"by": "district", "size": "population"}
    write_study(
        tmp_path,
        tables | {"targets": targets},
        **STUDY | {"outcomes": [SPENDING, POVERTY, IDLE | {"subpopulation_size": "adults"}]},
        benchmark=larger | {"targets": "targets.csv"},
        aggregate=larger,
    )
    run(tmp_path, "saeflow", "run", "study.yaml", *WITHOUT_R)
    by_hand(tables, tmp_path, "spending", value="expenditure")
    by_hand(
        tables, tmp_path, "poverty", value="expenditure", indicator="poverty_rate", poverty_line=7e5
    )
    by_hand(tables, tmp_path, "idle", value="idle", where=IDLE["where"])

    def released(name):
        return read_csv(tmp_path / f"results/trial/{name}/release/estimates.csv")

    assert_allclose(weighted_means(released("spending"), areas), 1.1e6)
    assert_allclose(weighted_means(released("idle"), areas, "adults"), 0.5)
    assert "adjustment" not in released("poverty")


@pytest.mark.workflow
def test_outcomes_take_periods_groups_and_models_beside_them(tmp_path):
    first, second = region(1), region(2)
    years = pd.concat([first["survey"].assign(year=2023), second["survey"].assign(year=2024)])
    model = {"name": "fh", "type": "fay_herriot", "formula": "expenditure ~ signal"}
    write_study(
        tmp_path,
        {"areas": first["areas"], "survey": years},
        **STUDY | {"outcomes": [IDLE], "models": [model]},
        period="year",
        by="half",
        change=[2023, 2024],
    )
    run(tmp_path, "saeflow", "run", "study.yaml", *WITHOUT_R)
    idle, fh = (read_csv(tmp_path / f"results/trial/{n}/estimates.csv") for n in ("idle", "fh"))
    assert len(idle) == len(fh) == 96 and abs(idle["estimate"].mean() - 0.5) < 0.05
    assert fh["estimate"].min() > 1e5
    assert len(read_csv(tmp_path / "results/trial/idle/release/change.csv")) == 48


def test_many_outcomes_read_the_survey_once_and_may_use_a_census(tmp_path, monkeypatch):
    read, files = saeflow.read_table, []
    monkeypatch.setattr(
        "saeflow.study.reading_once.read_table",
        lambda path, **options: files.append(path.name) or read(path, **options),
    )
    own = IDLE | {"population": None, "covariates": ["signal"]}
    study = STUDY | {"outcomes": [SPENDING, POVERTY, own], "covariates": ["signal", "schooling"]}
    path = write_study(tmp_path, region(1), **study, population="census.csv")
    assert check_study(path)[0] == [] and files.count("survey.csv") == 1
    assert [bool(each.population) for each in load_study(path).models] == [True, True, False]


def test_an_outcomes_condition_adds_to_the_surveys_and_stays_its_own(tmp_path):
    survey = STUDY["microdata"] | {"where": "members > 1"}
    outcomes = [IDLE, SPENDING | {"household_size": None}]
    study = load_study(
        write_study(tmp_path, {}, **STUDY | {"microdata": survey, "outcomes": outcomes})
    )
    idle, spending = (estimand(study, each) for each in study.models)
    assert idle.where == "(members > 1) and (status != 'retired')" and idle == estimand(study)
    assert (spending.where, spending.counts, spending.household_size) == ("members > 1", (), None)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"outcomes": [IDLE | {"counts": "unemployd"}]}, "Did you mean 'unemployed'"),
        (
            {"outcomes": [SPENDING, POVERTY | {"value": "spent"}]},
            "outcome poverty: survey.csv has no",
        ),
        ({"outcomes": [SPENDING, SPENDING]}, "two models or outcomes are named spending"),
        ({"outcomes": [SPENDING | {"were": "x"}]}, "Did you mean 'where'"),
        ({"outcomes": []}, "covariates goes with outcomes"),
        ({"extract": "x"}, "unknown key 'extract'"),
        ({"aggregate": {"size": "population", "kind": "total"}}, "subpopulation_size"),
    ],
)
def test_slips_are_named(tmp_path, change, words):
    assert words in " ".join(check_study(write_study(tmp_path, region(1), **STUDY | change))[0])
