"""Boundary files, and contiguity from them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from saeflow.core.codes import as_text
from saeflow.core.errors import InputError, listed, suggestion
from saeflow.io.delimited import read_text
from saeflow.io.files import check_file
from saeflow.io.headers import choose_columns


def read_boundaries(path: Path, code: str | None, area: str, keys: Sequence[str]) -> pd.Series:
    """One polygon or point per code. Without `code`, use the field that best matches `keys`."""
    import pyogrio

    check_file(path)
    source: Path | bytes = path
    if path.suffix.lower() in (".geojson", ".json"):
        source = read_text(path).strip().encode()
        if not source.startswith(b"{"):
            raise InputError(f"{path.name} is not GeoJSON. Save it again.")
    try:
        layers = [name for name, geometry in pyogrio.list_layers(source) if geometry]
        layer = layers[0] if isinstance(source, Path) else 0
        meta, _, geometry, values = pyogrio.raw.read(source, layer=layer, force_2d=True)
    except (RuntimeError, IndexError, ValueError) as error:
        raise InputError(f"{path.name} cannot be read as a map ({error}). Save it again.") from None
    if len(layers) > 1:
        raise InputError(f"{path.name} has several layers: {listed(layers)}. Save one on its own.")
    fields = {name: as_text(column) for name, column in zip(meta["fields"], values, strict=True)}
    codes = fields[_code_field(path, fields, code, area, keys)]
    shapes = pd.Series(shapely.from_wkb(geometry, on_invalid="fix"), codes)[codes.notna()]
    drawn = np.isfinite(shapely.bounds(shapes.to_numpy())).all(axis=1)
    broken = shapes.index[~drawn].difference(shapes.index[drawn])
    if len(needed := broken.intersection(keys) if len(keys) else broken):
        raise InputError(f"{path.name} has no usable shape for {listed(needed)}. Draw it again.")
    shapes = pd.Series(shapely.make_valid(shapes[drawn].to_numpy()), shapes.index[drawn])
    if shapes.index.has_duplicates:
        shapes = shapes.groupby(level=0).agg(shapely.union_all)
    return shapes.sort_index()


def _code_field(
    path: Path, fields: dict[str, pd.Index], code: str | None, area: str, keys: Sequence[str]
) -> str:
    names = list(fields)
    if code is None and len(keys):
        found = {name: int(column.unique().isin(keys).sum()) for name, column in fields.items()}
        best = [name for name in names if found[name] == max(found.values()) > 0]
        if best and all(fields[name].equals(fields[best[0]]) for name in best):
            return best[0]
    named = choose_columns(names, [code] if code else [area, "code"], path.name)
    if not named:
        raise InputError(
            f"{path.name} has no field '{code or area}', and no other clearly holds the area "
            f"codes. Name it with code. {suggestion(code or area, names)}"
        )
    return names[next(iter(named.values()))]


def contiguity_pairs(shapes: pd.Series, contiguity: str, tolerance: float) -> pd.DataFrame:
    """Queen neighbours share a point; rook neighbours an edge. `tolerance` bridges small gaps."""
    geometry = shapes.to_numpy()
    if tolerance > 0:
        geometry = shapely.buffer(geometry, tolerance / 2, quad_segs=2)
    first, second = shapely.STRtree(geometry).query(geometry, predicate="intersects")
    first, second = first[first < second], second[first < second]
    if contiguity == "rook":
        # Buffered corners overlap too, but only over a few times the tolerance.
        shared = shapely.length(shapely.intersection(geometry[first], geometry[second]))
        first, second = first[shared > 8 * tolerance], second[shared > 8 * tolerance]
    pairs = pd.DataFrame({"area": shapes.index[first], "neighbour": shapes.index[second]})
    return pairs.sort_values(["area", "neighbour"], ignore_index=True)
