"""How a direct estimate scatters about its area's true value, as a quasi-likelihood.

Only the mean and the variance, shape(θ) / size, are assumed, so sizes may be fractions. An area
with no sample has a size of zero. Areas are on the last axis throughout.
"""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from scipy.special import expit, logit

from saeflow.numerics.arrays import Array

_LARGEST_EXPONENT = 60.0


@dataclass(frozen=True)
class Family:
    """Normal errors about an untransformed value: `size` is one over the variance."""

    y: Array
    size: Array
    # The most variance that a heavy tail may add to η.
    widest_tail: ClassVar[float] = np.inf

    def take(self, rows: Array | slice) -> Self:
        return replace(self, y=self.y[rows], size=self.size[rows])

    @staticmethod
    def link(value: Array) -> Array:
        return value

    @staticmethod
    def value(eta: Array) -> Array:
        return eta

    @staticmethod
    def slope(value: Array) -> Array:
        """The derivative of the value in η."""
        return np.ones_like(value)

    @staticmethod
    def shape(value: Array) -> Array:
        return np.ones_like(value)

    def log_likelihood(self, eta: Array) -> Array:
        return -self.size * (self.y - eta) ** 2 / 2

    def derivatives(self, eta: Array) -> tuple[Array, Array]:
        """The score, and the curvature with its sign changed."""
        return self.size * (self.y - eta), self.size * np.ones_like(eta)

    def start(self) -> Array:
        """A value near each direct estimate, inside the range."""
        return self.y

    def start_on_link(self) -> Array:
        return self.link(self.start())

    def _drawn_in(self, high: float = np.inf) -> Array:
        """Towards the overall level, by half an event's worth."""
        y, total = np.clip(self.y, 0, high), self.size.sum()
        level = np.average(y, weights=self.size)
        if not 0 < level < high:
            level = abs(level - 0.5 / (total + 1))
        strength = 0.5 * self.shape(level) / self.slope(level) ** 2
        return (self.size * y + strength * level) / (self.size + strength)


@dataclass(frozen=True)
class Binomial(Family):
    link, value = staticmethod(logit), staticmethod(expit)

    @staticmethod
    def slope(value: Array) -> Array:
        return value * (1 - value)

    shape = slope

    def log_likelihood(self, eta: Array) -> Array:
        return self.size * (self.y * eta - np.maximum(eta, 0) - np.log1p(np.exp(-np.abs(eta))))

    def derivatives(self, eta: Array) -> tuple[Array, Array]:
        share = expit(eta)
        return self.size * (self.y - share), self.size * share * (1 - share)

    def start(self) -> Array:
        return self._drawn_in(1)


@dataclass(frozen=True)
class Poisson(Family):
    """`y` is a count over its exposure, `size`."""

    # Under a log, a rare and wide tail would decide the mean.
    widest_tail = 1.0

    @staticmethod
    def link(value: Array) -> Array:
        return np.log(value)

    @staticmethod
    def value(eta: Array) -> Array:
        return np.exp(np.clip(eta, -_LARGEST_EXPONENT, _LARGEST_EXPONENT))

    @staticmethod
    def slope(value: Array) -> Array:
        return value

    shape = slope

    def log_likelihood(self, eta: Array) -> Array:
        return self.size * (self.y * eta - self.value(eta))

    def derivatives(self, eta: Array) -> tuple[Array, Array]:
        rate = self.value(eta)
        return self.size * (self.y - rate), self.size * rate

    def start(self) -> Array:
        return self._drawn_in()


@dataclass(frozen=True)
class Gamma(Poisson):
    """`size` is one over the squared coefficient of variation."""

    @staticmethod
    def shape(value: Array) -> Array:
        return value**2

    def log_likelihood(self, eta: Array) -> Array:
        return -self.size * (self.y * self.value(-eta) + eta)

    def derivatives(self, eta: Array) -> tuple[Array, Array]:
        ratio = self.y * self.value(-eta)
        return self.size * (ratio - 1), self.size * ratio


@dataclass(frozen=True)
class OffsetBinomial(Binomial):
    """The logit of the rate is `offset` + η."""

    offset: Array

    def take(self, rows: Array | slice) -> Self:
        return replace(super().take(rows), offset=self.offset[rows])

    def log_likelihood(self, eta: Array) -> Array:
        return super().log_likelihood(eta + self.offset)

    def derivatives(self, eta: Array) -> tuple[Array, Array]:
        return super().derivatives(eta + self.offset)

    def start_on_link(self) -> Array:
        return super().start_on_link() - self.offset
