"""SPSS and Stata files, with what they say of their own columns."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from saeflow.core.codes import as_text
from saeflow.core.labels import Column, describe_columns
from saeflow.core.words import means_no_answer
from saeflow.io.headers import tidy_name

# From this release on, a Stata file is in UTF-8.
_UNICODE_STATA = 118


def _reader(path: Path) -> Callable[..., Any]:
    import pyreadstat

    return pyreadstat.read_dta if path.suffix.lower() == ".dta" else pyreadstat.read_sav


def read_metadata(path: Path, encoding: str | None) -> Any:
    return _reader(path)(str(path), metadataonly=True, encoding=encoding)[1]


def names_its_encoding(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(2**24)
    if path.suffix.lower() == ".dta":
        release = re.match(rb"<stata_dta><header><release>(\d+)", start)
        return release is not None and int(release[1]) >= _UNICODE_STATA
    # SPSS's record of type 7, subtype 20; older files give a code page, or none.
    return b"\7\0\0\0\x14\0\0\0\1\0\0\0" in start or (
        read_metadata(path, None).file_encoding not in (None, "WINDOWS-1252")
    )


def read_records(path: Path, encoding: str | None, **options: Any) -> pd.DataFrame:
    """Columns of single precision stay so, and `attrs["padded"]` has the widths of 007 and such."""
    data, metadata = _reader(path)(str(path), encoding=encoding, **options)
    single = [name for name in data if metadata.readstat_variable_types[name] == "float"]
    frame = pd.DataFrame(data)
    frame = frame.astype({name: np.float32 for name in single if frame[name].dtype.kind == "f"})
    describe_columns(frame, columns_in(metadata))
    frame.attrs["padded"] = {
        name: int(found[1] or found[2])
        for name, shown in metadata.original_variable_types.items()
        if (found := re.fullmatch(r"N(\d+)(?:\.0)?|%0(\d+)\.0f", shown or ""))
    }
    return frame


def columns_in(metadata: Any) -> dict[str, Column]:
    columns = {}
    for name, title in metadata.column_names_to_labels.items():
        given = metadata.variable_value_labels.get(name, {})
        codes = as_text([tidy_name(code) for code in given])
        labels = {c: tidy_name(v) for c, v in zip(codes, given.values(), strict=True) if c == c}
        measure = metadata.variable_measure.get(name, "").removeprefix("unknown")
        no_answer = tuple(code for code, label in labels.items() if means_no_answer(label))
        columns[tidy_name(name)] = Column(title or "", labels, no_answer, measure)
    return columns
