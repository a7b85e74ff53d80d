"""A file is slow to read, so each process keeps its last few, and a run keeps the survey."""

from functools import lru_cache
from json import dumps, loads
from pathlib import Path
from typing import Any

import pandas as pd

from saeflow.core.labels import Column, columns_of, describe_columns
from saeflow.core.notice import Notice
from saeflow.core.remarks import gathering_remarks, remark
from saeflow.io.files import check_file
from saeflow.io.results import load_archive, save_archive
from saeflow.io.tables import read_table

Request = dict[str, Any]


def _version(path: Path) -> tuple[int, ...]:
    check_file(path)
    found = path.stat()
    return found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns


def read_once(path: Path, request: Request) -> pd.DataFrame:
    """As `read_table`, with its warnings each time."""
    frame, remarks = _read(path, dumps(request), _version(path))
    remark(*remarks)
    return frame.copy(deep=False)


@lru_cache(maxsize=4)
def _read(path: Path, request: str, _: tuple[int, ...]) -> tuple[pd.DataFrame, list[Notice]]:
    with gathering_remarks() as remarks:
        return read_table(path, **loads(request)), remarks


def save_extract(path: Path, survey: Path, request: Request) -> None:
    with gathering_remarks() as remarks:
        frame = read_table(survey, **request)
    said = {
        name: tuple(each._replace(labels=dict(each.labels)))
        for name, each in columns_of(frame).items()
    }
    source, frame.attrs = frame.attrs["source"], {}
    save_archive(
        path,
        {"frame": frame, "source": source, "said": said, "remarks": remarks, "request": request},
    )


@lru_cache(maxsize=1)
def _extract(path: Path, _: tuple[int, ...]) -> dict[str, Any]:
    return load_archive(path)


def from_extract(path: Path, request: Request) -> pd.DataFrame | None:
    """None unless it holds just what reading the file would give."""
    stored = _extract(path, _version(path))
    whole, asked = stored["frame"], stored["request"]
    wanted = list(dict.fromkeys([*request["columns"], *request["optional"]]))
    names = [name for name in wanted if name in whole]
    is_known = set(wanted) <= {*asked["columns"], *asked["optional"]}
    is_alike = all((name in request["text"]) == (name in asked["text"]) for name in names)
    if not (is_known and is_alike and set(request["columns"]) <= set(names)):
        return None
    frame = whole[names]
    frame = frame[frame.notna().any(axis=1)].reset_index(drop=True)
    frame.attrs = {"source": stored["source"]}
    describe_columns(frame, {n: Column(*each) for n, each in stored["said"].items() if n in names})
    remark(*(each for each in stored["remarks"] if each.fields.get("column", names[0]) in names))
    return frame
