"""One area's posterior, from its likelihood and a normal prior, by adaptive quadrature."""

from dataclasses import dataclass

import numpy as np

from saeflow.numerics.arrays import Array, chunks, normal_nodes
from saeflow.numerics.mixed.families import Family

NODES = 11


@dataclass(frozen=True)
class Tilted:
    """The log of the marginal likelihood, and the moments of η and of the area's value."""

    log_mass: Array
    mean: Array
    variance: Array
    value: Array
    value_variance: Array


def tilt(family: Family, mean: Array, variance: Array, nodes: int = NODES) -> Tilted:
    """`mean` and `variance` are the prior's, with any axes before that of the areas."""
    mean, variance = np.broadcast_arrays(mean, np.maximum(variance, 1e-200))
    found = np.empty((5, *mean.shape))
    for part in chunks(mean.shape[-1], nodes * mean[..., 0].size, budget=60_000):
        found[..., part] = _tilt(family.take(part), mean[..., part], variance[..., part], nodes)
    return Tilted(*found)


def _tilt(family: Family, mean: Array, variance: Array, count: int) -> tuple[Array, ...]:
    shift, sd = _mode(family, mean, variance)
    nodes, weights = (each.reshape(-1, *[1] * mean.ndim) for each in normal_nodes(count))
    effect = shift + sd * nodes
    logs = family.log_likelihood(mean + effect) - effect**2 / (2 * variance) + nodes**2 / 2
    top = logs.max(axis=0)
    mass = weights * np.exp(logs - top)
    total = mass.sum(axis=0)
    mass /= total
    moments = []
    for values in (effect, family.value(mean + effect)):
        first = np.sum(mass * values, axis=0)
        moments += [first, np.sum(mass * (values - first) ** 2, axis=0)]
    return (
        top + np.log(total * sd / np.sqrt(variance)),
        mean + moments[0],
        np.maximum(moments[1], 1e-6 * sd**2),
        *moments[2:],
    )


def _mode(family: Family, mean: Array, variance: Array) -> tuple[Array, Array]:
    """The posterior mode less the prior mean, and the spread there."""
    shift, longest = np.zeros_like(mean), np.inf if type(family) is Family else 1.5
    for _ in range(60):
        score, curvature = family.derivatives(mean + shift)
        spread = variance / (1 + variance * curvature)
        step = spread * (score - shift / variance)
        # The cap shrinks, so that steps cannot swing for ever between two flat tails.
        shift, longest = shift + np.clip(step, -longest, longest), 0.95 * longest
        if np.all(step**2 < 1e-4 * spread):
            break
    return shift, np.sqrt(spread)
