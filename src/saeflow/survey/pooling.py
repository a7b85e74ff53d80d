"""One design effect for many areas, so that no area's precision depends on its own luck.

The sampling variance is taken as c · shape(θ) / n at the true θ, and c is pooled by degrees of
freedom. n / c is then the effective sample size.
"""

import numpy as np

from saeflow.core.indicators import Indicator
from saeflow.numerics.arrays import Array


def pooled_constant(
    indicator: Indicator, estimate: Array, variance: Array, n: Array, freedom: Array
) -> float:
    """c, from areas that all have a variance. NaN if the shape does not suit the estimates."""
    weight = freedom / freedom.max()
    if indicator.bounds[0] == 0:
        # Adding the variance undoes the pull of sampling error on θ(1 − θ).
        shape = indicator.variance_shape(estimate) + variance * indicator.is_share
    elif np.all(estimate >= 0) and estimate.any():
        # Relative to a level drawn towards the rest: rich areas then do not decide for all, and a
        # lucky high estimate does not hide its own variance.
        weight = weight / _drawn_in(estimate, variance, n) ** 2
        shape = np.maximum(indicator.variance_shape(estimate) - variance, estimate**2 / 2)
    else:
        return np.nan
    total = weight @ shape
    return float(weight @ (variance * n) / total) if total > 0 else np.nan


def _drawn_in(estimate: Array, variance: Array, n: Array) -> Array:
    logs = np.log(np.maximum(estimate, estimate.mean() / 20))
    noise = np.mean(variance * n / np.exp(2 * logs)) / n
    signal = max(logs.var() - noise.mean(), 1e-12)
    return np.exp(logs.mean() + (logs - logs.mean()) * signal / (signal + noise))


def looks_like_share(estimate: Array, variance: Array, n: Array | None) -> bool:
    """Whether estimates from 0 to 1 have variances like those of a share of the sample."""
    known = ~np.isnan(estimate) & ~np.isnan(variance)
    y, v = estimate[known], variance[known]
    inside = (y > 0) & (y < 1)
    if not inside.any() or np.any((y < 0) | (y > 1)):
        return False
    if np.any(~inside & (v == 0)):
        return True
    return n is not None and 0.3 < np.median((v * n[known])[inside] / (y - y**2)[inside]) < 10


def sizes_from_variances(estimate: Array, variance: Array) -> tuple[Array, Array]:
    """Effective sample sizes of shares from their variances alone, and which had to be guessed.

    A share's own variance goes as θ̂(1 − θ̂), and a smoothed one does not. Whatever power of it the
    variances show is taken out, so that the sizes do not follow the estimates.
    """
    sampled, shape = ~np.isnan(estimate), estimate * (1 - estimate)
    usable = (shape > 0) & (variance > 1e-12 * shape)
    x, y = np.log(shape[usable]), np.log(variance[usable])
    power = 1.0
    if len(x) > 3 and x.std() > 0:
        slope = np.cov(x, y)[0, 1] / x.var(ddof=1)
        error = np.std(y - slope * x, ddof=2) / (x.std() * np.sqrt(len(x)))
        power = next((p for p in (1.0, 0.0) if abs(slope - p) <= 2.5 * error + 1e-9), slope)
    if power == 0:
        usable = sampled & (variance > 0)
    size = np.full(len(shape), np.nan)
    size[usable] = shape[usable] ** power / variance[usable]
    size *= np.mean(shape[usable]) / np.mean(shape[usable] ** power)
    guessed = sampled & ~usable
    # Small samples are the likelier to show none or all.
    return np.where(guessed, np.quantile(size[usable], 0.25), size), guessed
