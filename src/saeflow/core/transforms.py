"""The scales that a model can work on. Each knows its way forward and back."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from saeflow.core.errors import check_choice, listed
from saeflow.core.estimates import Z_95
from saeflow.core.table import Table
from saeflow.numerics.arrays import Array, normal_nodes

Limits = tuple[Array, Array]


@dataclass(frozen=True)
class Transform:
    """The outcome as it is. `bounds` is the range that `back` returns.

    On a `multiplicative` scale, effects and errors are factors of the outcome. On a
    `linearised` one, direct estimates at a bound have no value, and are taken along a tangent.
    """

    name: ClassVar[str | None] = None
    scale: ClassVar[str] = ""
    bounds: ClassVar[tuple[float, float]] = (-np.inf, np.inf)
    multiplicative: ClassVar[bool] = False
    linearised: ClassVar[bool] = False

    @property
    def least(self) -> float:
        """Below this, a value on this scale stands for no outcome."""
        return -np.inf

    def check(self, table: Table, column: str, values: Array) -> None:
        """Flag the values that have no place on this scale."""

    def forward(self, values: Array) -> Array:
        return values

    def back(self, values: Array) -> Array:
        return values

    def observe(self, direct: Array, variance: Array, size: Array | None) -> tuple[Array, Array]:
        """Direct estimates and their sampling variances, on this scale.

        `size` is the effective sample size: one over the squared CV for a positive outcome.
        """
        return direct, variance

    def moments(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        """The mean and variance of the outcome, when it is normal on this scale."""
        return mean, variance

    def interval(self, mean: Array, variance: Array) -> Limits:
        """The 95% interval of an outcome with these moments."""
        margin = Z_95 * np.sqrt(variance)
        return mean - margin, mean + margin

    def move(self, limit: Array, old: Array, new: Array, stretch: Array) -> Array:
        """Where a limit goes when its estimate moves, and its error grows `stretch` times."""
        return new + (limit - old) * stretch

    def record(self) -> dict[str, Any]:
        return {"name": self.name, **vars(self)}


@dataclass(frozen=True)
class Log(Transform):
    name = "log"
    scale = "log"
    bounds = (0.0, np.inf)
    multiplicative = True

    def check(self, table: Table, column: str, values: Array) -> None:
        remedy = (
            f"The log transform needs positive values: correct data rows "
            f"{listed(np.flatnonzero(values <= 0) + 1)}, or drop the transform. For records with "
            "zeros, use census_eb with the transform log_shift."
        )
        table.flag(values <= 0, column, "is not positive", remedy)

    def forward(self, values: Array) -> Array:
        return np.log(values)

    def back(self, values: Array) -> Array:
        return np.exp(values)

    def observe(self, direct: Array, variance: Array, size: Array | None) -> tuple[Array, Array]:
        if size is None:
            return np.log(direct), variance / direct**2
        # The log of an unbiased estimate is low by half its variance, here that of a lognormal.
        spread = np.log1p(1 / size)
        return np.log(direct) + spread / 2, spread

    def moments(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        estimate = np.exp(mean + variance / 2)
        return estimate, estimate**2 * np.expm1(variance)

    def interval(self, mean: Array, variance: Array) -> Limits:
        lower, upper = super().interval(mean, variance)
        spread = np.log1p(variance / mean**2)
        median, factor = mean * np.exp(-spread / 2), np.exp(Z_95 * np.sqrt(spread))
        return np.where(mean > 0, median / factor, lower), np.where(
            mean > 0, median * factor, upper
        )

    def move(self, limit: Array, old: Array, new: Array, stretch: Array) -> Array:
        with np.errstate(all="ignore"):
            scaled = new * (limit / old) ** (stretch * old / new)
        return np.where((new > 0) & (limit > 0), scaled, super().move(limit, old, new, stretch))


@dataclass(frozen=True)
class LogShift(Log):
    shift: float = 0.0
    name = "log_shift"
    scale = "shifted log"
    bounds = (-np.inf, np.inf)

    def check(self, table: Table, column: str, values: Array) -> None:
        remedy = "Give a larger shift, or leave it to be chosen."
        table.flag(
            values + self.shift <= 0, column, "is not positive, even with the shift,", remedy
        )

    def forward(self, values: Array) -> Array:
        return np.log(np.maximum(values + self.shift, 1e-300))

    def back(self, values: Array) -> Array:
        return np.exp(values) - self.shift


@dataclass(frozen=True)
class BoxCox(LogShift):
    """The power is at least zero, since below that the outcome would have no mean."""

    power: float = 0.0
    name = "box_cox"
    scale = "Box-Cox"

    @property
    def least(self) -> float:
        return -1 / self.power if self.power else -np.inf

    def forward(self, values: Array) -> Array:
        logs = super().forward(values)
        return np.expm1(self.power * logs) / self.power if self.power else logs

    def back(self, values: Array) -> Array:
        if not self.power:
            return super().back(values)
        return np.maximum(1 + self.power * values, 0) ** (1 / self.power) - self.shift


@dataclass(frozen=True)
class Arcsine(Transform):
    name = "arcsine"
    scale = "arcsine"
    bounds = (0, 1)

    def forward(self, values: Array) -> Array:
        return np.arcsin(np.sqrt(values))

    def back(self, values: Array) -> Array:
        return np.sin(np.clip(values, 0, np.pi / 2)) ** 2

    def observe(self, direct: Array, variance: Array, size: Array | None) -> tuple[Array, Array]:
        assert size is not None
        return self.forward(direct), 1 / (4 * size)

    def moments(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        return _by_quadrature(self, mean, variance)


@dataclass(frozen=True)
class Logit(Transform):
    name = "logit"
    scale = "logit"
    bounds = (0, 1)
    linearised = True

    def forward(self, values: Array) -> Array:
        return np.log(values) - np.log1p(-values)

    def back(self, values: Array) -> Array:
        return np.exp(-np.logaddexp(0, -values))

    def moments(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        return _by_quadrature(self, mean, variance)


def _by_quadrature(transform: Transform, mean: Array, variance: Array) -> tuple[Array, Array]:
    nodes, weights = normal_nodes(41)
    values = transform.back(mean + np.sqrt(variance) * nodes[:, None])
    first = weights @ values
    return first, weights @ (values - first) ** 2


IDENTITY, LOG, LOGIT = Transform(), Log(), Logit()
_KINDS = {kind.name: kind for kind in (Transform, Log, LogShift, BoxCox, Arcsine, Logit)}


def transform_named(name: str | None, choices: Any = None, **parameters: float) -> Transform:
    """`choices` are the names that the caller can work with; by default, all."""
    check_choice("transform", name, choices or _KINDS)
    return _KINDS[name](**parameters)
