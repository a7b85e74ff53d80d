import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pyreadstat
import pytest
from hypothesis import given
from hypothesis import strategies as st

from saeflow import InputError, read_table
from saeflow.io import delimited, files, formats

CLEAN = pd.DataFrame(
    {
        "code": ["0101", "3201", "0103"],
        "name": ["Béla, Timur", "=1+1", 'The "Rock"'],
        "pce": [1234567.89, np.nan, 0.5],
        "n": [12, 3, 1000],
    }
)


def read(path, **options):
    return read_table(path, columns=list(CLEAN), text=["code"], **options)


def written(folder, text, name="areas.csv"):
    (path := Path(folder, name)).write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


WRITERS = {
    "csv": lambda path: CLEAN.to_csv(path, index=False),
    "tsv": lambda path: CLEAN.to_csv(path, index=False, sep="\t"),
    "xlsx": lambda path: CLEAN.to_excel(
        path,
        index=False,
        startrow=3,
        startcol=1,
        engine="xlsxwriter",
        engine_kwargs={"options": {"strings_to_formulas": False}},
    ),
    "sav": lambda path: pyreadstat.write_sav(CLEAN, str(path)),
    "dta": lambda path: pyreadstat.write_dta(CLEAN, str(path)),
    "dbf": lambda path: pyogrio.raw.write(
        str(path), None, [CLEAN[c].to_numpy() for c in CLEAN], list(CLEAN), driver="ESRI Shapefile"
    ),
    "parquet": lambda path: CLEAN.to_parquet(path),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_every_format_gives_the_clean_table(suffix, tmp_path):
    WRITERS[suffix](path := tmp_path / f"my areas.{suffix}")
    pd.testing.assert_frame_equal(read(path), CLEAN)


@pytest.mark.parametrize("suffix", ["xlsx", "sav", "dta", "dbf", "parquet"])
def test_a_damaged_file_is_named(suffix, tmp_path):
    with pytest.raises(InputError, match=f"areas.{suffix} cannot be read"):
        read(written(tmp_path, "not what it says", f"areas.{suffix}"))


@given(
    values=st.lists(
        st.integers(-(10**11), 10**11).map(lambda cents: cents / 100), min_size=3, max_size=3
    ),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    delimiter=st.sampled_from(",;\t"),
    decimal=st.sampled_from(".,"),
    thousands=st.sampled_from(["", ","]),
    newline=st.sampled_from(["\n", "\r\n"]),
    title=st.sampled_from(["", "Table 1. Expenditure, 2021\n\n", "Source: BPS;;;\n"]),
    heading=st.sampled_from([str, str.upper, " {} ".format]),
    missing=st.sampled_from(["", "NA", "-", "."]),
    blank=st.booleans(),
)
def test_any_way_of_saving_text_gives_the_clean_table(
    values, encoding, delimiter, decimal, thousands, newline, title, heading, missing, blank
):
    clean = CLEAN.assign(pce=[values[0], np.nan, values[2]])
    marks = str.maketrans(".,", ",." if decimal == "," else ".,")
    numbers = [
        missing if np.isnan(v) else f"{v:{thousands}.2f}".translate(marks) for v in clean["pce"]
    ]
    lines = (
        clean.assign(pce=numbers)
        .rename(columns=heading)
        .to_csv(index=False, sep=delimiter)
        .splitlines()
    )
    lines[2:2] = ["", delimiter * 3] * blank
    with tempfile.TemporaryDirectory() as folder:
        path = written(folder, (title + "\n".join(lines)).replace("\n", newline).encode(encoding))
        pd.testing.assert_frame_equal(read(path), clean)


@given(
    st.binary(max_size=80)
    | st.text('code,;"\n\t.01-', max_size=60).map(lambda text: f"code,pce\n{text}".encode())
)
def test_any_bytes_give_a_table_or_a_clear_error(content):
    with tempfile.TemporaryDirectory() as folder:
        try:
            assert list(read_table(written(folder, content), columns=["code", "pce"])) == [
                "code",
                "pce",
            ]
        except InputError as error:
            assert "areas.csv" in str(error)


def test_an_ambiguous_number_names_the_column_and_the_setting(tmp_path):
    path = written(tmp_path, "code;pce\n01;1.234\n02;5.678\n")
    with pytest.raises(InputError, match=r"'1.234' in column 'pce'.*Set decimal"):
        read_table(path)
    assert read_table(path, decimal=",")["pce"][0] == 1234
    assert read_table(path, decimal=".")["pce"][0] == 1.234


@pytest.mark.parametrize("name", ["Гота".encode("cp1251"), "Béla ".encode() + b"\xeb"])
def test_another_code_page_is_not_guessed(name, tmp_path):
    with pytest.raises(InputError, match="Set encoding"):
        read_table(written(tmp_path, b"name\n" + name))


def test_a_spreadsheet_code_loses_its_decimal_zero(tmp_path):
    assert list(
        read_table(written(tmp_path, "code,x\n3201.0,1\n0101,2\n"), text=["code"])["code"]
    ) == ["3201", "0101"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("code,pce\n1,2.5\n2,3.5\n3,4O\n", "column 'pce' holds '4O'.*rows 4"),
        ("code,pce\n1,2\n2,3,5\n", "row 3 has 3 cells"),
        ("code;pce\n1;2.5\n2;3,5\n", "mixes decimal points and commas"),
        ("code,PCE,Pce\n1,2,3\n", "2 columns named 'pce'"),
        ("code,pcee\n1,2\n", "no column 'pce'. Did you mean 'pcee'"),
        ("code,pce\n", "no rows"),
    ],
)
def test_a_faulty_file_is_explained(text, message, tmp_path):
    with pytest.raises(InputError, match=f"areas.csv.*{message}"):
        read_table(written(tmp_path, text), columns=["code", "pce"])


def test_the_sheet_and_the_encoding_can_be_chosen(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "areas.xlsx") as book:
        for year in (2020, 2021):
            CLEAN.assign(n=year).to_excel(book, sheet_name=str(year), index=False)
    with pytest.raises(InputError, match="several likely sheets"):
        read(path)
    assert (read(path, sheet="2021")["n"] == 2021).all()
    assert (
        read_table(written(tmp_path, "name\nŁódź\n".encode("cp1250")), encoding="cp1250")["name"][0]
        == "Łódź"
    )


def test_files_past_a_limit_are_refused_before_they_are_read(tmp_path, monkeypatch):
    with (path := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(files.MAX_BYTES + 1)
    with pytest.raises(InputError, match="the limit is 8 GiB"):
        read(path)

    for module in (formats, delimited):
        monkeypatch.setattr(module, "MAX_ROWS", 2)
    for suffix in ("sav", "dbf", "parquet"):
        WRITERS[suffix](path := tmp_path / f"areas.{suffix}")
        with pytest.raises(InputError, match="has 3 rows; the limit is 2"):
            read(path)
    with pytest.raises(InputError, match="limit of 2 rows"):
        read(written(tmp_path, "code\n" + "1\n" * 100))

    monkeypatch.setattr(files, "MAX_BYTES", 10_000)
    with zipfile.ZipFile(path := tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet", "0" * 100_000)
    with pytest.raises(InputError, match="the limit is"):
        read(path)
