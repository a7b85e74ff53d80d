"""Candidate covariates of the areas, made ready to be averaged over."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from saeflow.core.codes import as_text
from saeflow.core.design import is_factor
from saeflow.core.table import Table
from saeflow.numerics.arrays import Array

_MOST_CANDIDATES = 100
# In standard deviations: how far beyond the sampled areas a covariate is trusted.
_REACH = 2.0


def read_columns(table: Table, names: list[str], rows: Array) -> dict[str, Array]:
    """A number as it is, and as its log if it is skewed. A factor gives a column for each level."""
    columns = {}
    for name in names:
        if is_factor(table.frame[name]):
            text = as_text(table.frame[name])[rows]
            levels = text.dropna().unique().sort_values()
            for level in levels[1:] if len(levels) == 2 else levels:
                columns[f"{name}[{level}]"] = np.where(text.isna(), np.nan, text == level)
        else:
            columns |= with_log(name, table.numbers(name)[rows])
    return columns


def with_log(name: str, values: Array) -> dict[str, Array]:
    is_skewed = (
        values.min() > 0 and values.max() > 10 * values.min() and pd.Series(values).skew() > 1
    )
    return {name: values} | ({f"log({name})": np.log(values)} if is_skewed else {})


@dataclass(frozen=True)
class Candidates:
    """`x` has the intercept first, and then a standardised row for each of `names`.

    `offered` counts the candidates before any were screened out, and `held` marks the values that
    were drawn in to the sampled areas' range.
    """

    names: list[str]
    x: Array
    centre: Array
    unit: Array
    offered: int
    held: Array
    set_aside: list[str]

    @classmethod
    def of(cls, columns: Mapping[str, Array], sampled: Array, outcome: Array) -> "Candidates":
        """`outcome` serves only to screen a very long list."""
        usable = {
            name: values
            for name, values in columns.items()
            if np.isfinite(values).all() and np.ptp(values[sampled]) > 1e-9 * np.abs(values).max()
        }
        names, x = np.array(list(usable)), np.array([*usable.values()]).reshape(-1, len(sampled))
        centre, unit = x[:, sampled].mean(axis=1), x[:, sampled].std(axis=1)
        x = (x - centre[:, None]) / unit[:, None]
        seen, ranks = x[:, sampled], pd.Series(outcome[sampled]).rank(pct=True).to_numpy() - 0.5
        kept = np.sort(np.argsort(-np.abs(seen @ ranks), kind="stable")[:_MOST_CANDIDATES])
        seen = seen[kept]
        twins = np.triu(np.abs(seen @ seen.T) > (1 - 1e-9) * sampled.sum(), 1).any(axis=0)
        kept, seen = kept[~twins], seen[~twins]
        inside = np.clip(x[kept].T, seen.min(axis=1) - _REACH, seen.max(axis=1) + _REACH).T
        return cls(
            [str(name) for name in names[kept]],
            np.vstack([np.ones(len(sampled)), inside]),
            centre[kept],
            unit[kept],
            len(names) - int(twins.sum()),
            inside != x[kept],
            [name for name in columns if name not in usable],
        )

    def in_own_units(self, columns: Array) -> Array:
        """The matrix that takes the coefficients of these rows of `x` to the covariates' units."""
        basis = np.diag(1 / np.append(1, self.unit))
        basis[0, 1:] = -self.centre / self.unit
        return basis[np.ix_(columns, columns)]
