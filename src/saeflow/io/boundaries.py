"""Boundary files: a shape for each area code."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from saeflow.core.codes import as_text, code_core
from saeflow.core.errors import InputError, listed, suggestion
from saeflow.core.notices.geography import MapFieldGuessed, MapJoinedOnCounter
from saeflow.core.remarks import remark
from saeflow.io.contiguity import contiguity_pairs as contiguity_pairs
from saeflow.io.delimited import read_text
from saeflow.io.files import check_file
from saeflow.io.gdal import plain_path, sidecars
from saeflow.io.headers import choose_columns

_DBF_NAME_LENGTH = 10


def read_boundaries(
    path: Path, code: str | None, area: str, keys: Sequence[str], encoding: str | None = None
) -> pd.Series:
    """One polygon or point per code. The result is named after the field that holds the codes."""
    check_file(path)
    geometry, fields = _read_layer(path, encoding)
    field = _code_field(path, fields, code, area, keys)
    codes = fields[field]
    shapes = pd.Series(shapely.from_wkb(geometry, on_invalid="fix"), codes)[codes.notna()]
    drawn = np.isfinite(shapely.bounds(shapes.to_numpy())).all(axis=1)
    broken = shapes.index[~drawn].difference(shapes.index[drawn])
    if len(needed := broken.intersection(keys) if len(keys) else broken):
        raise InputError(f"{path.name} has no usable shape for {listed(needed)}. Draw it again.")
    shapes = pd.Series(shapely.make_valid(shapes[drawn].to_numpy()), shapes.index[drawn])
    if shapes.index.has_duplicates:
        shapes = shapes.groupby(level=0).agg(shapely.union_all)
    return shapes.sort_index().rename(field)


def _read_layer(path: Path, encoding: str | None) -> tuple[Any, dict[str, pd.Index]]:
    import pyogrio

    suffix, beside = path.suffix.lower(), {each.suffix.lower() for each in sidecars(path)}
    if suffix == ".shp" and (lost := sorted({".dbf", ".shx"} - beside)):
        raise InputError(f"{path.name} needs its {listed(lost)} file beside it. Copy that too.")
    try:
        with plain_path(path) as plain:
            source = _geojson(path, encoding) if suffix in (".geojson", ".json") else plain
            layers = [name for name, geometry in pyogrio.list_layers(source) if geometry]
            meta, numbers, geometry, values = pyogrio.raw.read(
                source,
                layer=layers[0] if isinstance(source, Path) else 0,
                force_2d=True,
                return_fids=True,
                encoding=encoding if suffix == ".shp" else None,
            )
            key = pyogrio.read_info(source, layers[0])["fid_column"] if suffix == ".gpkg" else ""
    except InputError:
        raise
    except (RuntimeError, IndexError, ValueError) as error:
        raise InputError(f"{path.name} cannot be read as a map ({error}). Save it again.") from None
    if len(layers) > 1:
        raise InputError(f"{path.name} has several layers: {listed(layers)}. Save one on its own.")
    fields = dict(zip(meta["fields"], values, strict=True)) | ({key: numbers} if key else {})
    return geometry, {name: as_text(column) for name, column in fields.items()}


def _geojson(path: Path, encoding: str | None) -> bytes:
    """With each feature's own id among its fields, where GDAL puts only those that are text."""
    text = read_text(path, encoding).strip()
    if not text.startswith("{"):
        raise InputError(f"{path.name} is not GeoJSON. Save it again.")
    content = json.loads(text, strict=False)
    features = content.get("features")
    for number, feature in enumerate(features if isinstance(features, list) else (), 1):
        # GDAL would pass over it in silence.
        if not isinstance(feature, dict) or feature.get("type") != "Feature":
            raise InputError(f'{path.name}: feature {number} needs "type": "Feature". Correct it.')
        if feature.get("id") is not None:
            feature["properties"] = {"id": str(feature.pop("id"))} | (
                feature.get("properties") or {}
            )
    return json.dumps(content).encode()


def _code_field(
    path: Path, fields: dict[str, pd.Index], code: str | None, area: str, keys: Sequence[str]
) -> str:
    """As given; or named like `area`; or else the one that matches `keys`, a counter last."""
    names = list(fields)
    wanted = [code] if code else [area, area[:_DBF_NAME_LENGTH], "code"]
    named = [names[at] for at in choose_columns(names, wanted, path.name).values()]
    if code is None and len(keys) and fields:
        # Lost zeros or a prefix must not hand the match to a field that fits by chance.
        cores = {code_core(key) for key in keys}
        alike = {
            name: len(cores & set(map(code_core, column.dropna().unique())))
            for name, column in fields.items()
        }
        exact = {name: int(column.unique().isin(keys).sum()) for name, column in fields.items()}
        likely = [name for name in names if alike[name] > len(cores) / 2]
        real = [name for name in likely if name in named or not _is_counter(name, fields[name])]
        pool = real or ([] if named else likely or [name for name in names if exact[name]])
        best = [name for name in pool if exact[name] == max(exact[each] for each in pool)]
        if preferred := [name for name in named if name in best]:
            return preferred[0]
        # Another field may hold the named one's codes as the data spell them, but no others.
        own = [_cores(fields[name]) for name in named if name in pool][:1]
        if best and all(_cores(fields[n]) == [*own, _cores(fields[best[0]])][0] for n in best):
            kind = MapJoinedOnCounter if likely and not real else MapFieldGuessed
            remark(kind(source=path.name, field=best[0]))
            return best[0]
    if not named:
        raise InputError(
            f"{path.name} has no field '{code or area}', and no other clearly holds the area "
            f"codes. Name it with code. {suggestion(code or area, names)}"
        )
    return named[0]


def _cores(column: pd.Index) -> list[str]:
    return [code_core(each) for each in column.fillna("")]


def _is_counter(name: str, column: pd.Index) -> bool:
    if re.fullmatch(r"(object_?id|o?fid|oid|gid|ogc_fid|cartodb_id)(_\d*)?", name, re.IGNORECASE):
        return True
    return any(list(column) == [str(at + first) for at in range(len(column))] for first in (0, 1))
