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
