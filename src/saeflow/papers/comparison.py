"""Printed numbers beside computed ones, each with its basis and a verdict."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from saeflow.study.layout import Results

BASES = {
    "published": "inputs printed in the paper, or its stated simulation design",
    "source_data": "the paper's data, or exact summaries of it",
    "public_proxy": "public data that stands close to the paper's input",
    "stand_in": "seeded synthetic data, calibrated to the paper's summaries",
}
VERDICTS = ("reproduced", "close", "differs", "illustrative")


@dataclass(frozen=True)
class Evidence:
    """What a paper's findings are made from. `data` is the folder of its printed figures."""

    data: Path
    inputs: dict[str, Any]
    results: Results
    simulation: list[Path]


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


def summary(values: Any) -> dict[str, float]:
    low, first, median, third, high = np.quantile(values, [0, 0.25, 0.5, 0.75, 1])
    return {
        "Minimum": low,
        "First quartile": first,
        "Median": median,
        "Mean": np.mean(values),
        "Third quartile": third,
        "Maximum": high,
    }


class Comparison:
    """`tolerance` is the relative gap up to which a number is close."""

    def __init__(self, data: Path, tolerance: float) -> None:
        self.printed, self.tolerance = read_printed(data).to_dict(), tolerance
        self._rows: dict[tuple[str, ...], tuple[Any, ...]] = {}

    def add(
        self,
        table: object,
        row: str,
        column: object,
        computed: float,
        basis: str,
        cause: str = "",
        *,
        note: str = "",
        spread: tuple[float, float] | None = None,
    ) -> None:
        """`cause` is noted unless the number reproduces. `spread` is its range under chance."""
        key = (str(table), row, str(column))
        text = self.printed[key]
        published, rounding = (
            float(text),
            0.5000001 * 10.0 ** int(Decimal(text).as_tuple().exponent),
        )
        low, high = spread or (computed, computed)
        if basis == "stand_in":
            verdict = "illustrative"
        elif low - rounding <= published <= high + rounding:
            verdict = "reproduced"
        else:
            verdict = (
                "close"
                if abs(computed - published) <= self.tolerance * abs(published)
                else "differs"
            )
        remarks = [note, cause if verdict in ("close", "differs") else ""]
        self._rows[key] = (
            published,
            float(computed),
            basis,
            verdict,
            " ".join(filter(None, remarks)),
            text,
        )

    def add_column(
        self,
        table: object,
        column: object,
        values: Mapping[str, float] | pd.Series,
        basis: str,
        cause: str = "",
        note: str = "",
    ) -> None:
        for row, computed in values.items():
            self.add(table, str(row), column, computed, basis, cause, note=note)

    def findings(self, **more: Any) -> dict[str, Any]:
        """Fails if a printed number has no computed one."""
        columns = [
            "table",
            "row",
            "column",
            "published",
            "computed",
            "basis",
            "verdict",
            "note",
            "as_printed",
        ]
        frame = pd.DataFrame([(*key, *self._rows[key]) for key in self.printed], columns=columns)
        return {
            "comparison": frame.iloc[:, :-1],
            "as_printed": list(frame["as_printed"]),
            "tolerance": self.tolerance,
            **more,
        }

    def largest_gap(self, table: object, *columns: str) -> float:
        """In per cent."""
        rows = [v for k, v in self._rows.items() if k[0] == str(table) and k[2] in columns]
        return 100 * max(abs(computed / published - 1) for published, computed, *_ in rows)
