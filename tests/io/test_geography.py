import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from saeflow import InputError, read_neighbours
from saeflow.core.neighbours import neighbour_matrix
from saeflow.core.remarks import gathering_remarks
from saeflow.io.geography import read_geography

ROOK = {("01", "02"), ("01", "03"), ("02", "04"), ("03", "04")}
QUEEN = ROOK | {("01", "04"), ("02", "03")}


def pairs(table):
    return {tuple(sorted(pair)) for pair in zip(table["area"], table["neighbour"], strict=True)}


def write_squares(path, gap=0.0):
    """Four squares in a block, and an island."""
    corners = [(0, 0), (1, 0), (0, 1), (1, 1), (5, 5)]
    shapes = [shapely.box(x, y, x + 1 - gap, y + 1 - gap) for x, y in corners]
    codes = np.array(["01", "02", "03", "04", "05"], dtype=object)
    pyogrio.raw.write(
        str(path),
        shapely.to_wkb(shapes),
        [codes],
        ["kode"],
        geometry_type="Polygon",
        crs="EPSG:4326",
    )
    return path


@pytest.mark.parametrize("suffix", ["geojson", "shp", "gpkg"])
def test_queen_and_rook_contiguity(suffix, tmp_path):
    path = write_squares(tmp_path / f"map.{suffix}")
    assert pairs(read_neighbours(path, code="kode")) == QUEEN
    assert pairs(read_neighbours(path, code="KODE", contiguity="rook")) == ROOK
    with pytest.raises(InputError, match="Did you mean 'kode'"):
        read_neighbours(path, code="code")


@pytest.mark.parametrize("coordinate", ["null", "Infinity"])
def test_a_broken_shape_does_not_become_an_island(coordinate, tmp_path):
    path = write_squares(tmp_path / "map.geojson")
    path.write_text(path.read_text().replace("6.0", coordinate, 1))
    with pytest.raises(InputError, match="no usable shape for 05"):
        read_neighbours(path, code="kode")


def test_a_tolerance_bridges_gaps(tmp_path):
    path = write_squares(tmp_path / "map.geojson", gap=0.001)
    assert not pairs(read_neighbours(path, code="kode"))
    assert pairs(read_neighbours(path, code="kode", tolerance=0.01, contiguity="rook")) == ROOK


@given(
    st.sets(
        st.tuples(st.integers(0, 6), st.integers(0, 6)).filter(lambda p: p[0] < p[1]), min_size=1
    )
)
def test_lists_gal_files_and_matrices_give_the_same_graph(links):
    codes, matrix = [f"0{number}" for number in range(1, 8)], np.zeros((7, 7), dtype=int)
    for first, second in links:
        matrix[first, second] = matrix[second, first] = 1
    expected = {(codes[first], codes[second]) for first, second in links}
    rows = (
        f"{code} {row.sum()}\n{' '.join(np.array(codes)[row > 0])}\n"
        for code, row in zip(codes, matrix, strict=True)
    )
    texts = {
        "list.csv": "Area;Neighbour\n" + "".join(f"{a};{b}\n" for a, b in expected),
        "graph.gal": "0 7 map code\n" + "".join(rows),
        "matrix.csv": pd.DataFrame(matrix, codes, codes).iloc[::-1].to_csv(),
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, text in texts.items():
            Path(folder, name).write_text(text)
            assert pairs(read_neighbours(Path(folder, name))) == expected


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("graph.gal", "2\n1 2\n2\n", "breaks the GAL layout"),
        ("graph.gal", "3\n1 1\n2\n2 1\n1\n", "promises 3 areas and lists 2"),
        ("matrix.csv", ",a,b\na,0,1\nc,1,0\n", "not a geography"),
        ("map.geojson", '{"features": [{"type": "feature"}]}', "feature 1 needs"),
        ("map.geojson", "{broken", "cannot be read as a map"),
    ],
)
def test_a_faulty_geography_is_explained(name, text, message, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read_neighbours(tmp_path / name)


def test_contiguity_of_the_real_boundaries(shared):
    known = pd.read_csv(shared / "figures" / "neighbours.csv", dtype=str)
    regions = [
        path for path in (shared / "data" / "boundaries").iterdir() if "indonesia" not in path.name
    ]
    for contiguity, expected in (("queen", known), ("rook", known[known["rook"] == "1"])):
        found = pd.concat(read_neighbours(path, contiguity=contiguity) for path in regions)
        assert pairs(found) == pairs(expected)


def write_map(path, shapes, **fields):
    columns = [np.array(values, dtype=object).astype(str) for values in fields.values()]
    options = {"geometry_type": "Polygon", "crs": "EPSG:4326"}
    pyogrio.raw.write(str(path), shapely.to_wkb(shapes), columns, list(fields), **options)
    return path


def read_with_remarks(path, **options):
    with gathering_remarks() as remarks:
        return read_geography(path, **options), remarks


@pytest.mark.parametrize(
    ("fields", "chosen", "remark"),
    [
        ({"OBJECTID": [1, 2, 3], "code": ["03", "01", "02"]}, "code", None),
        ({"rank": [2, 1, 3], "CODE": [3, 1, 2]}, "CODE", None),
        ({"rank": [2, 1, 3], "code": ["03", "01", "02"]}, "code", None),
        ({"no": [1, 2, 3], "kode": ["03", "01", "02"]}, "kode", "map_field_guessed"),
        ({"code": ["ID3", "ID1", "ID2"], "kode": [3, 1, 2]}, "kode", "map_field_guessed"),
        ({"FID_1": [1, 2, 3], "name": list("abc")}, "FID_1", "map_joined_on_counter"),
    ],
)
def test_the_field_of_codes_is_never_a_counter_in_silence(fields, chosen, remark, tmp_path):
    path = write_map(
        tmp_path / "map.geojson", [shapely.box(x, 0, x + 1, 1) for x in range(3)], **fields
    )
    found, remarks = read_with_remarks(path, area="code", keys=["1", "2", "3"])
    assert found.field == chosen and [each.code for each in remarks] == [remark] * bool(remark)


@pytest.mark.parametrize(("x", "y", "width"), [(107, -7, 0.25), (20, 78, 0.5), (5e5, 9.2e6, 3e4)])
@pytest.mark.parametrize("contiguity", ["queen", "rook"])
def test_a_gap_is_bridged_if_it_is_rounding_and_named_if_narrow(x, y, width, contiguity, tmp_path):
    def read(gap, **options):
        shapes = [
            shapely.box(x + i * width, y, x + (i + 1 - gap) * width, y + width) for i in (0, 1)
        ]
        path = write_map(tmp_path / "map.geojson", shapes, code=["a", "b"])
        return read_with_remarks(path, contiguity=contiguity, **options)

    found, remarks = read(1e-8)
    assert len(found.neighbours) == 1 and not remarks
    found, (near,) = read(1e-3)
    assert found.neighbours.empty and (near.parts, near.pairs) == (2, ["a–b"])
    found, remarks = read(1e-3, tolerance=near.tolerance)
    assert len(found.neighbours) == 1 and not remarks
    assert not read(0.2)[1]


def test_a_gap_along_one_border_of_a_connected_map_is_named(tmp_path):
    shapes = [shapely.box(0, 0, 0.9999, 1), shapely.box(1, 0, 2, 1), shapely.box(0, 1, 2, 2)]
    (near,) = read_with_remarks(write_map(tmp_path / "map.geojson", shapes, code=list("abc")))[1]
    assert (near.parts, near.pairs) == (1, ["a–b"])


@pytest.mark.parametrize("gap", [0, 1e-4])
def test_the_map_goes_on_across_the_date_line(gap, tmp_path):
    shapes = [shapely.box(179, -17, 180 - gap, -16), shapely.box(-180, -17, -179, -16)]
    found, remarks = read_with_remarks(write_map(tmp_path / "map.geojson", shapes, code=["a", "b"]))
    assert (len(found.neighbours), len(remarks)) == ((0, 1) if gap else (1, 0))


@pytest.mark.parametrize("folder", ["Final!", "a#b?c", "maps.zip"])
@pytest.mark.parametrize("suffix", ["shp", "gpkg"])
def test_any_folder_may_hold_a_map(folder, suffix, tmp_path):
    (tmp_path / "plain").mkdir()
    write_squares(tmp_path / "plain" / f"map.{suffix}")
    (tmp_path / "plain").rename(tmp_path / folder)
    assert pairs(read_neighbours(tmp_path / folder / f"map.{suffix}", code="kode")) == QUEEN


def test_the_ids_of_geojson_features_are_codes(tmp_path):
    features = [
        {"type": "Feature", "id": code, "geometry": shapely.box(x, 0, x + 1, 1).__geo_interface__}
        for x, code in enumerate([3203, 3201, 3202])
    ]
    path = tmp_path / "map.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    found = read_with_remarks(path, keys=["3201", "3202", "3203"])[0]
    assert pairs(found.neighbours) == {("3201", "3203"), ("3201", "3202")}


def test_a_matrix_of_ones_keeps_its_directions_as_any_multiple_does(tmp_path):
    (tmp_path / "near.csv").write_text(",a,b,c\na,0,1,0\nb,1,0,0\nc,0,1,0\nSource: nearest area\n")
    links = neighbour_matrix(read_neighbours(tmp_path / "near.csv"), pd.Index(list("abc")))
    assert links.toarray().tolist() == [[0, 1, 0], [1, 0, 0], [0, 1, 0]]


def test_a_matrix_may_have_names_totals_and_an_empty_triangle(tmp_path):
    text = "name,code,1,2,3,Total\nAa,1,,,,0\nBb,2,1,,,1\nCc,3,,1,,1\n,Total,1,1,0,2\n"
    (tmp_path / "near.csv").write_text(text)
    assert pairs(read_neighbours(tmp_path / "near.csv")) == {("1", "2"), ("2", "3")}
