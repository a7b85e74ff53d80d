"""Numbers as people write them: 1234.5, 1,234.5, 1.234,5 or 1 234,5."""

import numpy as np
import pandas as pd

from saeflow.core.errors import InputError, listed

MISSING = (
    "",
    "na",
    "n/a",
    "n.a.",
    "nan",
    "null",
    "#n/a",
    "#null!",
    "<na>",
    "-",
    "–",
    "—",
    ".",
    "..",
    "…",
)


def _pattern(decimal: str, thousands: str) -> str:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{thousands} ']\d{{3}})+)"
    return rf"[+-]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][+-]?\d+)?"


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def tidy_text(column: pd.Series) -> pd.Series:
    """Text without stray spaces, and NaN for each way of writing a missing value."""
    text = column.astype("str").str.strip()
    return text.mask(text.str.lower().isin(MISSING))


class WrittenNumbers:
    """One column of text that may hold numbers. Its index gives the rows' places in the file."""

    def __init__(self, text: pd.Series) -> None:
        self.text = text.dropna()
        if self.text.str.contains("[\u00a0\u202f\u2009−’]").any():
            spaced = self.text.str.replace("[\u00a0\u202f\u2009]", " ", regex=True)
            self.text = spaced.str.replace("−", "-").str.replace("’", "'")
        self._fits = {mark: self.text.str.fullmatch(p) for mark, p in _PATTERNS.items()}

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
                f"the decimal mark '{decimal}' (rows {listed(wrong.index)}). Correct it, or leave "
                "the cell empty if it is missing."
            )
        plain = self.text.str.replace(f"[ '{',' if decimal == '.' else '.'}]", "", regex=True)
        plain = plain.str.replace(",", ".").str.removeprefix("+")
        return plain.astype("float64[pyarrow]").astype(np.float64)
