"""The distribution of a household's error about its area, and how its spread varies."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from saeflow.numerics.arrays import Array

# A household's spread is at most e to this power times the typical one, and at least its inverse.
WIDEST_SPREAD = 0.6


@dataclass(frozen=True)
class ErrorLaw:
    """Normal with this `sd`, or else the sorted `values` at these cumulative `probabilities`."""

    sd: float
    values: Array | None = None
    probabilities: Array | None = None

    @classmethod
    def empirical(cls, residuals: Array, weight: Array, variance: float) -> "ErrorLaw":
        """The weighted residuals' own shape, centred, and scaled to this variance."""
        order = np.argsort(residuals)
        values, share = residuals[order], weight[order] / weight.sum()
        values = values - share @ values
        values *= np.sqrt(variance / (share @ values**2))
        return cls(float(np.sqrt(variance)), values, np.cumsum(share) - share / 2)

    def cdf(self, at: Array) -> Array:
        if self.values is None or self.probabilities is None:
            return ndtr(at / self.sd)
        return np.interp(at, self.values, self.probabilities, 0, 1)

    def quantile(self, probability: Array) -> Array:
        if self.values is None or self.probabilities is None:
            return self.sd * ndtri(probability)
        return np.interp(probability, self.probabilities, self.values)


def shape_of(residuals: Array, weight: Array) -> tuple[float, float]:
    """The skewness, and the kurtosis less a normal's."""
    share = weight / weight.sum()
    apart = residuals - share @ residuals
    square = apart**2 / (share @ apart**2)
    return float(share @ (square * np.sqrt(square) * np.sign(apart))), float(share @ square**2 - 3)


def spread_coefficients(x: Array, residuals: Array, weight: Array) -> tuple[Array, float]:
    """The log of a record's relative spread is α'x − c. Returns α and c.

    It comes from the absolute residuals, and is shrunk to nothing unless the evidence is clear.
    """
    share, size = weight / weight.sum(), np.abs(residuals)
    centred, relative = x - (x @ share)[:, None], size / (share @ size) - 1
    inverse = np.linalg.pinv((centred * share) @ centred.T, 1e-9, hermitian=True)
    score = centred @ (share * relative)
    statistic = score @ inverse @ score / (share**2 @ relative**2)
    alpha = inverse @ score * max(1 - 3 * (len(x) - 1) / max(statistic, 1e-9), 0)
    return alpha, float(alpha @ x @ share)
