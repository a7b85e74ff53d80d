"""Numbers as people write them: 1234.5, 1,234.5, 1.234,5 or 1 234,5."""

import re
import unicodedata

import numpy as np
import pandas as pd

from saeflow.core.errors import InputError, listed
from saeflow.core.words import UNIT_AFTER, UNIT_BEFORE

MISSING = (
    "",
    "na",
    "n/a",
    "n.a.",
    "nan",
    "null",
    "#n/a",
    "#null!",
    "#div/0!",
    "#value!",
    "#ref!",
    "#num!",
    "<na>",
    "-",
    "–",
    "—",
    ".",
    "..",
    "...",
    "…",
)


def _pattern(decimal: str, thousands: str) -> str:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{thousands} ']\d{{3}})+)"
    return rf"[+-]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][+-]?\d+)?"


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_SIGNS = str.maketrans("−–’٫٬", "--'.,", "\u200b\u200e\u200f\ufeff")
_WITH_UNIT = re.compile(
    rf"([+-]?)({UNIT_BEFORE})? ?([+-]?[\d.,][\d.,' ]*?)(?:,-)? ?({UNIT_AFTER})?", re.IGNORECASE
)


def _in_ascii(text: str) -> str:
    """The digits of any script, and typographers' spaces and signs."""
    plain = unicodedata.normalize("NFKC", text).translate(_SIGNS)
    # A raised digit is a footnote's mark, and no part of the number.
    if re.search(r"[\d.,][¹²³⁰-⁹]|[¼-¾]", text):
        return text
    return re.sub(r"\d", lambda digit: str(int(digit[0])), plain).strip()


class WrittenNumbers:
    """One column of text that may hold numbers. Its index gives the rows' places in the file."""

    def __init__(self, text: pd.Series) -> None:
        self.text = text.dropna()
        if not self.text.str.isascii().all():
            self.text = self.text.map({each: _in_ascii(each) for each in self.text.unique()})
        self._fits = {mark: self.text.str.fullmatch(p) for mark, p in _PATTERNS.items()}
        self._given, self._units = self.text, self.text[:0]
        if not (self._fits["."] | self._fits[","]).all():
            self._take_units_off()

    def _take_units_off(self) -> None:
        found = {each: _WITH_UNIT.fullmatch(each) for each in self.text.unique()}
        parts = {each: part for each, part in found.items() if part and (part[2] or part[4])}
        if parts:
            units = {each: (p[2] or p[4]).lower().rstrip(".") for each, p in parts.items()}
            self._units = self.text.map(units).dropna()
            bare = self.text.map({each: p[1] + p[3].strip() for each, p in parts.items()})
            self.text = bare.fillna(self.text).astype("str")
            self._fits = {mark: self.text.str.fullmatch(p) for mark, p in _PATTERNS.items()}

    @property
    def unit(self) -> str:
        return str(self._units.mode().iloc[0]) if len(self._units) else ""

    @property
    def has_several_units(self) -> bool:
        return self._units.nunique() > 1

    def refuse_mixed_units(self, source: str, rows: pd.Index) -> None:
        """`rows` lack the column's `unit`."""
        with_unit = self._units.index[self._units == self.unit][0]
        raise InputError(
            f"{source}: column '{self.text.name}' holds '{self._given[with_unit]}' in row "
            f"{with_unit}, but has no such unit in rows {listed(rows, 5)}. Write all its numbers "
            "in one unit, without the sign; or if they are classes, put the column in C()."
        )

    @property
    def mostly_numbers(self) -> bool:
        either = self._fits["."] | self._fits[","]
        return bool(either.all() or self.text[either].nunique() > self.text[~either].nunique())

    @property
    def marks(self) -> set[str]:
        """The decimal marks that some value insists on."""
        dot, comma = self._fits["."], self._fits[","]
        return {mark for mark, only in ((".", dot & ~comma), (",", comma & ~dot)) if only.any()}

    def parse(self, source: str, decimal: str | None, elsewhere: set[str]) -> pd.Series:
        """Use `decimal`, or else the mark that this column, or else the file, insists on."""
        name, marks = self.text.name, self.marks
        if self.unit:
            is_amount = (self._fits["."] | self._fits[","]) & self.text.str.contains("[1-9]")
            other = is_amount & (self._units.reindex(self.text.index) != self.unit)
            if other.any():
                self.refuse_mixed_units(source, self.text.index[other])
        if decimal is None and len(marks) == 2:
            examples = [self.text[~self._fits[mark]].iloc[0] for mark in ",."]
            raise InputError(
                f"{source}: column '{name}' mixes decimal points and commas, as in "
                f"'{examples[0]}' and '{examples[1]}'. Write its numbers in one way."
            )
        evidence = marks or elsewhere
        if decimal is None and len(evidence) != 1:
            unclear = self.text[self._fits["."] & self.text.str.contains("[.,]")]
            if len(unclear):
                raise InputError(
                    f"{source}: '{unclear.iloc[0]}' in column '{name}' (row {unclear.index[0]}) "
                    'could have a decimal mark or a thousands mark. Set decimal: "." or '
                    'decimal: "," to say which is the decimal mark.'
                )
        decimal = decimal or (next(iter(evidence)) if len(evidence) == 1 else ".")
        wrong = self.text[~self._fits[decimal]]
        if len(wrong):
            raise InputError(
                f"{source}: column '{name}' holds '{wrong.iloc[0]}', which is not a number with "
                f"the decimal mark '{decimal}' (rows {listed(wrong.index)}). Correct it; or if it "
                "means missing, leave the cell empty or list it under missing."
            )
        plain = self.text.str.replace(f"[ '{',' if decimal == '.' else '.'}]", "", regex=True)
        plain = plain.str.replace(",", ".").str.removeprefix("+")
        return plain.astype("float64[pyarrow]").astype(np.float64)
