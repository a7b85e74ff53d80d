"""`saeflow init --from`, and the schema that editors use."""

import json
import re

import jsonschema
import numpy as np
import pandas as pd
import pyreadstat
import pytest
from support.workflow import ROOT

from saeflow import InputError
from saeflow.cli import main
from saeflow.core.codes import joined_codes
from saeflow.evidence.survey import subdistricts, survey
from saeflow.pipeline.example import write_example
from saeflow.study.checking import check_study
from saeflow.study.loading import load_study
from saeflow.study.schema import schema_text
from saeflow.study.yaml_text import read_settings_file


def drafted(folder, *files):
    assert main(["init", str(folder), "--from", *map(str, files)]) == 0
    path = folder / "study.yaml"
    jsonschema.validate(read_settings_file(path), json.loads(schema_text()))
    problems, remarks = check_study(path)
    assert problems == [] and "marked GUESS" in remarks[0]
    return load_study(path)


def office_files(folder):
    """A synthetic survey under Susenas's names, in two provinces that reuse their numbers."""
    rng = np.random.default_rng(1)
    areas = subdistricts(np.arange(48) // 8 + 1, rng)
    households = survey(areas, rng, unsampled=3)
    place = areas.index.to_series(index=areas["code"])
    parts = pd.DataFrame(
        {"R101": 16 + place // 24, "R102": place // 8 % 3 + 1, "R103": place % 8 * 10 + 10}
    )
    records = (
        parts.loc[households["code"]]
        .reset_index(drop=True)
        .assign(
            URUT=households.index,
            R301=rng.integers(1, 7, len(households)),
            STRATA=pd.factorize(households["stratum"])[0],
            PSU=households["cluster"],
            WERT=households["weight"],
            KAPITA=households["expenditure"],
            R1802=rng.integers(1, 4, len(households)),
        )
    )
    records["WEIND"] = records["WERT"] * records["R301"]
    pyreadstat.write_sav(
        records.astype(float),
        folder / "susenas.sav",
        column_labels={"KAPITA": "Pengeluaran per kapita\nsebulan: #1"},
        variable_value_labels={"R1802": {1: "Milik sendiri", 2: "Sewa", 3: "Lainnya"}},
    )
    codes = [f"{a}{b:02}{c:03}" for a, b, c in parts.to_numpy()]
    pd.DataFrame(
        {
            "Kode Kecamatan": codes,
            "Nama": areas["name"],
            "Kabupaten": [code[:4] for code in codes],
            "Jumlah penduduk": areas["population"],
            "Sinyal (%)": areas["signal"],
        }
    ).to_excel(folder / "wilayah.xlsx", index=False)
    return folder / "wilayah.xlsx", folder / "susenas.sav"


def test_an_spss_survey_and_an_excel_table_under_bpss_names(tmp_path):
    study = drafted(tmp_path / "my study", *office_files(tmp_path))
    survey = study.microdata
    assert survey.area_from == {"R101": 2, "R102": 2, "R103": 3} and study.area == "Kode Kecamatan"
    assert (survey.weight, survey.strata, survey.cluster) == ("WERT", "STRATA", "PSU")
    assert (study.label, study.within, study.size) == ("Nama", "Kabupaten", "Jumlah penduduk")
    assert study.covariates == ["Sinyal (%)"] and survey.household_size == "R301"
    assert [each.value for each in study.outcomes] == ["KAPITA"]

    path = tmp_path / "my study/study.yaml"
    path.write_text(path.read_text().replace("# - {name: r1802", "- {name: r1802"))
    assert check_study(path)[0] == [] and load_study(path).outcomes[1].counts == ["Milik sendiri"]
    assert main(["init", str(path.parent), "--from", str(tmp_path / "susenas.sav")]) == 1


def test_a_survey_alone_never_merges_the_districts_of_two_provinces(tmp_path):
    study = drafted(tmp_path / "alone", office_files(tmp_path)[1])
    assert list(study.microdata.area_from) == ["R101", "R102", "R103"]


def test_a_survey_a_list_a_census_and_a_map_in_any_order(tmp_path):
    write_example(tmp_path)
    names = ("census.csv", "boundaries.geojson", "households.csv", "subdistricts.csv")
    study = drafted(tmp_path / "index", *(tmp_path / name for name in names))
    found = (study.population, study.geography, study.microdata, study.areas)
    assert tuple(each.file.name for each in found) == names and study.name == "my_index"
    assert {"signal", "urban", "schooling"} <= set(study.covariates)


def test_real_files(tmp_path, shared):
    study = drafted(tmp_path / "a", shared / "data/vietnam_vlss_1997_households.csv")
    assert (study.area, study.outcomes[0].value) == ("commune", "lntotal")
    study = drafted(tmp_path / "b", shared / "data/sumsel_kalsel_subdistrict_pce.csv")
    assert (study.area, study.direct.estimate, study.direct.variance) == (
        "code",
        "direct",
        "variance",
    )


def test_a_part_that_is_too_long_is_refused():
    parts = pd.DataFrame({"province": [16, 16, None], "district": [1, 601, 2]})
    assert list(joined_codes(parts, {"province": 2, "district": 3}).dropna()) == ["16001", "16601"]
    with pytest.raises(InputError, match="'district' holds 601"):
        joined_codes(parts, {"province": 2, "district": 2})


def test_the_published_schema_is_current():
    assert (ROOT / "docs/study.schema.json").read_text() == schema_text(), "run: saeflow schema"


def test_the_schema_takes_the_bundled_studies_and_finds_slips(tmp_path):
    validator = jsonschema.Draft202012Validator(json.loads(schema_text()))
    (readme := tmp_path / "readme.yaml").write_text(
        re.search(r"```yaml\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1]
    )
    studies = [read_settings_file(path) for path in [*ROOT.glob("config/*.yaml"), readme]]
    studies = [each for each in studies if {"models", "outcomes"} & set(each)]
    assert len(studies) >= 7 and all(map(validator.is_valid, studies))
    model = {"name": "a", "type": "fay_herriot", "formula": "y ~ x"}
    for slip in ({"method": "remL"}, {"process": "ar1"}, {"type": "fay"}):
        assert not validator.is_valid(studies[0] | {"models": [model | slip]})
    assert not validator.is_valid(studies[0] | {"language": "fr"})
