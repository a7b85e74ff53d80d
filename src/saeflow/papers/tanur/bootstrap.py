"""Equation 31, as the authors' public script computes it for Table 5.

The script is followed where it departs from a bootstrap, since that is what was printed:

- It draws one sample, and only the targets anew. Estimate and target are then independent.
- It lays the area effects along the records district by district, though these run by period.
- It uses the variance of the time effects as their standard deviation.
- Its α pairs the records with the district means over and over, and so is near zero.
"""

from typing import NamedTuple

import numpy as np

from saeflow.numerics.arrays import Array
from saeflow.papers.tanur import procedures
from saeflow.papers.tanur.procedures import Components, Samples

_TARGETS = 1_000


class Bootstrap(NamedTuple):
    """Each district's root MSE, and the one mean that the paper's CVs divide it by."""

    deviation: Array
    divisor: float


def bootstrap(
    samples: Samples, found: Components, rng: np.random.Generator
) -> tuple[Bootstrap, Bootstrap]:
    """For SAE-AR1-ME and SAE-AR1. `samples` holds one sample."""
    noisy, plain = procedures.sae_ar1_me(samples, found), procedures.sae_ar1(samples, found)
    area, of_w, unit = found.area[0], found.of_w[0], found.unit[0]
    alpha, count = noisy.alpha[0], len(samples.n)
    over_time = found.period[0] / (1 - procedures.residual_slope(found.residuals[0]) ** 2)

    w = rng.normal(samples.w.mean(), of_w**0.5, count)
    effects = rng.normal(0, area**0.5, count).repeat(2 * samples.n)
    effects += (alpha * w + rng.normal(0, over_time, count))[samples.district]
    log_y = rng.normal(samples.linear(noisy.beta) + effects, unit**0.5)
    estimates = _refit(Samples(log_y, samples.x, w, samples.n), samples.w)

    centres = (
        _at_mean_x(samples, noisy.beta) + alpha * samples.w.mean() + alpha**2 * of_w / 2,
        _at_mean_x(samples, plain.beta) + plain.alpha * samples.w,
    )
    drawn = rng.normal(unit / 2, np.sqrt(area + over_time**2), (_TARGETS, count))
    first, second = (
        Bootstrap(np.sqrt(np.mean((estimate - targets) ** 2, axis=0)), float(targets.mean()))
        for estimate, targets in zip(estimates, np.exp(np.array(centres) + drawn), strict=True)
    )
    return first, second


def _refit(drawn: Samples, real_w: Array) -> tuple[Array, Array]:
    """Both predictors at each district's mean covariates. SAE-AR1 is given the real w."""
    found = procedures.variance_components(drawn)
    means, centred = drawn.district_means(drawn.log_y)[0], (drawn.w - drawn.w.mean())
    by_record = centred[drawn.district]
    alpha = np.resize(means - means.mean(), len(by_record)) @ by_record / (by_record @ by_record)
    noisy = procedures.sae_ar1_me(drawn, found, np.array([alpha]))
    plain = procedures.sae_ar1(Samples(drawn.log_y, drawn.x, real_w, drawn.n), found)
    first, second = (np.exp(_at_mean_x(drawn, p.beta) + p.shift) for p in (noisy, plain))
    return first, second


def _at_mean_x(samples: Samples, beta: Array) -> Array:
    return samples.district_means(samples.linear(beta))
