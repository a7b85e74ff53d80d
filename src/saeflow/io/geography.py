"""Neighbours and shapes, from any kind of geography file."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from saeflow.core.codes import as_text
from saeflow.core.errors import InputError, check_choice
from saeflow.core.remarks import remark
from saeflow.core.table import Table
from saeflow.io.delimited import read_text
from saeflow.io.files import check_file
from saeflow.io.formats import is_laid_out, read_raw
from saeflow.io.headers import choose_columns
from saeflow.io.matrices import read_matrix
from saeflow.io.rows import without_notes
from saeflow.io.tables import read_table

Contiguity = Literal["queen", "rook"]
MAP_SUFFIXES = (".geojson", ".json", ".shp", ".gpkg")
_WEIGHTS = ("weight", "weights")


@dataclass(frozen=True)
class Geography:
    """`shapes` maps codes to polygons or points. `codes` lists all areas, if the file says."""

    neighbours: pd.DataFrame | None
    shapes: pd.Series | None = None
    codes: pd.Index | None = None
    field: str | None = None  # of a map, the one that holds the codes


def read_neighbours(
    path: str | Path,
    *,
    code: str | None = None,
    contiguity: Contiguity = "queen",
    tolerance: float = 0,
) -> pd.DataFrame:
    """The neighbour table from boundaries, a GAL file, a labelled matrix or a list of pairs.

    For boundaries, `code` names the field of area codes, and areas within `tolerance` (in the
    map's unit) of each other touch.
    """
    neighbours = read_geography(Path(path), code, contiguity, tolerance).neighbours
    if neighbours is None:
        raise InputError(
            f"{Path(path).name} holds points, which have no neighbours. Give boundaries."
        )
    return neighbours


def read_geography(
    path: Path,
    code: str | None = None,
    contiguity: str = "queen",
    tolerance: float = 0,
    area: str = "area",
    keys: Sequence[str] = (),
    **options: Any,
) -> Geography:
    """`area` and `keys`, the data's code column and codes, help to find the file's own."""
    check_choice("contiguity", contiguity, ("queen", "rook"))
    if path.suffix.lower() in MAP_SUFFIXES:
        from saeflow.io.boundaries import read_boundaries
        from saeflow.io.contiguity import contiguity_pairs, near_misses

        shapes, pairs = read_boundaries(path, code, area, keys, options.get("encoding")), None
        if any(shape.area > 0 for shape in shapes):
            pairs = contiguity_pairs(shapes, contiguity, tolerance)
            pairs.attrs["source"] = path.name
            wanted = shapes[shapes.index.isin(keys)] if len(keys) else shapes
            remark(*near_misses(wanted, tolerance, path.name) if len(wanted) else ())
        return Geography(pairs, shapes, shapes.index, str(shapes.name))
    if contiguity != "queen" or tolerance:
        raise InputError(f"contiguity and tolerance apply to boundaries, which {path.name} is not.")
    if path.suffix.lower() == ".gal":
        return _read_gal(path, options.get("encoding"))
    known = ["area", "neighbour", "neighbor", "longitude", "latitude"]
    raw = read_raw(path, known, options.get("sheet"), options.get("encoding"))
    found = choose_columns(list(raw.columns), [*known, code or area, "code"], path.name)
    if is_laid_out(path):
        raw = without_notes(raw, 0, path.name)
    second = next((name for name in ("neighbour", "neighbor") if name in found), None)
    first = code or next((name for name in ("area", area, "code") if name in found), "area")
    if second is not None:
        names = [first, second]
        pairs = read_table(path, columns=names, optional=_WEIGHTS, text=names, **options)
        weight = next((name for name in _WEIGHTS if name in pairs), "weight")
        ours = {first: "area", second: "neighbour", weight: "weight"}
        return Geography(pairs.rename(columns=ours))
    if "longitude" in found and "latitude" in found:
        return _read_points(path, first, options)
    return _from_pairs(path, *read_matrix(path, raw, options.get("decimal")))


def _read_points(path: Path, code: str, options: dict[str, Any]) -> Geography:
    import shapely

    frame = read_table(path, columns=[code, "longitude", "latitude"], text=[code], **options)
    table = Table(frame, code)
    table.check_one_row_each()
    x, y = (
        table.complete_numbers(name, "Give the centre point.") for name in ("longitude", "latitude")
    )
    table.problems.raise_any()
    return Geography(None, pd.Series(shapely.points(x, y), table.keys), table.keys)


def _read_gal(path: Path, encoding: str | None) -> Geography:
    check_file(path)
    header, *lines = read_text(path, encoding).strip().splitlines() or [""]
    words, pairs, codes = " ".join(lines).split(), [], []
    try:
        position, promised = 0, int(header.split()[len(header.split()) > 1])
        while position < len(words):
            code, count = words[position], int(words[position + 1])
            pairs += [(code, words[position + 2 + index]) for index in range(count)]
            codes.append(code)
            position += 2 + max(count, 0)
    except (ValueError, IndexError):
        where = f"after area {codes[-1]}" if codes else "at its start"
        raise InputError(
            f"{path.name} breaks the GAL layout {where}. Each area needs a line with its code "
            "and number of neighbours, then a line that lists them."
        ) from None
    if promised != len(codes):
        raise InputError(f"{path.name} promises {promised} areas and lists {len(codes)}.")
    return _from_pairs(path, pd.DataFrame(pairs, columns=["area", "neighbour"]), codes)


def _from_pairs(path: Path, pairs: pd.DataFrame, codes: Sequence[str]) -> Geography:
    pairs.attrs["source"] = path.name
    return Geography(pairs, codes=as_text(codes))
