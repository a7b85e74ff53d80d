"""The covariance over time of one area's effects."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from saeflow.numerics.arrays import Array

RHO_LIMIT = 0.99

_PARAMETERS = {
    "area": ("sigma2_area",),
    "random_walk": ("sigma2_area", "sigma2_time"),
    "ar1": ("sigma2_area", "sigma2_time", "rho"),
}


@dataclass(frozen=True)
class Process:
    """A lasting area effect, plus a stationary AR(1) or a random walk from zero.

    `times` are whole numbers from 1. `rho_is_free` is false when the data cannot tell ρ from the
    area variance.
    """

    kind: str
    times: Array
    rho_is_free: bool = True

    @property
    def names(self) -> tuple[str, ...]:
        return _PARAMETERS[self.kind]

    def covariance(self, parameters: Array) -> tuple[Array, Array]:
        """G, which is (R, T, T), and its derivative in each parameter, (R, d, T, T)."""
        size = len(self.times)
        slopes = np.ones((len(parameters), len(self.names), size, size))
        if self.kind == "random_walk":
            slopes[:, 1] = np.minimum.outer(self.times, self.times)
        elif self.kind == "ar1":
            lag = np.abs(np.subtract.outer(self.times, self.times))
            innovation, rho = parameters[:, 1, None, None], parameters[:, 2, None, None]
            slopes[:, 1] = rho**lag / (1 - rho**2)
            power_slope = lag * rho ** np.maximum(lag - 1, 0)
            slopes[:, 2] = innovation * (power_slope + 2 * rho * slopes[:, 1]) / (1 - rho**2)
        variances = min(len(self.names), 2)
        return np.einsum("ra,rast->rst", parameters[:, :variances], slopes[:, :variances]), slopes

    def searches(self, spread: Array, thorough: bool) -> Iterator[tuple[Array, Array, Array]]:
        """Starting points with their bounds, given the rough total variance of the effects."""
        zero = np.zeros_like(spread)
        if self.kind != "ar1":
            size = len(self.names)
            start = np.column_stack([spread / size, spread / (2 * self.times.mean())])
            yield start[:, :size], np.zeros(size), np.full(size, np.inf)
        elif self.rho_is_free:
            lower, upper = np.array([0, 0, -RHO_LIMIT]), np.array([np.inf, np.inf, RHO_LIMIT])
            for rho in (0.3, 0.9, -0.6) if thorough else (0.3, -0.6):
                start = np.column_stack([spread / 2, spread / 2 * (1 - rho**2), zero + rho])
                yield start, lower, upper
        else:
            # One covariance is identified: the area variance carries it when it is positive,
            # and ρ when it is negative.
            start = np.column_stack([spread / 2, spread / 2, zero])
            yield start, np.zeros(3), np.array([np.inf, np.inf, 0])
            start = np.column_stack([zero, spread, zero])
            yield start, np.array([0, 0, -RHO_LIMIT]), np.array([0, np.inf, 0])


ONE_PERIOD = Process("area", np.ones(1, dtype=int))
