"""Smoothed variances that do not follow an area's own estimate.

An estimate that is low by chance has a low estimated variance too. A model that took that variance
would give low areas the most weight.
"""

from dataclasses import dataclass

import numpy as np

from saeflow.core.indicators import Indicator
from saeflow.numerics.arrays import Array
from saeflow.survey.pooling import pooled_constant
from saeflow.survey.variance_function import FEWEST_USABLE, power_of, shrink, variance_function


@dataclass(frozen=True)
class Variances:
    """The direct estimates `y` and their `variance`, which is `usable` if it is above zero."""

    y: Array
    variance: Array
    size: Array | None
    freedom: Array
    usable: Array
    indicator: Indicator

    @property
    def counted(self) -> Array:
        """A share's variance of zero is data, and leaving it out would inflate the rest."""
        return self.usable | (self.indicator.is_share & ~np.isnan(self.y + self.variance))


def describe_function(terms: list[str]) -> str:
    return f"a generalised variance function (log variance on {' and '.join(terms[1:] or terms)})"


def smooth_soundly(
    areas: Variances, method: str, group: Array, level: Array | None
) -> tuple[Array, Array | None, str]:
    """The variances, the effective sample sizes if the outcome has them, and their source."""
    sampled = ~np.isnan(areas.y)
    variance, effective = np.full((2, len(sampled)), np.nan)
    sources = []
    for rows in (sampled & (group == each) for each in np.unique(group[sampled])):
        # A group with too few variances of its own borrows them all.
        pool = rows if (rows & areas.usable).sum() >= FEWEST_USABLE else sampled
        found, size, source = _smooth(areas, method, pool, level)
        variance[rows], effective[rows] = found[rows], size[rows]
        sources.append(source)
    source = sources[0]
    if len(sources) > 1:
        kind = "a pooled design effect" if method == "pooled" else "a generalised variance function"
        source = f"{kind} for each of {len(sources):,} groups or periods"
    return variance, effective if np.all(effective[sampled] > 0) else None, source


def _smooth(
    areas: Variances, method: str, pool: Array, level: Array | None
) -> tuple[Array, Array, str]:
    y, own, freedom, indicator = areas.y, areas.variance, areas.freedom, areas.indicator
    usable, counted = pool & areas.usable, pool & areas.counted
    if method == "pooled":
        assert areas.size is not None
        unit, source = 1 / np.where(areas.size >= 1, areas.size, np.nan), "one pooled design effect"
    else:
        unit, terms = variance_function(own, areas.size, None, freedom, usable)
        source = describe_function(terms)
    if method == "chi_square":
        unit = _with_own_part(areas, unit, usable)
    constant = pooled_constant(
        indicator, y[counted], own[counted], 1 / unit[counted], freedom[counted]
    )
    variance = unit
    if level is not None and np.all(y[pool] >= 0):
        typical = y[pool].mean()
        ceiling = 1 - (1 - typical) / 4 if indicator.is_share else np.inf
        shape = indicator.variance_shape(np.clip(level, typical / 4, ceiling))
        power, error = power_of((own / unit)[usable], shape[usable], freedom[usable])
        if power > 2 * error:
            variance = unit * shape ** min(power, 1)
            source += ", and grow with the level that the covariates predict"
    scale = np.average((own / variance)[counted], weights=freedom[counted])
    return scale * variance, 1 / (constant * unit), source


def _with_own_part(areas: Variances, fitted: Array, usable: Array) -> Array:
    """Each variance counts only for the part that its own estimate does not explain."""
    own, freedom, y = areas.variance[usable], areas.freedom[usable], areas.y[usable]
    base = areas.indicator.variance_shape(y)
    if not np.all((y > 0) & (base > 0)):
        base = np.exp((y - y.mean()) / (y.std() or 1))
    power, error = power_of(own / fitted[usable], base, freedom)
    if abs(power) > error:
        own = own / base**power
        own /= np.average(own / fitted[usable], weights=freedom)
    result = fitted.copy()
    result[usable] = shrink(own, fitted[usable], freedom)
    return result
