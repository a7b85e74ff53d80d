"""A generalised linear mixed model with every parameter integrated out.

Expectation propagation (Minka, 2001) stands a normal datum in for each area's likelihood, so that
the normal hierarchy gives what the other areas say of it. The area's own likelihood then enters
exactly, by quadrature.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, softmax

from saeflow.numerics.area.nested import Nesting
from saeflow.numerics.arrays import Array, chunks
from saeflow.numerics.mixed.families import Family
from saeflow.numerics.mixed.hierarchy import Hierarchy, Posterior
from saeflow.numerics.mixed.quadrature import tilt
from saeflow.numerics.mixed.subsets import Subsets

NORMAL_TAILS = np.array([[1.0, 0.0]])
# The chance of each kind of area, and the variance that it adds, in multiples of σ².
HEAVY_TAILS = np.array([[0.9, 0.0], [0.0999, 5.0], [0.0001, 50.0]])

# A standardised covariate's coefficient has this prior SD, as a share of the areas' own spread.
_SLAB = 0.7
_MOST_PASSES = 40
_MOST_COMPONENTS = 9


@dataclass(frozen=True)
class Priors:
    """With `candidates`, covariates are averaged over, and must come standardised.

    `known` is a variance that each area's effect has beside σ².
    """

    tails: Array
    repulsion: float = 0
    candidates: int | None = None
    known: Array | float = 0


@dataclass(frozen=True)
class Mixture:
    """Each area's posterior, as components on the first axis that are normal on the link scale."""

    weight: Array
    mean: Array
    variance: Array

    def moments(self) -> tuple[Array, Array]:
        return merge(self.weight, self.mean, self.variance)

    def quantile(self, probability: float) -> Array:
        centre, variance = self.moments()
        found, sd = np.empty(len(centre)), np.sqrt(self.variance)
        for part in chunks(len(centre), len(sd), budget=60_000):
            # By Cantelli's inequality, these bracket the 2.5% and 97.5% points.
            low, high = (centre[part] + k * np.sqrt(variance[part]) for k in (-6.3, 6.3))
            at = centre[part] + np.sign(probability - 0.5) * 1.96 * np.sqrt(variance[part])
            for _ in range(40):
                z = (at - self.mean[:, part]) / sd[:, part]
                excess = np.sum(self.weight[:, part] * ndtr(z), axis=0) - probability
                if np.abs(excess).max() < 1e-7:
                    break
                density = np.sum(self.weight[:, part] * np.exp(-(z**2) / 2) / sd[:, part], axis=0)
                low, high = np.where(excess < 0, at, low), np.where(excess < 0, high, at)
                at = at - excess * np.sqrt(2 * np.pi) / np.maximum(density, 1e-100)
                at = np.where((low <= at) & (at <= high), at, (low + high) / 2)
            found[part] = at
        return found


@dataclass(frozen=True)
class Tilts:
    """Each area's posterior. `value` and `value_variance` are on the outcome's scale.

    `log_score` says how well the other areas predict an area's sample.
    """

    mixture: Mixture
    value: Array
    value_variance: Array
    log_score: Array


@dataclass(frozen=True)
class Solution(Tilts):
    """With the normal hierarchy of the stand-ins, on the link scale."""

    hierarchy: Hierarchy
    posterior: Posterior
    converged: bool
    iterations: int


def merge(weight: Array, mean: Array, variance: Array) -> tuple[Array, Array]:
    """The moments of a mixture over the first axis."""
    centre = np.sum(weight * mean, axis=0)
    return centre, np.sum(weight * (variance + (mean - centre) ** 2), axis=0)


def first_hierarchy(family: Family, x: Array, nesting: Nesting | None, priors: Priors) -> Hierarchy:
    """From rough normal data. The priors take their scale from the spread of those."""
    sampled, start = family.size > 0, family.start()
    precision = family.size * family.slope(start) ** 2 / family.shape(start)
    y = np.where(sampled, family.start_on_link(), 0)
    noise = np.median(1 / precision[sampled])
    weight = precision / (1 + precision * noise)
    total = np.average((y - np.average(y, weights=weight)) ** 2, weights=weight)
    scale = float(np.sqrt(max(total - noise, total / 4, noise / 4)))
    vague = 1e-6 / (scale**2 + np.max(y**2))
    coefficients = np.full(len(x), vague)
    subsets = Subsets.only(coefficients)
    if priors.candidates is not None:
        coefficients[1:] = 1 / (_SLAB * scale) ** 2
        subsets = replace(subsets, used=np.eye(1, len(x), dtype=bool))
    span = np.tile([0, np.sqrt(3 * scale)], (1 if nesting is None else 2, 1))
    known = priors.known * np.ones(len(y))
    return Hierarchy(x, y, precision, known, nesting, subsets, scale, priors.repulsion, span)


def integrate(family: Family, x: Array, nesting: Nesting | None, priors: Priors) -> Solution:
    """`x` has a row per covariate, with any intercept first."""
    hierarchy, converged = first_hierarchy(family, x, nesting, priors), False
    searches = (0, 2) if priors.candidates else ()
    previous = np.full(len(family.y), np.inf)
    for iteration in range(_MOST_PASSES):
        if iteration in searches:
            hierarchy = hierarchy.posterior()[0].searched(priors.candidates or 0)
        hierarchy, posterior = hierarchy.posterior()
        mean, variance = merge(*_cavities(hierarchy, posterior))
        converged = np.max((mean - previous) ** 2 / variance) < 1e-3
        if converged and iteration >= max(searches, default=0):
            break
        extra = _tail_variances(family, posterior, priors.tails)[:, None]
        fresh = stand_ins(family, mean, variance, priors.tails[:, :1], extra)
        y, precision = blended(*fresh, hierarchy.y, hierarchy.precision, iteration)
        hierarchy, previous = replace(hierarchy, y=y, precision=precision), mean
    extra, sizes = _tail_variances(family, posterior, priors.tails), posterior.sigma2[:, 0]
    found = tilted_mixture(family, *_cavities(hierarchy, posterior), sizes, priors.tails, extra)
    return Solution(*found, hierarchy, posterior, bool(converged), iteration + 1)


def blended(
    y: Array, precision: Array, old_y: Array, old_precision: Array, iteration: int
) -> tuple[Array, Array]:
    """Later passes go ever less of the way to new stand-ins, which settles areas that swing."""
    step = 1 / max(1, iteration / 2 - 1)
    blend = step * precision + (1 - step) * old_precision
    return y + (1 - step) * old_precision * (old_y - y) / np.maximum(blend, 1e-300), blend


def _tail_variances(family: Family, posterior: Posterior, tails: Array) -> Array:
    return np.minimum(tails[:, 1] * (posterior.weight @ posterior.sigma2[:, 0]), family.widest_tail)


def _cavities(hierarchy: Hierarchy, posterior: Posterior) -> tuple[Array, Array, Array]:
    """What the other areas say of each area's η: a weight, mean and variance by grid point."""
    own = posterior.sigma2[:, :1] + hierarchy.known
    precision = hierarchy.precision / (1 + hierarchy.precision * own)
    inflation = 1 / np.maximum(1 - precision * posterior.variance, 0.02)
    mean = hierarchy.y + (posterior.mean - hierarchy.y) * inflation
    variance = posterior.variance * inflation + own
    weight = weights_without_own(posterior.weight, hierarchy.y, hierarchy.precision, mean, variance)
    return weight, mean, variance


def weights_without_own(
    weight: Array, y: Array, precision: Array, mean: Array, variance: Array
) -> Array:
    """For each area, the grid points' weights had its own stand-in not been seen."""
    spread = 1 + precision * variance
    surprise = np.log(spread) + precision * (y - mean) ** 2 / spread
    # The grid covers the whole posterior, and so cannot follow one area's absence very far.
    surprise = np.clip(surprise - weight @ surprise, -6, 6)
    return softmax(np.log(weight)[:, None] + surprise / 2, axis=0)


def stand_ins(
    family: Family, mean: Array, variance: Array, chance: Array, extra: Array
) -> tuple[Array, Array]:
    """The normal datum, and its precision, that moves this prior as the area's sample does."""
    found, total = tilt(family, mean, variance + extra), variance + extra
    weight = softmax(found.log_mass + np.log(chance), axis=0)
    scores, curvatures = (found.mean - mean) / total, (total - found.variance) / total**2
    score, negative = merge(weight, scores, -curvatures)
    # Heavy tails can make a stray area's curvature negative, which no normal datum has; and a
    # very low one would put the datum far beyond the real one, where it would drive σ up.
    least = np.maximum(0.75 * np.sum(weight * curvatures, axis=0), 1e-9 / variance)
    curvature = np.maximum(-negative, least)
    precision = curvature / np.maximum(1 - variance * curvature, 1e-12)
    sampled = family.size > 0
    return np.where(sampled, mean + score / curvature, 0), np.where(sampled, precision, 0)


def tilted_mixture(
    family: Family,
    weight: Array,
    mean: Array,
    variance: Array,
    sizes: Array,
    tails: Array,
    extra: Array,
) -> tuple[Mixture, Array, Array, Array]:
    """`Tilts`, from the cavities by grid point. The `tails` add the variances `extra`."""
    # Grid points whose variances are of like `sizes` are merged, since quadrature is costly.
    rank = np.unique(sizes, return_inverse=True)[1]
    most = _MOST_COMPONENTS if np.count_nonzero(family.size) < 2000 else 3
    group = rank * min(most, rank.max() + 1) // (rank.max() + 1)
    parts = []
    for rows in (group == each for each in np.unique(group)):
        mass = weight[rows].sum(axis=0)
        parts.append((mass, *merge(weight[rows] / mass, mean[rows], variance[rows])))
    weight, mean, variance = map(np.array, zip(*parts, strict=True))
    found = tilt(family, mean, variance + extra[:, None, None])
    logs = found.log_mass + np.log(weight * tails[:, 0, None, None])
    weight, *rest = (
        each.reshape(-1, len(family.y))
        for each in (logs, found.mean, found.variance, found.value, found.value_variance)
    )
    score, weight = np.logaddexp.reduce(weight, axis=0), softmax(weight, axis=0)
    return Mixture(weight, *rest[:2]), *merge(weight, *rest[2:]), score
