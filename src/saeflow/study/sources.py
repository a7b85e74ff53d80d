"""A study's files as tables, with only the columns that a step needs."""

import hashlib
import re
from collections.abc import Iterable
from functools import partial
from typing import Any

import pandas as pd

from saeflow.core.codes import Codes, as_text
from saeflow.core.condition import Condition
from saeflow.core.errors import InputError
from saeflow.core.stream import Stream
from saeflow.core.table import Table
from saeflow.io.tables import read_table, stream_table
from saeflow.study.spec import Source, Study

WHOLE = "all"
_TOTAL = r"(grand |sub-?)?totals?:?|jumlah( total)?:?"


def reading_options(study: Study, source: Source) -> dict[str, Any]:
    return {
        "sheet": source.sheet,
        "decimal": source.decimal or study.decimal,
        "encoding": source.encoding or study.encoding,
    }


def read_source(
    study: Study,
    source: Source | None,
    columns: Iterable[object] = (),
    optional: Iterable[object] = (),
    text: Iterable[object] = (),
) -> pd.DataFrame:
    """The area code is always read, and the period if it is there. Other values are ignored."""
    assert source is not None
    return _tidied(
        study, source, read_table(source.file, **_request(study, source, columns, optional, text))
    )


def stream_source(
    study: Study,
    source: Source,
    columns: Iterable[object] = (),
    optional: Iterable[object] = (),
    text: Iterable[object] = (),
) -> Stream:
    """The same, for a census: a batch of rows at a time, and the period only if it is there."""
    request = _request(study, source, columns, optional, text, needs_period=False)
    return stream_table(source.file, **request).map(partial(_tidied, study, source))


def _request(
    study: Study,
    source: Source,
    columns: Iterable[object],
    optional: Iterable[object],
    text: Iterable[object],
    needs_period: bool = True,
) -> dict[str, Any]:
    def names(values: Iterable[object]) -> list[str]:
        return [source.columns.get(value, value) for value in values if isinstance(value, str)]

    # A file of areas may hold one row for all periods, unless it has the direct estimates.
    static = not needs_period or (source is study.areas and study.direct is None)
    return reading_options(study, source) | {
        "columns": names([study.area, None if static else study.period, *columns]),
        "optional": names([study.period, *optional]),
        "text": names([study.area, study.period, study.label, *text]),
    }


def _tidied(study: Study, source: Source, frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.rename(columns={theirs: ours for ours, theirs in source.columns.items()})
    codes = pd.Index(frame[study.area].dropna().unique())
    if len(totals := codes[codes.str.fullmatch(_TOTAL, case=False)]):
        raise InputError(
            f"{source.file.name}: '{totals[0]}' in column '{study.area}' marks a sum of other "
            "rows, which must not be fitted as an area. Remove that row."
        )
    return frame


def table_of(study: Study, frame: pd.DataFrame) -> Table:
    return Table(frame, study.area, study.period if study.period in frame else None)


def condition_columns(where: str | None) -> list[str]:
    return [] if where is None else Condition.parse(where).columns


def read_households(
    study: Study,
    columns: Iterable[object] = (),
    optional: Iterable[object] = (),
    text: Iterable[object] = (),
) -> pd.DataFrame:
    data = study.microdata
    assert data is not None
    columns = [data.value, *data.design.values(), data.household_size, *columns]
    columns += condition_columns(data.where)
    return read_source(study, data, columns, optional, [data.strata, data.cluster, *text])


def groups_of(study: Study) -> dict[str, str]:
    """Each group's label, by the name of its files."""
    if study.by is None:
        return {WHOLE: ""}
    frame = read_source(study, study.areas or study.microdata, [study.by], text=[study.by])
    return {_file_name(label): label for label in Codes.of(frame[study.by]).keys}


def _file_name(label: str) -> str:
    """Safe whatever the label holds, and distinct even where letter case is ignored."""
    if re.fullmatch(r"[a-z0-9]{1,40}", label):
        return label
    plain = re.sub(r"[^a-z0-9]+", "_", label.lower())[:40].strip("_")
    return f"{plain or 'group'}-{hashlib.sha256(label.encode()).hexdigest()[:8]}"


def join_columns(
    study: Study, target: pd.DataFrame, source: pd.DataFrame, codes: pd.Series | None = None
) -> pd.DataFrame:
    """Add the columns of `source` that `target` lacks, by area and by period if both have it."""
    keys = [study.area, *([study.period] if study.period in source else [])]
    source = source.drop_duplicates(keys).set_index(keys)
    wanted = target[keys].assign(
        **{study.area: as_text(target[study.area] if codes is None else codes)}
    )
    added = source[[name for name in source if name not in target]].reindex(
        wanted.set_index(keys).index
    )
    joined = pd.concat([target, added.set_axis(target.index)], axis=1)
    joined.attrs = target.attrs
    return joined
