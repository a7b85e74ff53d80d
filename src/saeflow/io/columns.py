"""One raw column as codes or as numbers, by what its cells and its file say."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Number

import numpy as np
import pandas as pd

from saeflow.core.codes import as_text, rounded_codes
from saeflow.core.errors import InputError, listed
from saeflow.core.labels import Column
from saeflow.core.notices.reading import CodesPerhapsRounded, MarkTakenAsCode, UnitDropped
from saeflow.core.remarks import remark
from saeflow.core.words import same_word
from saeflow.io.cell_formats import Padded, Percentage
from saeflow.io.headers import tidy_name
from saeflow.io.numbers import MISSING, WrittenNumbers

# A spreadsheet keeps 15 digits, and a CSV that it saves shows six of a long number.
_SPREADSHEET_LIMIT = 1e15
_SIX_DIGITS = r"[1-9]\d{5}0{6,}"
_MARKS_LIKE_NAMES = ("na", "nan", "null")


@dataclass(frozen=True)
class Cells:
    """`numbers` are the cells that the file itself holds as numbers, and `words` the others.

    `missing` lists the values or labels that the user declares missing, if they say anything.
    """

    raw: pd.Series
    numbers: pd.Series
    words: pd.Series
    said: Column
    source: str
    missing: Sequence[object] | None

    @classmethod
    def of(
        cls,
        raw: pd.Series,
        source: str,
        said: Column | None = None,
        missing: Sequence[object] | None = None,
    ) -> "Cells":
        said = said or Column()
        numbers, words = pd.Series(np.nan, raw.index), pd.Series(np.nan, raw.index, dtype="str")
        if pd.api.types.is_numeric_dtype(raw):
            numbers = raw
        elif raw.dtype != object:
            words = raw
        else:
            is_number = raw.map(lambda cell: isinstance(cell, Number)).astype(bool)
            numbers, words = raw.where(is_number).astype(float), raw.mask(is_number)
        words = words.astype("str").str.strip().rename(raw.name)
        cells = cls(raw, numbers, words, said, source, missing)
        cells = cells._without_declared() if missing else cells
        if missing is not None and not missing:
            cells = replace(cells, said=said._replace(no_answer=()))
        return cells._without_marks()

    @cached_property
    def _declared(self) -> tuple[set[str], list[float]]:
        words = {same_word(each) for each in self.missing or ()}
        words |= {code for code, label in self.said.labels.items() if same_word(label) in words}
        values = pd.to_numeric(pd.Series(list(words), dtype="str"), errors="coerce")
        return words, list(values.dropna())

    def _without_declared(self) -> "Cells":
        words, values = self._declared
        # In the file's own precision, where 99.9 may be another number.
        exact = np.array(values, np.float32 if self.numbers.dtype == np.float32 else float)
        found = [each for each in self.words.dropna().unique() if same_word(each) in words]
        return replace(
            self,
            numbers=self.numbers.mask(self.numbers.isin(exact)),
            words=self.words.mask(self.words.isin(found)),
        )

    def _without_marks(self) -> "Cells":
        """NA is missing among numbers, but Namibia among other codes of two capitals."""
        marked = self.words.str.lower().isin(MISSING)
        spelt = [e for e in self.words[marked].unique() if e.lower() in _MARKS_LIKE_NAMES]
        others = pd.Index(self.words[~marked].dropna().unique() if spelt else [], dtype="str")
        for mark in spelt:
            shape = "[A-Z]{2}" if mark == "NA" else r"[A-Z][a-z]\D*" if mark.istitle() else None
            if self.missing is not None and not self.missing:
                marked &= self.words != mark
            elif shape and len(others) > 1 and others.str.fullmatch(shape).mean() > 0.8:
                marked &= self.words != mark
                remark(MarkTakenAsCode(source=self.source, column=str(self.raw.name), value=mark))
        return replace(self, words=self.words.mask(marked))

    @cached_property
    def written(self) -> WrittenNumbers:
        return WrittenNumbers(self.words)

    @property
    def has_values(self) -> bool:
        return bool(self.numbers.count() or self.words.count())

    @property
    def is_numeric(self) -> bool:
        return self.written.mostly_numbers or self.numbers.count() > len(self.written.text)

    @property
    def looks_like_codes(self) -> bool:
        """By a leading zero, or by units that show no one quantity, as in '5 kg' and '1 ha'."""
        return bool(self.written.text.str.match(r"0\d").any()) or self.written.has_several_units

    def as_numbers(self, decimal: str | None, marks: set[str]) -> tuple[pd.Series, Column]:
        """With what is known of the column. `marks` are the decimal marks of the other columns."""
        parsed, unit = self.written.parse(self.source, decimal, marks), self.written.unit
        numbers, said = _in_decimals(self.numbers), self.said
        if self.missing:
            parsed = parsed.mask(parsed.isin(self._declared[1]))
        amounts = self.raw[numbers.fillna(0) != 0] if self.raw.dtype == object else self.raw[:0]
        formatted = [isinstance(cell, Percentage) for cell in amounts]
        if any(formatted):
            is_whole = all(formatted) and (unit == "%" or not parsed.any())
            said = said._replace(percent="fraction" if is_whole else "some")
            parsed = parsed / 100 if unit == "%" else parsed
        elif unit and formatted:
            self.written.refuse_mixed_units(self.source, amounts.index)
        elif unit:
            said = said._replace(percent="shown" if unit == "%" else "")
            remark(UnitDropped(source=self.source, column=str(self.raw.name), unit=unit))
        return numbers.fillna(parsed) if len(parsed) else numbers, said

    def as_codes(self, is_key: bool, width: int) -> tuple[pd.Series, Column]:
        """A key must have kept all its digits. Whole numbers are shown `width` digits wide."""
        numbers, words = _in_decimals(self.numbers), self.words
        if self.raw.dtype == object:
            shown = self.raw.map(lambda cell: cell.text if isinstance(cell, Padded) else None)
            # 3201.00 is a number's format, but 32.10 beside 32.09 a dotted code.
            if (numbers.dropna() % 1 == 0).all():
                shown = shown.map(lambda text: text.split(".")[0], na_action="ignore")
            words = words.fillna(shown.where(numbers.notna()).astype("str"))
        position, distinct = pd.factorize(
            words if numbers.isna().all() else words.astype(object).fillna(numbers)
        )
        # A large whole number would otherwise be written with an exponent.
        codes = as_text([tidy_name(e) if isinstance(e, float) else e for e in distinct])
        codes = codes.str.zfill(width) if width else codes
        result = pd.Series(codes.array.take(position, allow_fill=True), words.index)
        if is_key:
            self._check_digits(result, codes)
        labels = {code.zfill(width): label for code, label in self.said.labels.items()}
        no_answer = tuple(code.zfill(width) for code in self.said.no_answer)
        return result, self.said._replace(labels=labels, no_answer=no_answer)

    def _check_digits(self, result: pd.Series, codes: pd.Index) -> None:
        lost = result.isin(rounded_codes(codes))
        if self.raw.dtype == object:
            lost |= self.numbers.abs() >= _SPREADSHEET_LIMIT
        elif self.numbers.dtype.kind == "f":
            lost |= self.numbers.isin(rounded_codes(pd.Index(self.numbers.unique())))
        if lost.any():
            raise InputError(
                f"{self.source}: the code '{result[lost].iloc[0]}' in column '{self.raw.name}' "
                f"(rows {listed(result.index[lost], 5)}) was stored as a number with too few "
                "digits, so different codes may have become one. Export the column again from the "
                "original, as text."
            )
        if len(codes) > 2 and codes.str.fullmatch(_SIX_DIGITS).all():
            name = str(self.raw.name)
            remark(CodesPerhapsRounded(source=self.source, column=name, example=codes[0]))


def _in_decimals(numbers: pd.Series) -> pd.Series:
    """Single precision holds 0.1 as 0.10000000149, which would fail a test for 0.1."""
    if numbers.dtype != np.float32:
        return numbers
    if (numbers.dropna() % 1 == 0).all():
        return numbers.astype(float)
    import pyarrow

    decimals = pyarrow.array(numbers.to_numpy()).cast("string").cast("float64")
    return pd.Series(decimals.to_numpy(), numbers.index, name=numbers.name)
