"""Slice sampling, priors and small algebra, for the compiled sampler."""

import math

import numpy as np

from saeflow.numerics.arrays import Array
from saeflow.numerics.compiling import inner


def inverse_gamma(shape: float, rate: float) -> Array:
    """A prior for `log_variance_prior`."""
    return np.array([shape, rate, 0.0])


def half_normal(scale: float) -> Array:
    """A prior on the standard deviation, for `log_variance_prior`."""
    return np.array([-0.5, 0.0, 0.5 / scale**2])


@inner
def log_variance_prior(log_variance: float, prior: Array) -> float:
    """The log density of a log variance."""
    variance = math.exp(log_variance)
    return -prior[0] * log_variance - prior[1] / variance - prior[2] * variance


@inner
def log_correlation_prior(z: float) -> float:
    """The log density of z when tanh z is uniform."""
    return -2 * (abs(z) + math.log1p(math.exp(-2 * abs(z))))


@inner
def narrowed(low: float, high: float, rejected: float) -> tuple[float, float]:
    """Neal's shrinkage of a slice's window, which is measured from the current point."""
    return (rejected, high) if rejected < 0 else (low, rejected)


@inner
def adapted(width: float, move: float) -> float:
    """During warm-up, a window follows the size of the moves that it makes."""
    return 0.95 * width + 0.05 * 8 * abs(move)


@inner
def cholesky_in_place(matrix: Array) -> None:
    """The lower triangle of a small matrix. LAPACK's call costs more than this arithmetic."""
    for row in range(len(matrix)):
        for column in range(row + 1):
            value = matrix[row, column]
            for k in range(column):
                value -= matrix[row, k] * matrix[column, k]
            if column < row:
                matrix[row, column] = value / matrix[column, column]
            else:
                matrix[row, row] = math.sqrt(max(value, 1e-300))


@inner
def integrate_coefficients(products: Array) -> float:
    """Factor the cross-product of [X y] in place; return the log density with β integrated out."""
    cholesky_in_place(products)
    last = len(products) - 1
    value = -0.5 * products[last, last] ** 2
    for k in range(last):
        value -= math.log(products[k, k])
    return value


@inner
def draw_coefficients(factor: Array, beta: Array, rng: np.random.Generator) -> None:
    """β given the factor that `integrate_coefficients` left."""
    last = len(beta)
    for k in range(last - 1, -1, -1):
        value = factor[last, k] + rng.standard_normal()
        for j in range(k + 1, last):
            value -= factor[j, k] * beta[j]
        beta[k] = value / factor[k, k]
