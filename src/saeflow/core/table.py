"""A user's table under inspection: columns are checked, and problems name their areas."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from saeflow.core.codes import Codes, as_text, rounded_codes
from saeflow.core.errors import InputError, Problems, counted, listed, suggestion
from saeflow.core.labels import about, categories, codes_in, unanswered, yes_and_no
from saeflow.core.notices.reading import CategoriesAveraged, LabelledValuesAsNumbers, ShareOfYes
from saeflow.core.periods import Periods
from saeflow.core.remarks import remark
from saeflow.core.words import truth_of
from saeflow.numerics.arrays import Array

MAX_ROWS = 100_000_000
MAX_AREAS = 1_000_000
_MOST_SPELLINGS = 10


def _truth_in(column: pd.Series) -> dict[object, float] | None:
    words = column.dropna().unique()
    return truth_of(words) if len(words) <= _MOST_SPELLINGS else None


class Table:
    """Messages name the file in `frame.attrs["source"]`, or else the `role`."""

    def __init__(
        self, frame: pd.DataFrame, area: str, period: str | None = None, role: str = "data"
    ) -> None:
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"{role} must be a pandas DataFrame, not {type(frame).__name__}.")
        self.frame, self.area, self.period = frame, area, period
        self.source = str(frame.attrs.get("source", role))
        self.problems = Problems()
        if not 0 < len(frame) <= MAX_ROWS:
            raise InputError(f"{self.source} has {len(frame):,} rows; give 1 to {MAX_ROWS:,}.")
        self.require(area, period)

    @classmethod
    def of_results(cls, frame: pd.DataFrame, role: str = "data") -> "Table":
        """A table with saeflow's own key columns: `area` and, for a panel, `period`."""
        return cls(frame, "area", "period" if "period" in frame else None, role)

    def __len__(self) -> int:
        return len(self.frame)

    def require(self, *columns: str | None) -> None:
        known = list(self.frame.columns)
        for name in columns:
            if name is not None and name not in known:
                self.problems.append(
                    f"{self.source} has no column '{name}'. {suggestion(name, known)}"
                )
            elif name is not None and known.count(name) > 1:
                self.problems.append(f"{self.source} has two columns named '{name}'. Rename one.")
        self.problems.raise_any()

    @cached_property
    def keys(self) -> pd.Index:
        """Each row's area code as text."""
        keys = as_text(self.frame[self.area])
        self._refuse_blank(self.area, np.asarray(keys.isna()))
        return keys

    @cached_property
    def codes(self) -> Codes:
        codes = Codes.of(self.frame[self.area])
        self._refuse_blank(self.area, codes.position < 0)
        self.check_digits(self.area, codes)
        self.check_area_count(len(codes))
        return codes

    @cached_property
    def periods(self) -> Periods:
        if self.period is None:
            return Periods.single(len(self))
        self._refuse_blank(self.period, Codes.of(self.frame[self.period]).position < 0)
        return Periods.of(self.frame[self.period], self.source)

    def check_area_count(self, count: int) -> None:
        if count > MAX_AREAS:
            raise InputError(
                f"{self.source} has {count:,} areas in column '{self.area}'; the limit is "
                f"{MAX_AREAS:,}. Check that this column holds area codes."
            )

    def _refuse_blank(self, column: str, blank: Array) -> None:
        if blank.any():
            raise InputError(
                *self.problems,
                f"{self.source}: column '{column}' is empty in data rows "
                f"{listed(np.flatnonzero(blank) + 1)}, or holds a mark such as NA. Fill it in, or "
                f"remove those rows. If NA is a code there, set missing: {{{column}: []}}.",
            )

    def check_digits(self, column: str, codes: Codes) -> None:
        if len(lost := rounded_codes(codes.given)):
            raise InputError(
                *self.problems,
                f"{self.source}: codes in column '{column}', such as {lost[0]}, were stored as "
                "numbers with too few digits, so different ones may have become one. Read the "
                "column again from the original, as text.",
            )

    def check_one_row_each(self) -> None:
        if self.period is None:
            self.check_area_count(len(self))
            repeated = self.keys.duplicated()
        else:
            cell = self.codes.position * len(self.periods) + self.periods.position
            repeated = pd.Index(cell).duplicated()
        remedy = " and period" if self.period else ", or name the period column"
        self.flag(repeated, self.area, "is repeated", f"Keep one row for each area{remedy}.")

    def numbers(self, column: str) -> Array:
        """The column as floats, NaN where missing. Yes and no are 1 and 0.

        Other text and infinities are problems.
        """
        given = self.frame[column]
        if pd.api.types.is_numeric_dtype(given):
            values = given.to_numpy(dtype=float, na_value=np.nan)
        else:
            parsed = pd.to_numeric(given.astype("str"), errors="coerce")
            values = parsed.to_numpy(dtype=float, na_value=np.nan)
            text = np.isnan(values) & given.notna().to_numpy()
            if text.any() and (truth := _truth_in(given)):
                values = given.map(truth).to_numpy(dtype=float, na_value=np.nan)
            elif text.any():
                what = f"holds text such as '{given[text].iloc[0]}'"
                self.flag(text, column, what, "Enter a plain number, or leave the cell empty.")
                # A stand-in, so that the same cells are not reported as missing too.
                values = np.where(text, 1.0, values)
        self.flag(np.isinf(values), column, "is infinite", "Enter a finite number.")
        if about(given).no_answer:
            values = np.where(unanswered(given, self.source), np.nan, values)
        return values

    def outcome(self, column: str) -> Array:
        """As `numbers`, for what is to be averaged. Codes labelled yes and no become 1 and 0."""
        values, given = self.numbers(column), self.frame[column]
        said = about(given)
        codes = [code for code in categories(given) if code not in said.no_answer]
        named: dict[str, Any] = {"source": self.source, "column": column}
        if not codes:
            self.remark_on_labels(column)
        elif truth := yes_and_no(given):
            yes = [said.labels[code] for code in codes if truth[code]] or ["yes"]
            if any(code != f"{truth[code]:g}" for code in codes):
                remark(ShareOfYes(**named, values=said.described(codes), counted=yes[0]))
            return as_text(given).map(truth).to_numpy(dtype=float, na_value=np.nan)
        elif not set(codes) <= {"0", "1"}:
            remark(CategoriesAveraged(**named, values=said.described(codes)))
        return values

    def remark_on_labels(self, column: str) -> None:
        """Of an amount with a few labelled values. A labelled zero is an amount like any other."""
        said = about(self.frame[column])
        if not (labelled := [c for c in said.named_codes if c not in (*said.no_answer, "0")]):
            return
        held = codes_in(self.frame[column])
        if (codes := [code for code in labelled if code in held]) and len(held) > 2:
            values = said.described(codes)
            remark(LabelledValuesAsNumbers(source=self.source, column=column, values=values))

    def complete_numbers(self, column: str, remedy: str) -> Array:
        values = self.numbers(column)
        self.flag(np.isnan(values), column, "is missing", remedy)
        return values

    def flag(self, rows: Any, column: str, what: str, remedy: str) -> None:
        if np.any(rows):
            self.problems.append(
                f"{self.source}: '{column}' {what} in {self.where(rows)}. {remedy}"
            )

    def labels(self, rows: Any = slice(None)) -> list[str]:
        """Each row's area, with its period."""
        labels = as_text(self.frame[self.area].array[rows])
        if self.period is not None:
            labels = labels + " (" + as_text(self.frame[self.period].array[rows]) + ")"
        return list(labels)

    def names(self, rows: Any) -> list[str]:
        """The distinct labels of these rows."""
        return list(dict.fromkeys(self.labels(np.asarray(rows))))

    def where(self, rows: Any) -> str:
        labels = self.labels(np.asarray(rows))
        names = list(dict.fromkeys(labels))
        areas = f"{'area' if len(names) == 1 else 'areas'} {listed(names)}"
        return areas if len(names) == len(labels) else f"{counted(len(labels), 'row')} of {areas}"
