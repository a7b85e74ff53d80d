"""Bayesian averaging over subsets of the covariates, from their cross-products alone.

Cross-products have a leading axis of variance settings, the intercept first and the response last.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaln, softmax

from saeflow.numerics.arrays import Array

_BEAM = 8
_MOST_KEPT = 24
# In log probability: subsets further than this behind the best are dropped.
_WINDOW = 5.0


@dataclass(frozen=True)
class Subsets:
    """`used` has a row per subset and a column per coefficient. `precision` is their prior's."""

    used: Array
    log_prior: Array
    precision: Array

    @classmethod
    def only(cls, precision: Array) -> "Subsets":
        return cls(np.ones((1, len(precision)), dtype=bool), np.zeros(1), precision)

    def of_columns(self, columns: Array) -> "Subsets":
        return Subsets(self.used[:, columns], self.log_prior, self.precision[columns])

    def regress(self, products: Array) -> tuple[Array, Array, Array]:
        """By subset and setting: the log evidence, and the mean and covariance of β."""
        both = (self.used[:, :, None] & self.used[:, None, :])[:, None]
        information = products[:, :-1, :-1] * both + np.diag(self.precision)
        covariance = np.linalg.inv(information) * both
        beta = (covariance @ products[:, :-1, -1:])[..., 0]
        unexplained = products[:, -1, -1] - np.sum(beta * products[:, :-1, -1], axis=-1)
        twice = np.log(self.precision).sum() - np.linalg.slogdet(information)[1] - unexplained
        return twice / 2 + self.log_prior[:, None], beta, covariance

    def average(self, products: Array) -> tuple[float, Array, Array, Array]:
        """At one setting: the log evidence, each subset's weight, and β's mean and covariance."""
        evidence, beta, covariance = (each[:, 0] for each in self.regress(products[None]))
        weight = softmax(evidence)
        return np.logaddexp.reduce(evidence), weight, *pooled_moments(weight, beta, covariance)


def pooled_moments(weight: Array, mean: Array, covariance: Array) -> tuple[Array, Array]:
    """The mean and covariance of a mixture of vectors."""
    centre = weight @ mean
    apart = mean - centre
    return centre, np.tensordot(weight, covariance + apart[:, :, None] * apart[:, None, :], 1)


def search(products: Array, log_weight: Array, precision: Array, candidates: int) -> Subsets:
    """The subsets that the evidence favours, by a beam search that adds a covariate at a time.

    Every number of covariates is equally likely beforehand, so that a subset pays for having been
    picked from many `candidates`. `log_weight` is the rest of each setting's log posterior.
    """
    start = products + np.diag(np.append(precision, 0))
    base = log_weight - (np.log(start[:, 0, 0]) - np.log(precision[0])) / 2
    beam = {frozenset([0]): (_sweep(start, 0), base)}
    scores = {
        key: np.logaddexp.reduce(rest - swept[:, -1, -1] / 2) + betaln(1, candidates + 1)
        for key, (swept, rest) in beam.items()
    }
    for size in range(1, len(precision)):
        level: dict[frozenset[int], tuple[float, Array, int, Array]] = {}
        for key, (swept, rest) in beam.items():
            pivots = np.maximum(np.diagonal(swept, axis1=1, axis2=2)[:, :-1], precision)
            cost = rest[:, None] - np.log(pivots / precision) / 2
            value = cost - (swept[:, -1, -1:] - swept[:, :-1, -1] ** 2 / pivots) / 2
            total = np.logaddexp.reduce(value, axis=0) + betaln(size + 1, candidates - size + 1)
            level |= {
                key | {j}: (total[j], swept, j, cost[:, j])
                for j in range(len(precision))
                if j not in key
            }
        best = sorted(level, key=lambda key: -level[key][0])[:_MOST_KEPT]
        scores |= {key: level[key][0] for key in best}
        if scores[best[0]] < max(scores.values()) - _WINDOW and size > 2:
            break
        beam = {key: (_sweep(*level[key][1:3]), level[key][3]) for key in best[:_BEAM]}
    kept = sorted(scores, key=lambda key: -scores[key])[:_MOST_KEPT]
    kept = [key for key in kept if scores[key] > scores[kept[0]] - _WINDOW]
    used = np.array([[j in key for j in range(len(precision))] for key in kept])
    sizes = used.sum(axis=1) - 1
    return Subsets(used, betaln(sizes + 1, candidates - sizes + 1), precision)


def _sweep(products: Array, pivot: int) -> Array:
    column = products[:, :, pivot]
    return products - column[:, :, None] * (column / column[:, pivot, None])[:, None, :]
