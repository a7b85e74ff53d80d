"""Tables as offices publish them give the same areas and numbers as the clean table."""

import zipfile

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

from saeflow import InputError, read_table
from saeflow.core.labels import about
from saeflow.core.periods import Periods
from saeflow.core.remarks import gathering_remarks

CLEAN = pd.DataFrame(
    {
        "code": [f"32{number:02}" for number in range(1, 7)] + ["3301", "3302"],
        "name": [f"District {letter}" for letter in "ABCDEFGH"],
        "y": [15.5, 12.25, 9.5, 20.5, 11.5, 14.5, 17.5, 8.5],
        "pop": [2100, 3400, 1800, 5200, 2900, 4100, 1500, 2600],
    }
)
HEAD, *BODY = [list(CLEAN), *CLEAN.to_numpy().tolist()]

LAYOUTS = {
    "source": [HEAD, *BODY, [], ["Source: BPS, 2021, March round"]],
    "note in two cells": [HEAD, *BODY, ["Catatan:", "angka sementara"]],
    "star": [HEAD, *BODY, ["*) provisional"], ["1) Excludes the islands"]],
    "note beside": [HEAD, *BODY, ["", "Figures may not add up"]],
    "column numbers": [HEAD, ["(1)", "(2)", "(3)", "(4)"], *BODY],
    "column numbers as negatives": [HEAD, [-1, -2, -3, -4], *BODY],
    "bare column numbers": [HEAD, [1, 2, 3, 4], *BODY],
    "units": [HEAD, ["", "", "(%)", "persons"], *BODY],
    "translation": [HEAD, ["Kode", "Nama", "Nilai", "Penduduk"], *BODY],
    "headings": [HEAD, ["Kabupaten"], *BODY[:6], ["", "Kota"], *BODY[6:]],
    "page break": [HEAD, *BODY[:4], HEAD, *BODY[4:]],
    "total in the code": [HEAD, *BODY, ["Jumlah/Total", "", 13.5, 1]],
    "total in the name": [HEAD, ["9999", "TOTAL Java", 13.5, 1], *BODY],
    "total with no code": [HEAD, *BODY, ["", "Total", 13.5, 1]],
    "sum of all": [HEAD, *BODY, ["", "JAWA", 13.5, 23600]],
    "provinces and nation": [
        HEAD,
        ["0000", "Indonesia", 13.5, 23600],
        ["3200", "Jawa Barat", 13.5, 19500],
        *BODY[:6],
        ["33", "Jawa Tengah", 13.5, 4100],
        *BODY[6:],
    ],
    "two-row header": [["code", "name", "Results", ""], ["", "", "y", "pop"], *BODY],
    "three-row header": [
        ["Table 3"],
        ["code", "name", "2021", ""],
        ["", "", "Rate", "Size"],
        ["", "", "y", "pop"],
        *BODY,
    ],
}


def saved(path, rows, formats=None, merged=()):
    """`formats` gives the number format of some columns."""
    if path.suffix == ".csv":
        path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows), "utf-8")
        return path
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        shown = {at: book.add_format({"num_format": code}) for at, code in (formats or {}).items()}
        for cells in merged:
            sheet.merge_range(cells, "")
        for down, row in enumerate(rows):
            for across, cell in enumerate(row):
                sheet.write(down, across, cell, shown.get(across))
    return path


def read(path, **options):
    with gathering_remarks() as remarks:
        return read_table(path, **options), [each.code for each in remarks]


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_rows_that_are_not_areas_are_left_out_with_a_remark(layout, suffix, tmp_path):
    path = saved(tmp_path / f"areas.{suffix}", LAYOUTS[layout])
    table, remarks = read(path, columns=["code", "y"], one_row_per=["code"])
    pd.testing.assert_frame_equal(table, CLEAN[["code", "y"]])
    assert bool(remarks) != ("header" in layout)


@pytest.mark.parametrize(
    "codes", [range(95, 103), range(1, 9), ["A1", "A10", "A11", "A100", "A101", "B", "C", "D"]]
)
def test_ordinary_rows_are_all_kept(codes, tmp_path):
    table = CLEAN.assign(code=list(map(str, codes)), sex="Total", n=[2, 2, 2, 4, 2, 4, 2, 2])
    table.loc[7, ["name", "y", "pop", "sex", "n"]] = None
    table.to_csv(tmp_path / "areas.csv", index=False)
    assert list(read(tmp_path / "areas.csv", one_row_per=["code"])[0]["code"]) == list(table.code)


def test_a_name_with_no_figures_is_kept_and_pointed_out(tmp_path):
    rows = [["name", "y"], ["Zone 1"], *(row[1:3] for row in BODY), ["Source BPS 2021"]]
    table, remarks = read(saved(tmp_path / "areas.csv", rows), one_row_per=["name"])
    assert len(table) == 9 and remarks == ["rows_left_out", "perhaps_headings"]


def test_a_row_that_lost_its_code_is_not_taken_for_a_heading(tmp_path):
    path = saved(tmp_path / "areas.csv", [HEAD, *BODY[:3], ["", *BODY[3][1:]], *BODY[4:]])
    assert read(path, one_row_per=["code"])[0]["code"].isna().sum() == 1


def test_a_heading_that_two_groups_share_needs_its_group(tmp_path):
    rows = [["code", "Poverty", "", "Income", ""], ["", "y", "se", "y", "se"], ["01", 1, 2, 3, 4]]
    path = saved(tmp_path / "areas.xlsx", rows)
    assert read_table(path, columns=["code", "Income se"])["Income se"][0] == 4
    for unclear in ("y", "Income"):
        with pytest.raises(InputError, match=r"no column .* (Did you mean '|Choose.*)Income"):
            read_table(path, columns=["code", unclear])


def test_a_code_merged_over_its_years_holds_for_each(tmp_path):
    rows = [["code", "year"], ["01", 2020], ["", 2021], ["02", 2020], ["", 2021]]
    path = saved(tmp_path / "areas.xlsx", rows, merged=["A2:A3", "A4:A5"])
    assert list(read_table(path, text=["code"])["code"]) == ["01", "01", "02", "02"]


def test_cell_formats_give_codes_their_zeros_and_mark_percentages(tmp_path):
    rows = [["code", "dotted", "rse", "plain"], [101, 32.1, 0.111, 5], [3201, 32.01, 0.05, 6]]
    path = saved(tmp_path / "areas.xlsx", rows, {0: "0000", 1: "0.00", 2: "0.0%", 3: '0"%"'})
    table = read_table(path, text=["code", "dotted"])
    assert table.to_numpy().tolist() == [["0101", "32.10", 0.111, 5], ["3201", "32.01", 0.05, 6]]
    assert (about(table["rse"]).percent, about(table["plain"]).percent) == ("fraction", "")


def test_an_open_document_marks_percentages_too(tmp_path):
    cell = '<table:table-cell office:value-type="{}" office:value="{}"><text:p>{}</text:p>'
    rows = [[("string", "", "code"), ("string", "", "rse")]]
    rows += [[("float", 101, "0101"), ("percentage", 0.111, "11.1%")]]
    body = "".join(
        "<table:table-row>"
        + "".join(cell.format(*each) + "</table:table-cell>" for each in row)
        + "</table:table-row>"
        for row in rows
    ).replace(' office:value=""', "")
    spaces = " ".join(
        f'xmlns:{each}="urn:oasis:names:tc:opendocument:xmlns:{each}:1.0"'
        for each in ("office", "table", "text")
    )
    with zipfile.ZipFile(path := tmp_path / "areas.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet><table:table "
            f'table:name="a">{body}</table:table></office:spreadsheet></office:body>'
            "</office:document-content>",
        )
    table = read_table(path, text=["code"])
    assert table["code"][0] == "0101" and about(table["rse"]).percent == "fraction"


def column(tmp_path, cells, **options):
    path = tmp_path / "areas.csv"
    pd.DataFrame({"code": range(11, 11 + len(cells)), "x": cells}).to_csv(path, index=False)
    table, remarks = read(path, columns=["code", "x"], **options)
    return table["x"].tolist(), remarks


@pytest.mark.parametrize(
    "form", ["{}%", "{} %", "Rp {}", "Rp. {},-", "${}", "{} km²", "{} kg", "{}\u00a0€"]
)
def test_a_number_with_a_unit_is_that_number(form, tmp_path):
    cells = [form.format(each) for each in (23, 41, 7)]
    assert column(tmp_path, [*cells, "0"]) == ([23, 41, 7, 0], ["unit_dropped"])


def test_digits_of_other_scripts_are_digits(tmp_path):
    assert column(tmp_path, ["１２．５", "٤٢", "−3"])[0] == [12.5, 42, -3]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["23%", "41%", "0.07"], "'23%' in row 2, but has no such unit in rows 4"),
        (["2 kg", "4 kg", "7 km"], "'2 kg' in row 2, but has no such unit in rows 4"),
        (["2", "4", "12²"], "holds '12²'"),
        (["2", "4", "<5"], "holds '<5'"),
    ],
)
def test_a_cell_unlike_the_others_is_named(cells, message, tmp_path):
    with pytest.raises(InputError, match=message):
        column(tmp_path, cells)


@pytest.mark.parametrize("code", ["3.20101E+13", "3,20101E+13", "3.20101e+13", "3E+13", "3.2E13"])
def test_a_code_that_was_rounded_is_refused(code, tmp_path):
    with pytest.raises(InputError, match=r"column 'x' \(rows 3\).*too few digits"):
        column(tmp_path, ["17", code], text=["code", "x"])


def test_codes_that_only_look_rounded_are_kept(tmp_path):
    cells = ["1e+05", "3.2e+07", "32000001", "2E10"]
    assert column(tmp_path, cells, text=["x"])[0] == ["100000", "32000000", "32000001", "2E10"]
    padded = [f"32010{each}00000000" for each in range(3)]
    assert column(tmp_path, padded, text=["x"]) == (padded, ["codes_perhaps_rounded"])


def test_a_workbook_cannot_hold_a_code_of_sixteen_digits(tmp_path):
    with pytest.raises(InputError, match="too few digits"):
        read_table(saved(tmp_path / "a.xlsx", [["nik"], [3201010101010010]]), text=["nik"])


@pytest.mark.parametrize(
    ("cells", "missing", "kept"),
    [
        (["NA", "RM", "MI", "TO"], None, True),
        (["Nan", "Tak", "Phrae", "Chiang Mai"], None, True),
        (["NA", "1", "2", "3"], None, False),
        (["NA", "urban", "rural", "camp"], None, False),
        (["NA", "RM", "MI", "TO"], {"x": ["NA"]}, False),
        (["NA", "Roma", "Milano", "Torino"], {"x": []}, True),
    ],
)
def test_na_is_a_code_among_its_like(cells, missing, kept, tmp_path):
    found = column(tmp_path, cells, text=["code", "x"], missing=missing)[0][0]
    assert found == cells[0] if kept else pd.isna(found)


def test_declared_missing_values_spare_the_codes(tmp_path):
    path = saved(tmp_path / "a.csv", [["psu", "y"], [99, "99.0"], [1, "n.d."], [2, 5.5], [3, -9]])
    table = read_table(path, text=["psu"], missing=[99, -9, "n.d."])
    assert table["psu"][0] == "99" and np.array_equal(table["y"].isna(), [1, 1, 0, 1])


@pytest.mark.parametrize(
    ("periods", "times"),
    [
        (["2010-11", "2011-12", "2016-17"], [1, 2, 7]),
        (["2007/08", "2008/09", "2010/11"], [1, 2, 4]),
        (["FY1998/1999", "FY1999/2000", "FY2001/2002"], [1, 2, 4]),
        (["2010-11", "2010-12", "2011-02"], [1, 2, 4]),
        (["2024_03", "2024_09", "2025_09"], [1, 2, 4]),
        (["Q4 2020", "Q1 2021", "Q3 2021"], [1, 2, 4]),
    ],
)
def test_periods_are_put_in_time(periods, times):
    found = Periods.of(pd.Series(periods[::-1]), "areas.csv")
    assert list(found.keys) == periods and list(found.times) == times
