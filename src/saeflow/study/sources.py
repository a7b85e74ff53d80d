"""A study's files as tables, with only the columns that a step needs."""

import hashlib
import re
from collections.abc import Iterable
from functools import partial
from typing import Any

import pandas as pd

from saeflow.core.codes import Codes, as_text
from saeflow.core.condition import Condition, as_share
from saeflow.core.labels import check_same_areas, columns_of, describe_columns
from saeflow.core.stream import Stream
from saeflow.core.table import Table
from saeflow.io.formats import has_own_encoding, read_columns
from saeflow.io.tables import Missing, read_table, stream_table
from saeflow.study.spec import Source, Study

WHOLE = "all"


def reading_options(study: Study, source: Source) -> dict[str, Any]:
    """A file's own settings come first, then what it says of itself, and then the study's."""
    encoding = source.encoding
    if encoding is None and study.encoding and not has_own_encoding(source.file):
        encoding = study.encoding
    return {"sheet": source.sheet, "decimal": source.decimal or study.decimal, "encoding": encoding}


def missing_values(study: Study, source: Source) -> Missing:
    """Under the file's own names for its columns."""
    missing = study.missing if source.missing is None else source.missing
    if isinstance(missing, dict):
        shared = study.missing if isinstance(study.missing, dict) else {}
        return {source.columns.get(name, name): v for name, v in (shared | missing).items()}
    return missing


def read_source(
    study: Study,
    source: Source | None,
    columns: Iterable[object] = (),
    optional: Iterable[object] = (),
    text: Iterable[object] = (),
) -> pd.DataFrame:
    """The area code is always read, and the period if it is there. Other values are ignored."""
    assert source is not None
    request = _request(study, source, columns, optional, text)
    if source is study.areas:
        keys = (name for name in (study.area, study.period) if name)
        request["one_row_per"] = [source.columns.get(name, name) for name in keys]
    return _renamed(source, read_table(source.file, **request))


def stream_source(
    study: Study,
    source: Source,
    columns: Iterable[object] = (),
    optional: Iterable[object] = (),
    text: Iterable[object] = (),
) -> Stream:
    """The same, for a census: a batch of rows at a time, and the period only if it is there."""
    request = _request(study, source, columns, optional, text, needs_period=False)
    return stream_table(source.file, **request).map(partial(_renamed, source))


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
        "missing": missing_values(study, source),
    }


def _renamed(source: Source, frame: pd.DataFrame) -> pd.DataFrame:
    names = {theirs: ours for ours, theirs in source.columns.items()}
    frame = frame.rename(columns=names)
    describe_columns(frame, {names.get(name, name): v for name, v in columns_of(frame).items()})
    return frame


def column_names(study: Study, source: Source) -> list[str]:
    """Under the study's names for them."""
    options, ours = reading_options(study, source), {v: k for k, v in source.columns.items()}
    found = read_columns(
        source.file,
        sheet=options["sheet"],
        encoding=options["encoding"],
        known=[source.columns.get(study.area, study.area)],
    )
    return [ours.get(name, name) for name in found]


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
    frame = read_source(study, data, columns, optional, [data.strata, data.cluster, *text])
    return (
        frame if data.counts is None else as_share(table_of(study, frame), data.value, data.counts)
    )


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
    check_same_areas(target, source, *keys)
    source = source.drop_duplicates(keys).set_index(keys)
    wanted = target[keys].assign(
        **{study.area: as_text(target[study.area] if codes is None else codes)}
    )
    added = source[[name for name in source if name not in target]].reindex(
        wanted.set_index(keys).index
    )
    joined = pd.concat([target, added.set_axis(target.index)], axis=1)
    joined.attrs = target.attrs
    theirs = {name: said for name, said in columns_of(source).items() if name in added}
    describe_columns(joined, columns_of(target) | theirs)
    return joined
