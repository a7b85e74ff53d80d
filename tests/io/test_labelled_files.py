"""What SPSS and Stata files say of themselves reaches the Python functions."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_allclose
from support.cases import data_of, fit

import saeflow
from saeflow import InputError, read_table
from saeflow.core.condition import among
from saeflow.core.remarks import gathering_remarks
from saeflow.core.table import Table
from saeflow.io.formats import read_columns

KINDS = {1: "coast", 2: "hills", 3: "city"}


def saved(path, table, labels=None, **options):
    write = pyreadstat.write_dta if path.suffix == ".dta" else pyreadstat.write_sav
    write(table, str(path), variable_value_labels=labels, **options)
    return path


def codes_of(result):
    return [each.code for each in result.warnings]


def records(size=240, seed=1):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"code": (np.arange(size) % 12 + 11).astype(str)})
    table = table.assign(kind=rng.integers(1, 4, size), sex=rng.integers(1, 3, size))
    level = np.array([0, 50, 80, 60])[table["kind"]] + 9 * table["sex"]
    return table.assign(y=level + table["code"].astype(int) + rng.normal(0, 3, size))


@pytest.mark.parametrize("suffix", ["dta", "sav"])
@pytest.mark.parametrize(
    ("code", "label"),
    [(9998, "Don’t know"), (-9, "No answer"), (99, "99. Tidak tahu"), (-1, "DK / Refused")],
)
def test_a_code_labelled_as_no_answer_is_missing(code, label, suffix, tmp_path):
    clean = records().assign(y=lambda table: table["y"].mask(table.index < 9))
    path = saved(tmp_path / f"hh.{suffix}", clean.fillna(code), {"y": {code: label}})
    with pytest.warns(saeflow.SaeflowWarning, match=f"{code} = {label}"):
        assert_allclose(read_table(path)["y"], clean["y"])
    assert read_table(path, missing={"y": []})["y"][0] == code


def test_another_labelled_code_is_kept_with_a_warning_until_it_is_declared(tmp_path):
    table = records().assign(y=lambda table: table["y"].mask(table.index < 9, 97))
    path = saved(tmp_path / "hh.dta", table, {"y": {97: "weet niet"}})
    result = saeflow.direct(read_table(path), area="code", value="y")
    assert "labelled_values_as_numbers" in codes_of(result)
    assert read_table(path, missing={"y": ["Weet niet"]})["y"].isna().sum() == 9


@pytest.mark.parametrize(
    ("values", "labels"),
    [
        ([1, 2, 8], {1: "Yes", 2: "No", 8: "Don't know"}),
        ([5, 1, 9], {5: "Ya", 1: "Tidak", 9: "Missing"}),
        ([0, 1, np.nan], {0: "yes", 1: "no"}),
        (["TRUE", "FALSE", ""], None),
        (["Sí", "no", "NA"], None),
    ],
)
def test_yes_and_no_give_the_share_of_yes(values, labels, tmp_path):
    table = records()
    table["y"] = np.array(values)[table["kind"] - 1]
    data = read_table(saved(tmp_path / "hh.dta", table, labels and {"y": labels}))
    result = saeflow.direct(data, area="code", value="y")
    answered = table[table["kind"] < 3]
    assert result.indicator.is_share
    assert_allclose(
        result.estimates["direct"], answered.eval("kind == 1").groupby(answered["code"]).mean()
    )


def test_other_categories_are_not_averaged_in_silence(tmp_path):
    data = read_table(saved(tmp_path / "hh.sav", records(), {"kind": KINDS}))
    assert "categories_averaged" in codes_of(saeflow.direct(data, area="code", value="kind"))


@pytest.mark.parametrize(
    ("labels", "measure", "term", "same_as", "warning"),
    [
        (KINDS, "nominal", "kind", "C(kind)", "read_as_factor"),
        (KINDS, "unknown", "kind", "C(kind)", "read_as_factor"),
        ({1: "1 room", 2: "2 rooms", 3: "3 rooms"}, "unknown", "kind", "kind", None),
        (KINDS, "scale", "kind", "kind", "perhaps_factor"),
        (None, "nominal", "kind", "kind", "perhaps_factor"),
        (KINDS, "nominal", "I(kind)", "kind", None),
    ],
)
def test_labelled_categories_are_a_factor(labels, measure, term, same_as, warning, tmp_path):
    table = data_of("fay_herriot").assign(kind=lambda table: table.index % 3 + 1)
    path = saved(
        tmp_path / "a.sav", table, labels and {"kind": labels}, variable_measure={"kind": measure}
    )
    result = fit("fay_herriot", data=read_table(path), formula=f"y ~ x + {term}")
    expected = fit("fay_herriot", data=table, formula=f"y ~ x + {same_as}")
    assert_allclose(result.estimates["estimate"], expected.estimates["estimate"])
    assert set(codes_of(result)) - set(codes_of(expected)) == {warning} - {None}


@pytest.mark.parametrize("census_as", ["renumbered", "labels", "codes"])
@pytest.mark.parametrize("model", ["nested_error", "census_eb"])
def test_a_label_means_the_same_in_the_census(model, census_as, tmp_path):
    survey, census = records(), records(1200, 2).drop(columns="y")
    sexes = {1: "Male", 2: "Female"}
    path = saved(tmp_path / "hh.dta", survey, {"kind": KINDS, "sex": sexes})
    other = tmp_path / "census.csv"
    if census_as == "renumbered":
        labels = {"kind": {3: "1. Coast", 2: "Hills", 1: "City"}, "sex": {0: "female", 1: "male"}}
        other = saved(
            tmp_path / "census.sav", census.eval("kind = 4 - kind\nsex = 2 - sex"), labels
        )
    else:
        spelt = {"kind": census["kind"].map(KINDS), "sex": census["sex"].map(sexes)}
        census.assign(**spelt if census_as == "labels" else {}).to_csv(other, index=False)
    options = {"area": "code", "seed": 1} | ({"replicates": 10} if model == "nested_error" else {})
    function = getattr(saeflow, model)
    result = function("y ~ kind + sex", read_table(path), population=read_table(other), **options)
    expected = function("y ~ C(kind) + sex", survey, population=census, **options)
    assert_allclose(result.estimates["estimate"], expected.estimates["estimate"], 1e-6)


def test_labels_that_do_not_match_are_pointed_out(tmp_path):
    survey = read_table(saved(tmp_path / "hh.dta", records(), {"sex": {1: "Male", 2: "Female"}}))
    census = read_table(saved(tmp_path / "all.dta", records(1200), {"sex": {1: "P", 2: "L"}}))
    result = saeflow.nested_error("y ~ sex", survey, area="code", population=census, replicates=10)
    assert "labels_differ" in codes_of(result)


def test_areas_that_two_files_number_differently_are_refused(tmp_path):
    table, names = records().astype({"code": int}), [f"Area {each}" for each in "ABCDEFGHIJKL"]
    survey, census = (
        read_table(saved(tmp_path / name, table, {"code": dict(enumerate(order, 11))}))
        for name, order in (("hh.dta", names), ("all.dta", names[::-1]))
    )
    with pytest.raises(InputError, match=r"hh.dta and all.dta .* 'Area A' is 11 and 22"):
        saeflow.census_eb("y ~ sex", survey, area="code", population=census)


def test_single_precision_is_undone_for_amounts_and_refused_for_long_codes(tmp_path):
    table = pd.DataFrame({"share": [0.1, 32.01], "psu": [320101001, 320101002]}, dtype=np.float32)
    table.to_stata(path := tmp_path / "hh.dta", write_index=False)
    assert list(read_table(path, columns=["share"])["share"]) == [0.1, 32.01]
    assert list(read_table(path, columns=["share"], text=["share"])["share"]) == ["0.1", "32.01"]
    with pytest.raises(InputError, match=r"column 'psu'.*too few digits"):
        read_table(path, text=["psu"])
    with pytest.raises(InputError, match=r"column 'psu'.*too few digits"):
        saeflow.direct(table.assign(code="a"), area="code", value="share", cluster="psu")


def test_a_format_with_leading_zeros_gives_the_code_its_zeros(tmp_path):
    path = saved(tmp_path / "a.sav", pd.DataFrame({"code": [101]}), variable_format={"code": "N4"})
    assert read_table(path, text=["code"])["code"][0] == "0101"


def test_columns_are_listed_and_values_matched_by_code_or_label(tmp_path):
    table = pd.DataFrame({"code": list("abcde"), "kind": [1, 2, 3, 9, np.nan]})
    labels = {"kind": KINDS | {4: "plain", 9: "refused"}}
    path = saved(tmp_path / "hh.sav", table, labels, column_labels={"kind": "Terrain"})
    kind = read_columns(path)["kind"]
    assert (kind.title, kind.labels["2"]) == ("Terrain", "hills")
    with gathering_remarks():
        read = Table(read_table(path), "code")
    found = among(read, "kind", ["Coast", 3, "plain"])
    assert found.tolist() == [True, False, True, pd.NA, pd.NA] and not read.problems
    among(read, "kind", ["hils"])
    assert "Did you mean 'hills'" in read.problems[0]


def test_a_labelled_table_can_be_saved_as_parquet(tmp_path):
    table = read_table(saved(tmp_path / "hh.sav", records(), {"kind": KINDS}))
    table.to_parquet(tmp_path / "hh.parquet")
    again = Table(pd.read_parquet(tmp_path / "hh.parquet"), "code")
    assert among(again, "kind", ["city"]).sum() == (table["kind"] == 3).sum()
