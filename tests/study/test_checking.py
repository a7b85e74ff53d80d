import numpy as np
import pandas as pd
import pytest
from support.cases import arguments, data_of
from support.workflow import write_study

from saeflow.cli import main
from saeflow.study.checking import check_study

MODEL = {"name": "fh", "type": "fay_herriot", "formula": "y ~ x"}
STUDY = {"areas": "areas.csv", "direct": {"estimate": "y", "variance": "v"}, "models": [MODEL]}


def problems(folder, tables=None, **changes):
    path = write_study(
        folder, {"areas": data_of("fay_herriot"), **(tables or {})}, **STUDY | changes
    )
    return "\n".join(check_study(path)[0])


def test_a_sound_study_has_no_problems(tmp_path):
    assert problems(tmp_path) == ""


def test_every_problem_comes_at_once_with_no_traceback(tmp_path, capsys):
    data = data_of("fay_herriot").eval("copy = 2 * x")
    data.loc[1, "v"], data.loc[4, "y"], data["gap"] = -1, -3, data["x"].mask(data.index == 2)
    models = [
        MODEL | {"name": "gap", "formula": "y ~ gap"},
        MODEL | {"name": "log", "transform": "log"},
        MODEL | {"name": "copy", "formula": "y ~ x + copy"},
        MODEL | {"name": "typo", "metod": "ml"},
    ]
    path = write_study(
        tmp_path,
        {"areas": data},
        **STUDY | {"models": models, "smothing": "gvf", "geography": "no.gal"},
    )
    assert main(["check", str(path)]) == 1
    message = capsys.readouterr().err
    for expected in (
        "unknown key 'smothing'. Did you mean 'smoothing'?",
        "unknown key 'metod'. Did you mean 'method'?",
        "no.gal does not exist",
        "areas.csv: 'v' is negative in area 002",
        "areas.csv: 'gap' is missing in area 003",
        "areas.csv: 'y' is not positive in area 005",
        "'copy' follows from 'x'",
    ):
        assert expected in message


@pytest.mark.parametrize(
    "name", ["../outside", "a/b", "/tmp/x", ".", "-n", "a b", "$(touch x)", ""]
)
def test_a_name_cannot_lead_out_of_its_folder(name, tmp_path):
    assert "names a file" in problems(tmp_path, name=name)
    assert "names a file" in problems(tmp_path, models=[MODEL | {"name": name}])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"direct": {"estimate": "y", "varance": "v"}}, "Did you mean 'variance'"),
        (
            {"direct": {"estimate": "y", "variance": "v", "se": "v"}},
            "exactly one of variance, se and rse",
        ),
        ({"models": [MODEL | {"type": "fay_heriot"}]}, "Did you mean 'fay_herriot'"),
        ({"models": [MODEL | {"method": "REMLL"}]}, "method cannot be 'REMLL'"),
        ({"models": [MODEL | {"type": "rao_yu"}]}, "needs a period column"),
        ({"models": [MODEL | {"type": "spatial_bayes"}]}, "set geography"),
        ({"models": [MODEL | {"formula": "x ~ 1"}]}, "must start with 'y ~'"),
        ({"models": [MODEL, MODEL | {"name": "FH"}]}, "two models or outcomes"),
        ({"models": []}, "at least one model"),
        ({"benchmark": {"size": "people"}}, "areas.csv has no column 'people'"),
        ({"smoothing": "bootstrap"}, "needs microdata"),
    ],
)
def test_a_faulty_setting_is_explained(changes, message, tmp_path):
    assert message in problems(tmp_path, **changes)


@pytest.mark.parametrize(
    "clash",
    [
        {"benchmark": {"size": "y"}},
        {"aggregate": {"size": "y"}},
        {"label": "name"},
        {"change": [1, 2]},
    ],
)
def test_a_setting_that_lacks_what_it_needs_does_not_stop_the_check(clash, tmp_path):
    source = {"areas": None, "direct": None, "microdata": {"file": "units.csv", "value": "y"}}
    found = problems(tmp_path, {"units": data_of("nested_error")}, **source, **clash)
    assert "needs the key" in found and "the study has no areas file" in found


def test_broken_yaml_is_explained(tmp_path):
    for text, message in (
        ("name: a\nname: b\n", "line 2: 'name' is given twice"),
        ("name: [a\n", "Check the indentation"),
    ):
        (tmp_path / "study.yaml").write_text(text)
        assert message in check_study(tmp_path / "study.yaml")[0][0]


def test_repeated_and_too_few_areas_are_named(tmp_path):
    data = data_of("fay_herriot")
    assert "'code' is repeated in area 001" in problems(
        tmp_path, {"areas": pd.concat([data, data[:1]])}
    )
    assert "too few areas" in problems(tmp_path, {"areas": data[:3]})


@pytest.mark.parametrize(("smoothing", "warns"), [("repair", True), ("chi_square", False)])
def test_noisy_variances_left_unsmoothed_get_a_warning(smoothing, warns, tmp_path):
    settings = STUDY | {"direct": STUDY["direct"] | {"n": "n"}, "smoothing": smoothing}
    path = write_study(tmp_path, {"areas": data_of("fay_herriot").assign(n=6)}, **settings)
    assert any("only 5 degrees of freedom" in text for text in check_study(path)[1]) == warns


def test_a_row_of_totals_is_not_fitted_as_an_area(tmp_path):
    data = data_of("fay_herriot").replace("040", "Jumlah")
    found, remarks = check_study(write_study(tmp_path, {"areas": data}, **STUDY))
    assert not found and "39 rows" in remarks[0] and "sums of other rows" in remarks[1]


def test_codes_that_the_map_lacks_are_listed_with_likely_matches(tmp_path):
    tables = {
        "areas": data_of("spatial_fay_herriot"),
        "links": arguments("spatial_fay_herriot")["neighbours"].replace("007", "ID007"),
    }
    assert "007 (perhaps ID007)" in problems(tmp_path, tables, geography="links.csv")


def test_a_sampled_area_missing_from_the_covariate_file_is_named(tmp_path):
    areas = data_of("fay_herriot")
    households = areas.loc[np.repeat(areas.index, 3), ["code"]].assign(y=np.arange(120.0) ** 0.5)
    found = problems(
        tmp_path,
        {"areas": areas[1:], "households": households},
        direct=None,
        microdata={"file": "households.csv", "value": "y"},
    )
    assert "areas.csv has no row for these areas of households.csv: 001" in found


def test_a_path_that_snakemake_would_misread_is_refused(tmp_path):
    assert "reads the braces" in problems(tmp_path / "{study}")


def test_init_keeps_existing_files(tmp_path, capsys):
    (tmp_path / "study.yaml").write_text("mine")
    assert main(["init", str(tmp_path)]) == 1
    assert (
        tmp_path / "study.yaml"
    ).read_text() == "mine" and "already holds" in capsys.readouterr().err
