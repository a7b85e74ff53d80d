"""What a file says about its columns. It travels in `frame.attrs`, beside the plain values."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from saeflow.core.codes import as_text
from saeflow.core.errors import InputError, listed
from saeflow.core.notices.reading import LabelsDiffer, MissingByLabel
from saeflow.core.remarks import remark
from saeflow.core.words import same_word, truth_of
from saeflow.numerics.arrays import Array


class Column(NamedTuple):
    """`labels` maps codes, as text, to their labels. The codes in `no_answer` are no quantities.

    `percent` says that 12% was read as 12 (`shown`) or as 0.12 (`fraction`), or that only `some`
    cells were percentages.
    """

    title: str = ""
    labels: Mapping[str, str] = {}
    no_answer: tuple[str, ...] = ()
    measure: str = ""
    percent: Literal["", "shown", "fraction", "some"] = ""

    @property
    def named_codes(self) -> list[str]:
        """Those whose label is more than the amount again, as in 2 = '2' or 2 = '2 rooms'."""
        rests = {
            code: found[1].rstrip("s")
            for code, label in self.labels.items()
            if (found := re.fullmatch(rf"0*{re.escape(code)}(?![\d.]) ?(\D*)", label))
        }
        uses = Counter(rests.values())
        amounts = {code for code, rest in rests.items() if not rest or uses[rest] > 1}
        return [code for code in self.labels if code not in amounts]

    def described(self, codes: Iterable[str]) -> list[str]:
        return [f"{c} = {self.labels[c]}" if c in self.labels else c for c in codes]


class _Columns(dict[str, Column]):
    """Never changed, so pandas need not copy it at every step."""

    def __deepcopy__(self, memo: Any) -> "_Columns":
        return self


def columns_of(data: pd.DataFrame | pd.Series) -> dict[str, Column]:
    return {name: Column(*each) for name, each in data.attrs.get("columns", {}).items()}


def about(column: pd.Series) -> Column:
    return Column(*column.attrs.get("columns", {}).get(column.name, ()))


def describe_columns(frame: pd.DataFrame, columns: Mapping[str, Column]) -> None:
    known = _Columns({name: each for name, each in columns.items() if any(each)})
    others = {key: value for key, value in frame.attrs.items() if key != "columns"}
    frame.attrs = others | ({"columns": known} if known else {})


def codes_in(column: pd.Series) -> pd.Index:
    return as_text(column.dropna().drop_duplicates().sort_values(key=sort_key)).dropna().unique()


def sort_key(column: pd.Series) -> pd.Series:
    return column.astype("str") if column.dtype == object else column


def categories(column: pd.Series) -> list[str]:
    """The codes that it holds, if its labels show them to be categories and not amounts."""
    said = about(column)
    if not said.labels:
        return []
    codes = codes_in(column)
    labelled = codes[~codes.isin(said.no_answer)].isin(said.named_codes)
    least = 0.5 if said.measure in ("nominal", "ordinal") else 1
    return list(codes) if len(labelled) and labelled.mean() >= least else []


def unanswered(column: pd.Series, source: str) -> Array:
    """The rows whose label says that there is no value."""
    said = about(column)
    if not said.no_answer:
        return np.zeros(len(column), dtype=bool)
    position, distinct = pd.factorize(column)
    codes = as_text(distinct)
    found = codes.isin(said.no_answer)
    if found.any():
        values = said.described(sorted(codes[found]))
        remark(MissingByLabel(source=source, column=str(column.name), values=values))
    return np.append(found, False)[position]


def yes_and_no(column: pd.Series) -> dict[object, float] | None:
    """1 or 0 for each code, if the labels say yes and no."""
    said = about(column)
    codes = [code for code in categories(column) if code not in said.no_answer]
    truth = truth_of(said.labels.get(code, code) for code in codes)
    return truth and {code: truth[said.labels.get(code, code)] for code in codes}


def recoded(column: pd.Series, ours: Column, levels: list[str], source: str) -> pd.Series:
    """Another file's column in the codes of `ours`, or its `levels`: matched by label first."""
    theirs, is_text = about(column), not pd.api.types.is_numeric_dtype(column)
    if not (ours.labels or levels) or not (theirs.labels or is_text):
        return column
    if ours.labels and theirs.labels == ours.labels:
        return column
    meaning = {level: level for level in levels} | dict(ours.labels)
    words = pd.Index([same_word(each) for each in meaning.values()])
    code_of = dict(zip(words, meaning, strict=True))
    for word in words[words.duplicated()]:
        code_of.pop(word, None)
    claimed = {code_of.get(same_word(label)) for label in theirs.labels.values()}
    position, distinct = pd.factorize(column)
    codes, new, unsure = as_text(distinct), list[Any](), list[str]()
    for code in codes:
        label = theirs.labels.get(code)
        if label is None:
            new.append(code if code in meaning else code_of.get(same_word(code), code))
        elif same_word(label) in code_of:
            new.append(code_of[same_word(label)])
        elif code in theirs.no_answer and code not in levels:
            new.append(None)
        elif code in claimed:
            new.append(label)
        else:
            new.append(code)
            if code in ours.labels and same_word(ours.labels[code]) != same_word(label):
                unsure.append(code)
    if unsure:
        values = theirs.described(sorted(unsure))
        remark(LabelsDiffer(source=source, column=str(column.name), values=values))
    if list(codes) == new:
        return column
    return pd.Series(pd.array(new, "str").take(position, allow_fill=True), column.index)


def renumbered(first: pd.Series, second: pd.Series) -> list[str]:
    """The labels that the two columns give different codes."""
    ours, theirs = (pd.Series(about(each).labels, dtype="str") for each in (first, second))
    ours, theirs = (each.map(same_word).drop_duplicates(keep=False) for each in (ours, theirs))
    code_of = dict(zip(theirs, theirs.index, strict=True))
    return [
        f"'{about(first).labels[code]}' is {code} and {code_of[word]}"
        for code, word in ours.items()
        if code_of.get(word, code) != code and code not in about(first).no_answer
    ]


def check_same_areas(first: pd.DataFrame, second: pd.DataFrame, *keys: str | None) -> None:
    """Areas and periods are joined by code, so a label must have the same code in both tables."""
    for key in keys:
        if key in first and key in second and (found := renumbered(first[key], second[key])):
            sources = (each.attrs.get("source", "a table") for each in (first, second))
            raise InputError(
                f"{' and '.join(sources)} number the labels of '{key}' differently: "
                f"{listed(found, 3)}. Save the column as text, or with the same codes in both."
            )
