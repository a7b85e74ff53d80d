"""Generalised variance functions, and the shrinkage of a variance towards one."""

import numpy as np
from scipy.special import betaln, digamma, polygamma

from saeflow.numerics.arrays import Array

FEWEST_USABLE = 4


def variance_function(
    variance: Array, size: Array | None, level: Array | None, freedom: Array, usable: Array
) -> tuple[Array, list[str]]:
    """log variance on log size and log level, scaled so that variance over it averages one."""
    columns, offset = {"a constant": np.ones(len(variance))}, np.zeros(len(variance))
    with np.errstate(divide="ignore", invalid="ignore"):
        if size is not None:
            # Beyond the sizes seen, and so for one household, the variance goes as 1/n.
            seen = np.clip(size, size[usable].min(), size[usable].max())
            columns["log sample size"], offset = np.log(seen), np.log(seen / size)
        if level is not None and np.all(level[usable] > 0):
            inside = np.clip(level, level[usable].min(), level[usable].max())
            columns["log estimate"] = np.log(inside)
    terms = [name for name in columns if name == "a constant" or np.ptp(columns[name][usable]) > 0]
    terms = terms[: max(1, int(usable.sum()) // FEWEST_USABLE)]
    if size is not None and "log sample size" not in terms:
        offset = -np.log(np.where(size >= 1, size, np.nan))
    x, half = np.column_stack([columns[name] for name in terms]), freedom[usable] / 2
    # The log of a variance on few degrees of freedom is biased downwards, and noisy.
    response = np.log(variance[usable]) - offset[usable] - digamma(half) + np.log(half)
    root_weight = np.sqrt(log_precision(freedom[usable]))
    beta = np.linalg.lstsq(x[usable] * root_weight[:, None], response * root_weight)[0]
    fitted = np.exp(x @ beta + offset)
    return fitted * np.average(variance[usable] / fitted[usable], weights=root_weight**2), terms


def log_precision(freedom: Array) -> Array:
    """Of the log of an estimated variance, about a function that is itself inexact."""
    return 1 / (polygamma(1, freedom / 2) + 0.5)


def power_of(ratio: Array, base: Array, freedom: Array) -> tuple[float, float]:
    """The slope of log `ratio` on log `base`, and its standard error. Both must be positive."""
    if len(base) < 2 * FEWEST_USABLE or np.ptp(np.log(base)) < 1e-9:
        return 0.0, np.inf
    weight, y = log_precision(freedom), np.log(ratio) - digamma(freedom / 2) + np.log(freedom / 2)
    x, y = (each - np.average(each, weights=weight) for each in (np.log(base), y))
    slope = (weight * x) @ y / (weight @ x**2)
    return float(slope), float(
        np.sqrt(weight @ (y - slope * x) ** 2 / (len(x) - 2) / (weight @ x**2))
    )


def shrink(variance: Array, fitted: Array, freedom: Array) -> Array:
    """Posterior means, when variance·df/truth is χ² and the truth inverse gamma about `fitted`."""
    from scipy.optimize import minimize_scalar

    half, squares = freedom / 2, freedom * variance / (2 * fitted)

    def deviance(log_strength: float) -> float:
        rate = np.exp(log_strength)
        tails = (rate + 1 + half) * np.log1p(squares / rate)
        return float(np.sum(betaln(half, rate + 1) + half * log_strength + tails))

    strength = np.exp(minimize_scalar(deviance, bounds=(-5, 10), method="bounded").x)
    return fitted * (strength + squares) / (strength + half)
