"""Tables of results, made without pandas' inference, which costs more than a small fit."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray
from pandas.api.internals import create_dataframe_from_blocks

TEXT = pd.StringDtype(na_value=np.nan)


@lru_cache(maxsize=256)
def _labels(names: tuple[str, ...]) -> pd.Index:
    return pd.Index(names, dtype=TEXT)


def labels(names: Any, title: str | None = None) -> pd.Index:
    return _labels(tuple(names)).rename(title)


def texts(choices: Any, position: Any) -> ExtensionArray:
    """A column of text, with one of a few `choices` in each row."""
    return _labels(tuple(choices)).array.take(position)


def frame_of(columns: Mapping[str, Any], index: pd.Index | None = None) -> pd.DataFrame:
    """As `pd.DataFrame(columns, index)`, and likewise a copy."""
    count = np.size(next(iter(columns.values()))) if index is None else len(index)
    floats, blocks = {}, []
    for place, values in enumerate(columns.values()):
        if type(values) is np.ndarray and values.shape == (count,) and values.dtype.kind in "fib":
            if values.dtype == float:
                floats[place] = values
            else:
                blocks.append((values[None].copy(), np.array([place])))
        elif isinstance(getattr(values, "dtype", None), pd.StringDtype) and (
            isinstance(values, ExtensionArray) and len(values) == count
        ):
            blocks.append((values.copy(), np.array([place])))
        else:
            return pd.DataFrame(columns, index)
    if floats:
        blocks.append((np.array(list(floats.values())), np.array(list(floats))))
    rows = pd.RangeIndex(count) if index is None else index
    return create_dataframe_from_blocks(blocks, rows, labels(columns))
