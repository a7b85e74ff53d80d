"""Area codes are text: `0101` keeps its zero, and `3201.0` is `3201`."""

import difflib
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from saeflow.core.errors import listed
from saeflow.numerics.arrays import Array


def as_text(codes: Iterable[object]) -> pd.Index:
    """The form in which codes are compared. Missing and blank codes become NaN."""
    text = pd.Index(codes, tupleize_cols=False).astype("str").str.strip()
    if text.str.endswith("0").any() and text.str.contains(".", regex=False).any():
        # 32.10 and 11.00 are dotted codes; only a lone ".0" is a spreadsheet's doing.
        text = text.str.replace(r"^(\d+)\.0$", r"\1", regex=True)
    return text.where(text != "")


def natural_order(keys: pd.Index) -> Array:
    """Positions that sort the codes, as numbers when all are."""
    order = np.asarray(keys.argsort())
    if keys.str.isdigit().all():
        order = order[np.argsort(np.asarray(keys.str.len())[order], kind="stable")]
    return order


@dataclass(frozen=True)
class Codes:
    """The distinct codes of a column, sorted, and each row's position among them (−1: none)."""

    position: Array
    keys: pd.Index
    given: pd.Index

    @classmethod
    def of(cls, column: pd.Series) -> "Codes":
        raw, given = pd.factorize(column)
        merged, keys = pd.factorize(as_text(given))
        order = natural_order(keys)
        rank = np.append(np.argsort(order), -1)
        distinct, first = np.unique(merged, return_index=True)
        position = rank[np.append(merged, -1)[raw]]
        return cls(position, keys[order], given[first[distinct >= 0][order]])

    def __len__(self) -> int:
        return len(self.keys)


def with_likely_matches(unmatched: Iterable[str], candidates: Iterable[str]) -> str:
    return listed(likely_matches(unmatched, candidates))


def likely_matches(unmatched: Iterable[str], candidates: Iterable[str]) -> list[str]:
    """The unmatched codes, each with the candidate that it probably stands for."""
    unmatched, candidates = list(unmatched), list(candidates)
    by_core = {code_core(code): code for code in candidates}
    described = []
    for code in unmatched[:10]:
        close = [by_core[code_core(code)]] if code_core(code) in by_core else []
        close = close or difflib.get_close_matches(code, candidates[:5000], n=1, cutoff=0.7)
        described.append(f"{code} (perhaps {close[0]})" if close else code)
    return described + unmatched[10:]


def code_core(code: str) -> str:
    """Without case, punctuation, a country prefix or leading zeros."""
    return re.sub(r"^[a-z]{2,3}(?=\d)", "", re.sub(r"[\W_]", "", code.casefold())).lstrip("0")
