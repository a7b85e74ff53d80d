"""saeflow's own files: CSV tables, and whole fits as archives that hold data and no code."""

import dataclasses
import io
import json
import zipfile
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pandas as pd

from saeflow.core.combining import combine
from saeflow.core.distributions import Distributions
from saeflow.core.fit import Fit
from saeflow.core.indicators import Indicator, stored_indicator
from saeflow.core.notice import Notice, restore
from saeflow.core.transforms import Transform, transform_named
from saeflow.io.files import atomically, checked_version, to_json
from saeflow.numerics.joint_error import Errors

# Format 2 adds a fit's indicator, transform and coded warnings; `Fit` infers them for format 1.
ARCHIVE_VERSION = 2

_LABELS = ("area", "neighbour", "period", "group", "label", "part", "parent", "model", "pool")
_PROSE = ("notes", "note", "reason", "table", "row", "column", "criterion_group")
_CLASSES = {each.__name__: each for each in (Fit, Distributions, *get_args(Errors))}


def write_csv(path: Path, table: pd.DataFrame) -> None:
    with atomically(path) as scratch:
        table.to_csv(scratch, index=False, lineterminator="\n")


def read_csv(path: Path) -> pd.DataFrame:
    table = pd.read_csv(
        path,
        dtype=dict.fromkeys((*_LABELS, *_PROSE), "str"),
        keep_default_na=False,
        na_values=[""],
    )
    return table.fillna(dict.fromkeys(_PROSE, ""))


def save_archive(path: Path, content: dict[str, Any]) -> None:
    """Store fits, tables, arrays and plain values, nested in dictionaries."""
    with atomically(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        record = {"format_version": ARCHIVE_VERSION, "content": _encode(content, archive)}
        archive.writestr(zipfile.ZipInfo("index.json"), to_json(record))


def load_archive(*paths: str | Path) -> dict[str, Any]:
    content: dict[str, Any] = {}
    for path in paths:
        with zipfile.ZipFile(path) as archive:
            record = json.loads(archive.read("index.json"))
            checked_version(record, Path(path), ARCHIVE_VERSION)
            content |= _decode(record["content"], archive)
    return content


def load_fit(*paths: str | Path) -> Fit:
    """A fit that the workflow stored, with its components and draws. Several are combined."""
    return combine(load_archive(*paths))


def _encode(value: Any, archive: zipfile.ZipFile) -> Any:
    """Every container becomes {kind: content}. Arrays and tables go to members of their own."""
    if isinstance(value, Indicator):
        return {"indicator": value.name}
    if isinstance(value, Transform | Notice):
        return {"notice" if isinstance(value, Notice) else "transform": value.record()}
    if type(value).__name__ in _CLASSES:
        fields = {
            f.name: _encode(getattr(value, f.name), archive) for f in dataclasses.fields(value)
        }
        return {type(value).__name__: fields}
    if isinstance(value, dict):
        return {"dict": {key: _encode(each, archive) for key, each in value.items()}}
    if isinstance(value, tuple | list):
        return {type(value).__name__: [_encode(each, archive) for each in value]}
    if hasattr(value, "tocsr"):
        matrix = value.tocsr()
        return {
            "sparse": _encode((matrix.data, matrix.indices, matrix.indptr, matrix.shape), archive)
        }
    if not isinstance(value, np.ndarray | pd.DataFrame):
        return value
    buffer, kind = io.BytesIO(), "npy" if isinstance(value, np.ndarray) else "parquet"
    if isinstance(value, np.ndarray):
        np.save(buffer, value, allow_pickle=False)
    else:
        value.to_parquet(buffer)
    name = f"{len(archive.filelist)}.{kind}"
    archive.writestr(zipfile.ZipInfo(name), buffer.getvalue())
    return {kind: name}


def _decode(value: Any, archive: zipfile.ZipFile) -> Any:
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    if kind == "indicator":
        return stored_indicator(content)
    if kind == "transform":
        return transform_named(**content)
    if kind == "notice":
        return restore(content)
    if kind == "npy":
        return np.load(io.BytesIO(archive.read(content)), allow_pickle=False)
    if kind == "parquet":
        import pyarrow.parquet

        # pandas reads on Arrow's threads, and one that outlives a short job aborts it at exit.
        file = pyarrow.parquet.ParquetFile(
            pyarrow.BufferReader(archive.read(content)), pre_buffer=False
        )
        return file.read(use_threads=False).to_pandas(use_threads=False)
    if kind in ("tuple", "list"):
        items = [_decode(each, archive) for each in content]
        return tuple(items) if kind == "tuple" else items
    if kind == "sparse":
        from scipy import sparse

        parts = _decode(content, archive)
        # Format 1 has no shape, since its matrices are all square.
        shape = parts[3] if len(parts) > 3 else (len(parts[2]) - 1,) * 2
        return sparse.csr_array(parts[:3], shape=shape)
    fields = {key: _decode(each, archive) for key, each in content.items()}
    return fields if kind == "dict" else _CLASSES[kind](**fields)
