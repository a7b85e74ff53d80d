"""Printed numbers beside computed ones: what each rests on, what a match tests, and a verdict."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from saeflow.study.layout import Results
from saeflow.study.spec import Study

TOLERANCE = 0.02
# A direct figure from fewer of a reader's own records than this is withheld.
FEWEST_RECORDS: int = Study.model_fields["minimum_records"].default
BASES = {
    "published": "inputs printed in the paper, or its stated simulation design",
    "source_data": "the paper's data, or exact summaries of it",
    "public_proxy": "public data that stands close to the paper's input",
    "stand_in": "seeded synthetic data, calibrated to the paper's summaries",
}
# What a match tests, the most telling first.
EVIDENCE = ("model", "data", "arithmetic")
VERDICTS = {
    "reproduced": "within print rounding",
    "close": f"within {TOLERANCE:.0%}",
    "consistent": "inside a wide spread, or matched by a control too, so the check could hardly "
    "fail",
    "differs": "computed, and further off",
    "illustrative": "from synthetic data, so it neither confirms nor refutes",
    "not computed": "quoted, with the reason",
}
MATCHES = ("reproduced", "close")
Spread = tuple[float, float]


@dataclass(frozen=True)
class Materials:
    """What a paper's findings are made from. `data` is the folder of its printed figures."""

    data: Path
    inputs: dict[str, Any]
    results: Results
    simulation: pd.DataFrame | None
    trial: pd.DataFrame


@dataclass(frozen=True)
class Check:
    """How some numbers are computed. `cause` is noted beside one that is off, and `note` always.

    `control` names a way to the same numbers that should fail. A model's numbers must have one.
    """

    basis: str
    evidence: str
    control: str = ""
    cause: str = ""
    note: str = ""

    def __post_init__(self) -> None:
        if self.evidence == "model" and self.basis != "stand_in" and not self.control:
            raise TypeError("a check of a model needs a control")


def read_printed(data: Path) -> pd.Series:
    """As text, whose digits give the rounding, by table, row and column."""
    return pd.read_csv(data / "printed.csv", dtype=str).set_index(["table", "row", "column"])[
        "published"
    ]


def printed_numbers(data: Path, table: object) -> pd.DataFrame:
    """One printed table, for use as the input to another."""
    cells = read_printed(data)
    cells = cells[cells.index.get_level_values("table") == str(table)].droplevel("table")
    return cells.astype(float).unstack(sort=False)


def summary(values: Any) -> pd.Series:
    low, first, median, third, high = np.quantile(values, [0, 0.25, 0.5, 0.75, 1])
    return pd.Series(
        {
            "Minimum": low,
            "First quartile": first,
            "Median": median,
            "Mean": np.mean(values),
            "Third quartile": third,
            "Maximum": high,
        }
    )


def _grade(printed: str, value: float, spread: Spread | None) -> str:
    published, (low, high) = float(printed), spread or (value, value)
    rounding = 0.5000001 * 10.0 ** int(Decimal(printed).as_tuple().exponent)
    if low - rounding <= published <= high + rounding:
        return "reproduced"
    return "close" if abs(value - published) <= TOLERANCE * abs(published) else "differs"


class Comparison:
    def __init__(self, data: Path) -> None:
        self.printed = read_printed(data).to_dict()
        self._rows: dict[tuple[str, ...], dict[str, Any]] = {}

    def add(
        self,
        table: object,
        row: str,
        column: object,
        computed: float,
        check: Check,
        control: float = np.nan,
        spread: Spread | None = None,
        control_spread: Spread | None = None,
    ) -> None:
        """A `spread` is the number's range under chance, or under the rounding of its inputs.

        A number that is withheld is given as NaN.
        """
        key = (str(table), row, str(column))
        if np.isnan(computed):
            why = f"A figure from fewer than {FEWEST_RECORDS} records is withheld."
            return self.quote(*key, why=why)
        text, (low, high) = self.printed[key], spread or (np.nan, np.nan)
        verdict = "illustrative" if check.basis == "stand_in" else _grade(text, computed, spread)
        remarks = [check.note, check.cause * (verdict in ("close", "differs"))]
        is_wide = high - low > 2 * TOLERANCE * abs(float(text))
        if verdict in MATCHES and check.evidence == "model" and is_wide:
            verdict = "consistent"
        name = check.control * (check.basis != "stand_in")
        self._rows[key] = {
            "computed": float(computed),
            "basis": check.basis,
            "verdict": verdict,
            "note": " ".join(filter(None, remarks)),
            "evidence": check.evidence,
            "control": name,
            "control_value": float(control) if name else np.nan,
            "control_passes": bool(name) and _grade(text, control, control_spread) in MATCHES,
            "low": low,
            "high": high,
        }

    def add_column(
        self,
        table: object,
        column: object,
        values: Mapping[str, float] | pd.Series,
        check: Check,
        controls: Mapping[str, float] | pd.Series | None = None,
    ) -> None:
        for row, computed in values.items():
            control = np.nan if controls is None else controls[str(row)]
            self.add(table, str(row), column, computed, check, control)

    def quote(self, table: object, row: str | None, column: object, why: str) -> None:
        """A printed number that we do not compute. With no `row`, the whole column."""
        texts = dict.fromkeys(("basis", "evidence", "control"), "")
        numbers = dict.fromkeys(("computed", "control_value", "low", "high"), np.nan)
        quoted = {"verdict": "not computed", "note": why, "control_passes": False}
        for key in self.printed:
            if key == (str(table), row or key[1], str(column)):
                self._rows[key] = texts | numbers | quoted

    def frame(self) -> pd.DataFrame:
        """Fails if a printed number is neither computed nor quoted.

        A match is only `consistent` if its control passes, or passes for half of its column.
        """
        rows = pd.DataFrame(self._rows[key] for key in self.printed)
        rows[["table", "row", "column"]] = list(self.printed)
        rows["published"] = [float(text) for text in self.printed.values()]
        matched = rows[rows["verdict"].isin([*MATCHES, "consistent"]) & (rows["control"] != "")]
        share = matched.groupby(["table", "column"])["control_passes"].transform("mean")
        rows.loc[matched.index[matched["control_passes"] | (share >= 0.5)], "verdict"] = (
            "consistent"
        )
        first = ["table", "row", "column", "published", "computed", "basis", "verdict", "note"]
        return rows[
            [*first, "evidence", "control", "control_value", "control_passes", "low", "high"]
        ]

    def largest_gap(self, table: object, *columns: str, of: str = "computed") -> float:
        """In per cent. `of` may be control_value."""
        rows = [(k, v) for k, v in self._rows.items() if k[0] == str(table) and k[2] in columns]
        return 100 * np.nanmax([abs(row[of] / float(self.printed[key]) - 1) for key, row in rows])
