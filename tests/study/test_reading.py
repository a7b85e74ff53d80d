"""A study reads its files by what they say of themselves, and `check` says how."""

import numpy as np
import pandas as pd
import pyogrio
import pyreadstat
import pytest
import shapely
from numpy.testing import assert_allclose
from support.cases import arguments, data_of
from support.studies import released
from support.workflow import write_study

from saeflow.core.errors import Problems
from saeflow.study.checking import check_study
from saeflow.study.direct_estimates import direct_estimates
from saeflow.study.loading import load_study
from saeflow.study.spec import Study

MODEL = {"name": "fh", "type": "fay_herriot", "formula": "y ~ x"}
STUDY = {"areas": "areas.csv", "direct": {"estimate": "y", "variance": "v"}, "models": [MODEL]}


def direct_of(folder, tables=None, **changes):
    problems = Problems()
    study = load_study(write_study(folder, tables or {}, **STUDY | changes))
    table, record = direct_estimates(study, problems)
    return table, [each.code for each in record["warnings"]], "\n".join(problems)


def as_percent_cells(path, table, columns):
    with pd.ExcelWriter(path, engine="xlsxwriter") as book:
        table.to_excel(book, index=False)
        shown = book.book.add_format({"num_format": "0.0%"})
        for at in map(table.columns.get_loc, columns):
            book.sheets["Sheet1"].set_column(at, at, None, shown)


def test_an_rse_is_in_per_cent_however_it_is_written(tmp_path):
    data = data_of("fay_herriot").eval("rse = sqrt(v) / y")
    direct = {"estimate": "y", "rse": "rse"}
    as_percent_cells(tmp_path / "areas.xlsx", data, ["rse"])
    signed = data.assign(rse=[f"{each:.8%}" for each in data["rse"]])
    for name in ("areas.xlsx", "areas.csv"):
        table = direct_of(tmp_path, {"areas": signed}, areas=name, direct=direct)[0]
        assert_allclose(table["direct_variance"], data["v"], 1e-6)
    assert direct_of(tmp_path, {"areas": data}, direct=direct)[1] == ["rses_like_fractions"]


def test_an_error_in_another_unit_than_its_estimate_is_refused(tmp_path):
    data = data_of("fay_herriot").eval("se = sqrt(v)").eval("y = y / 100")
    settings = {"areas": "areas.xlsx", "direct": {"estimate": "y", "se": "se"}}
    as_percent_cells(tmp_path / "areas.xlsx", data, ["y"])
    assert "percentages only in part" in direct_of(tmp_path, **settings)[2]
    as_percent_cells(tmp_path / "areas.xlsx", data.eval("se = se / 100"), ["y"])
    assert direct_of(tmp_path, **settings)[2] == ""


@pytest.mark.parametrize("name", ["a.sav", "a.dta", "a.dbf", "utf8.csv", "latin2.csv", "old.dta"])
def test_the_encoding_of_a_study_serves_only_files_that_show_none(name, tmp_path):
    data, path = data_of("fay_herriot").assign(name="Córdoba"), tmp_path / name
    if name == "old.dta":
        data.assign(name="Łódź".encode("cp1250").decode("latin-1")).to_stata(path, version=114)
    elif path.suffix == ".csv":
        data.to_csv(path, index=False, encoding=path.stem)
    elif path.suffix == ".dbf":
        columns = [data[each].to_numpy() for each in data]
        pyogrio.raw.write(str(path), None, columns, list(data), driver="ESRI Shapefile")
    else:
        getattr(pyreadstat, f"write_{path.suffix[1:]}")(data, str(path))
    table = direct_of(tmp_path, areas=name, label="name", encoding="cp1250")[0]
    assert table["label"][0] == ("Łódź" if name == "old.dta" else "Córdoba")


def test_a_study_declares_missing_codes_and_what_counts(tmp_path):
    status = [1, 1, 2, 3, 7, 1, 2, 2, 2, 3]
    people = pd.DataFrame({"code": ["a"] * 5 + ["b"] * 5, "status": status})
    labels = {"status": {1: "employed", 2: "unemployed", 3: "inactive"}}
    pyreadstat.write_dta(people, str(tmp_path / "hh.dta"), variable_value_labels=labels)
    survey = {"file": "hh.dta", "value": "status", "counts": ["unemployed"]}
    settings = {"areas": None, "direct": None, "missing": {"status": 7}}
    settings["models"] = [MODEL | {"formula": "status ~ 1"}]
    assert_allclose(direct_of(tmp_path, microdata=survey, **settings)[0]["direct"], [1 / 4, 3 / 5])
    active = survey | {"where": "status in [1, 'unemployed']"}
    assert_allclose(direct_of(tmp_path, microdata=active, **settings)[0]["direct"], [1 / 3, 3 / 4])
    assert Study.model_validate_json(load_study(tmp_path / "study.yaml").part()).missing


def test_missing_cannot_name_an_unknown_column(tmp_path):
    path = write_study(tmp_path, {"areas": data_of("fay_herriot")}, **STUDY, missing={"yy": [9]})
    assert "missing names 'yy', which is no column. Did you mean 'y'?" in check_study(path)[0]


def test_yaml_keeps_names_and_reads_numbers(tmp_path):
    text = """
        name: 2024_03
        title: 12:30
        area: code
        period: t
        change: [2024_03, 2024.10]
        microdata: {file: a.xlsx, sheet: 3.10, value: y, indicator: poverty_rate, poverty_line: %s}
        models: [{name: 1e5, type: fay_herriot, formula: y ~ 1}]
    """
    for line in ("4.5e5", "45e4", "4.5E+5", "450_000", "'450000'"):
        (tmp_path / "study.yaml").write_text(text % line)
        study = Study.model_validate_json(load_study(tmp_path / "study.yaml").part(model="1e5"))
        assert study.microdata.poverty_line == 450_000
    whole = load_study(tmp_path / "study.yaml")
    assert (whole.name, whole.title, whole.microdata.sheet) == ("2024_03", "12:30", "3.10")
    assert whole.change == ("2024_03", "2024.10")


def test_check_shows_the_warnings_of_the_data_the_map_the_formula_and_the_model(tmp_path):
    data = data_of("spatial_fay_herriot").assign(z=lambda t: [f"{i % 9 + 1}%" for i in t.index])
    data = pd.concat([data, data[:1].assign(code="Total")], ignore_index=True)
    data.loc[3, "x"] = 999
    links = arguments("spatial_fay_herriot")["neighbours"]
    links = pd.concat([links, pd.DataFrame({"area": ["001"], "neighbour": ["001"]})])
    models = [
        MODEL | {"type": "spatial_fay_herriot", "formula": "y ~ x/z", "neighbours": "links.csv"}
    ]
    path = write_study(tmp_path, {"areas": data, "links": links}, **STUDY | {"models": models})
    problems, remarks = check_study(path)
    warnings = released(path)["fit"].warnings
    expected = {"totals_left_out", "unit_dropped", "self_weights_ignored", "term_misleads"}
    shown = {each.code for each in warnings if any(each in text for text in remarks)}
    assert not problems and shown >= expected | {"far_values"}


def test_a_blank_row_of_a_panel_is_skipped_by_a_model_of_single_periods_too(tmp_path):
    data = data_of("rao_yu").copy()
    data.loc[data.index[0], ["y", "v", "x"]] = np.nan
    period = arguments("rao_yu")["period"]
    result = released(write_study(tmp_path, {"areas": data}, **STUDY, period=period))["fit"]
    assert result.estimates["estimate"].count() == len(data) - 1


def test_every_part_of_a_shapefile_is_an_input(tmp_path):
    shapes, codes = shapely.to_wkb([shapely.box(0, 0, 1, 1)]), [np.array(["1"], dtype=object)]
    pyogrio.raw.write(
        str(tmp_path / "map.shp"), shapes, codes, ["code"], geometry_type="Polygon", crs="EPSG:4326"
    )
    own = MODEL | {"type": "spatial_fay_herriot", "neighbours": "map.shp"}
    study = load_study(write_study(tmp_path, {}, **STUDY | {"models": [own]}, geography="map.shp"))
    for files in (study.files("fh"), study.map_files()):
        assert set(files) >= set(tmp_path.glob("map.*"))
