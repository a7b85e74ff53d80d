"""What is estimated. An indicator knows its unit values, range, variance shape and interval."""

import re
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from saeflow.core.errors import InputError, check_choice, listed
from saeflow.core.table import Table
from saeflow.core.transforms import IDENTITY, LOG, Limits, Transform
from saeflow.numerics.arrays import Array
from saeflow.numerics.weighted import (
    cell_means,
    linearised_gini,
    linearised_quantile,
    linearised_quintile_share,
    linearised_theil,
)

IndicatorName = Literal[
    "mean",
    "proportion",
    "rate",
    "poverty_rate",
    "poverty_gap",
    "poverty_severity",
    "gini",
    "theil",
    "quintile_share",
    "median",
]


@dataclass(frozen=True)
class Indicator:
    """The mean, and what other indicators have in common with it.

    An `additive` indicator is an average of unit values, so that areas add up to larger ones.
    `poverty_order` is Foster, Greer and Thorbecke's α, for those that need a poverty line.
    """

    name: str = "mean"
    title: str = "mean"
    poverty_order: int | None = None
    bounds: ClassVar[tuple[float, float]] = (-np.inf, np.inf)
    additive: ClassVar[bool] = True

    @property
    def is_share(self) -> bool:
        return self.bounds == (0, 1)

    @property
    def is_linear(self) -> bool:
        """Whether it is the average of the outcome itself."""
        return self.additive and self.poverty_order is None

    def check(self, table: Table, column: str, values: Array) -> None:
        """Flag the records' values that it cannot be computed from."""

    def check_range(self, table: Table, column: str, estimates: Array) -> None:
        """Flag the direct estimates that it cannot be."""
        low, high = self.bounds
        remedy = f"A {self.title} cannot be." + " Divide a percentage by 100." * self.is_share
        table.flag(estimates < low, column, f"is below {low:g}", remedy)
        table.flag(estimates > high, column, f"is above {high:g}", remedy)

    def read_line(self, table: Table, line: float | str | None) -> Array | None:
        """Each row's poverty line, from a number or a column."""
        if (self.poverty_order is None) != (line is None):
            takers = [name for name, each in INDICATORS.items() if each.poverty_order is not None]
            raise InputError(
                f"poverty_line goes with the indicators {listed(takers)}: give both or neither."
            )
        if line is None:
            return None
        if isinstance(line, str):
            table.require(line)
            lines = table.complete_numbers(line, "Every row needs its poverty line.")
            table.flag(lines <= 0, line, "is not positive", "Correct the poverty line.")
            return lines
        if not 0 < line < np.inf:
            raise InputError(f"poverty_line must be a positive number, not {line}.")
        return np.full(len(table), float(line))

    def unit_values(self, y: Array, line: Any) -> Array:
        """What an additive indicator averages."""
        return y

    def bin_values(self, edges: Array, middles: Array, line: Any) -> Array:
        """The same, for narrow bins of values. Bins are on the last axis."""
        return self.unit_values(middles, line)

    def linearise(
        self, y: Array, line: Any, weight: Array, cell: Array, cells: int
    ) -> tuple[Array, Array]:
        """Each cell's weighted estimate, and each record's influence on it."""
        values = self.unit_values(y, line)
        estimate = cell_means(values, weight, cell, cells)
        return estimate, np.nan_to_num(values - estimate[cell])

    def variance_shape(self, value: Any) -> Array:
        """How a sampling variance depends on the true value, up to a constant."""
        return value**2

    def interval(self, estimate: Array, mse: Array, transform: Transform = IDENTITY) -> Limits:
        """A 95% interval that respects the range."""
        return transform.interval(estimate, mse)

    def clip(self, values: Array) -> Array:
        return np.clip(values, *self.bounds)


@dataclass(frozen=True)
class Share(Indicator):
    """Any indicator from 0 to 1."""

    bounds = (0, 1)

    def variance_shape(self, value: Any) -> Array:
        return value * (1 - value)

    def interval(self, estimate: Array, mse: Array, transform: Transform = IDENTITY) -> Limits:
        """The quantiles of the beta with these moments."""
        from scipy.special import betaincinv

        inside = np.clip(estimate, 1e-12, 1 - 1e-12)
        size = np.clip(self.variance_shape(inside) / np.maximum(mse, 1e-30) - 1, 1e-2, 1e12)
        lower, upper = (betaincinv(inside * size, (1 - inside) * size, p) for p in (0.025, 0.975))
        # A beta piled against a bound has its far quantile there too, whatever its variance.
        near, far = IDENTITY.interval(estimate, mse)
        lower = np.where((1 - inside) * size < 1, np.minimum(lower, near), lower)
        upper = np.where(inside * size < 1, np.maximum(upper, far), upper)
        return self.clip(np.minimum(lower, estimate)), self.clip(np.maximum(upper, estimate))


@dataclass(frozen=True)
class Proportion(Share):
    def check(self, table: Table, column: str, values: Array) -> None:
        remedy = "A proportion needs records of 0 and 1. Recode them, or estimate a mean."
        table.flag(
            (values != 0) & (values != 1) & ~np.isnan(values), column, "is not 0 or 1", remedy
        )


@dataclass(frozen=True)
class Rate(Indicator):
    """Events for each unit of exposure."""

    bounds = (0, np.inf)

    def variance_shape(self, value: Any) -> Array:
        return value

    def interval(self, estimate: Array, mse: Array, transform: Transform = IDENTITY) -> Limits:
        lower, upper = LOG.interval(estimate, mse)
        return self.clip(lower), upper


@dataclass(frozen=True)
class Poverty(Share):
    def unit_values(self, y: Array, line: Any) -> Array:
        return (y < line) * np.maximum(1 - y / line, 0) ** (self.poverty_order or 0)

    def bin_values(self, edges: Array, middles: Array, line: Any) -> Array:
        if self.poverty_order:
            return self.unit_values(middles, line)
        return np.clip((line - edges[..., :-1]) / np.maximum(np.diff(edges), 1e-9 * line), 0, 1)


@dataclass(frozen=True)
class Gini(Share):
    additive = False

    def check(self, table: Table, column: str, values: Array) -> None:
        table.flag(values < 0, column, "is negative", "The Gini needs values of zero or more.")

    def linearise(
        self, y: Array, line: Any, weight: Array, cell: Array, cells: int
    ) -> tuple[Array, Array]:
        return linearised_gini(y, weight, cell, cells)


@dataclass(frozen=True)
class Theil(Rate):
    additive = False

    def linearise(
        self, y: Array, line: Any, weight: Array, cell: Array, cells: int
    ) -> tuple[Array, Array]:
        return linearised_theil(y, weight, cell, cells)


@dataclass(frozen=True)
class QuintileShare(Rate):
    additive = False

    def linearise(
        self, y: Array, line: Any, weight: Array, cell: Array, cells: int
    ) -> tuple[Array, Array]:
        return linearised_quintile_share(y, weight, cell, cells)


@dataclass(frozen=True)
class Quantile(Indicator):
    probability: float = 0.5
    additive = False

    def linearise(
        self, y: Array, line: Any, weight: Array, cell: Array, cells: int
    ) -> tuple[Array, Array]:
        return linearised_quantile(y, weight, cell, cells, self.probability)


@dataclass(frozen=True)
class Function(Indicator):
    """Of an area's means, such as their ratio. A larger area's is no average of its parts'."""

    additive = False


FUNCTION = Function("function", "value")
MEAN, GINI = Indicator(), Gini("gini", "Gini")
PROPORTION, RATE = Proportion("proportion", "proportion"), Rate("rate", "rate")
INDICATORS = {
    each.name: each
    for each in (
        MEAN,
        PROPORTION,
        RATE,
        Poverty("poverty_rate", "poverty rate", 0),
        Poverty("poverty_gap", "poverty gap", 1),
        Poverty("poverty_severity", "poverty severity", 2),
        GINI,
        Theil("theil", "Theil index"),
        QuintileShare("quintile_share", "quintile share ratio"),
        Quantile("median", "median"),
    )
}


def indicator_named(name: str) -> Indicator:
    """One of `INDICATORS`, or a quantile in per cent, such as `quantile_10`."""
    if isinstance(name, str) and (percent := re.fullmatch(r"quantile_([1-9]\d?)", name)):
        return Quantile(name, f"{percent[1]}% quantile", probability=int(percent[1]) / 100)
    check_choice("indicator", name, [*INDICATORS, "quantile_10"])
    return INDICATORS[name]


def stored_indicator(name: str) -> Indicator:
    """Also those that a result can have, and a user cannot ask for."""
    return FUNCTION if name == FUNCTION.name else indicator_named(name)


def indicator_of_records(name: str, values: Array) -> Indicator:
    """The mean of records that are all 0 or 1 is a proportion."""
    indicator, known = indicator_named(name), values[~np.isnan(values)]
    is_binary = indicator == MEAN and bool(np.all((known == 0) | (known == 1)))
    return PROPORTION if is_binary else indicator
