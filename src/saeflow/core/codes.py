"""Area codes are text: `0101` keeps its zero, and `3201.0` is `3201`."""

import difflib
import re
import unicodedata
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from saeflow.core.errors import listed
from saeflow.numerics.arrays import Array

_WIDE = re.compile("[\u00a0\u2000-\u200a\u202f\u3000\uff01-\uffee]+")
_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")
_DIGITS_SHOWN = 6


def as_text(codes: Iterable[object]) -> pd.Index:
    """The form in which codes are compared. Missing and blank codes become NaN."""
    text = pd.Index(codes, tupleize_cols=False).astype("str")
    if not text.str.isascii()[text.notna()].all():
        text = text.map(_plain_letters, na_action="ignore").astype("str")
    text = text.str.strip()
    if text.str.contains("e+", regex=False).any():
        text = _in_full(text)
    if text.str.endswith("0").any() and text.str.contains(".", regex=False).any():
        # 32.10 and 11.00 are dotted codes; only a lone ".0" is a spreadsheet's doing.
        text = text.str.replace(r"^(-?\d+)\.0$", r"\1", regex=True)
    return text.where(text != "")


def _plain_letters(text: str) -> str:
    """Composed, at ordinary width, and without what cannot be seen."""
    narrow = _WIDE.sub(lambda found: unicodedata.normalize("NFKC", found[0]), text)
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", narrow))


def _in_full(text: pd.Index) -> pd.Index:
    """R writes 100000 as 1e+05 and loses nothing, as the codes written in full beside it show."""
    widths = {*text[text.str.fullmatch(r"\d+")].str.len(), *range(_DIGITS_SHOWN + 1)}
    short = text[text.str.fullmatch(r"\d(\.\d+)?e\+\d\d")].unique()
    full = {each: f"{float(each):.0f}" for each in short if float(each).is_integer()}
    exact = {each: digits for each, digits in full.items() if len(digits) in widths}
    return text.map(lambda each: exact.get(each, each)).astype("str")


def rounded_codes(codes: pd.Index) -> pd.Index:
    """Those of these distinct codes that have lost digits: to an exponent, or to a float."""
    if codes.dtype.kind == "f":
        return codes[np.abs(codes) > (2**24 if codes.dtype.itemsize < 8 else 2**53)]
    if codes.dtype.kind in "iub":
        return codes[:0]
    text = as_text(codes)
    return codes[text.str.fullmatch(r"\d([.,]\d+[eE]\+?|[eE]\+)\d+")]


def parents_among(codes: pd.Index) -> Iterator[tuple[int, Array]]:
    """Each code like 3200 or 32, lowest level first, with the positions of codes like 3201."""
    text = codes.fillna("")
    lengths = np.asarray(text.str.len())
    is_round = np.asarray(text.str.contains(r"0\.?0$"))
    rows = np.flatnonzero((is_round | (lengths < lengths.max(initial=0) - 1)) & (lengths > 0))
    if not len(rows):
        return
    written, order = text.to_numpy(), np.asarray(text.argsort())
    ordered, present = written[order], set(written)
    stems = {row: written[row].rstrip("0.") if is_round[row] else written[row] for row in rows}
    for row in sorted(rows, key=lambda each: -len(stems[each])):
        code = written[row]
        # In a plain count, 100 follows 99.
        if code.isdecimal() and str(int(code) - 1).zfill(len(code)) in present and is_round[row]:
            continue
        start, end = bisect_left(ordered, stems[row]), bisect_left(ordered, stems[row] + "\uffff")
        under, least = order[start:end], len(code) if is_round[row] else len(code) + 2
        under = under[(lengths[under] >= least) & (written[under] != code)]
        if len(under) > 1:
            yield int(row), under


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
