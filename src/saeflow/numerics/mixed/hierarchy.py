"""The posterior of a normal hierarchical model, with its variances integrated on a grid."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from saeflow.numerics.area.nested import Absorbed, Nesting
from saeflow.numerics.arrays import Array, chunks
from saeflow.numerics.mixed.subsets import Subsets, search

# Grid points whose log posterior is further than this behind the best carry no weight.
_DEPTH = 7.0


@dataclass(frozen=True)
class Posterior:
    """By grid point: its `sigma2` (of areas, and of larger ones), its weight, and β's moments.

    `mean` and `variance` are of x'β plus the larger area's effect.
    """

    sigma2: Array
    weight: Array
    beta: Array
    covariance: Array
    mean: Array
    variance: Array
    subset_weight: Array


@dataclass(frozen=True)
class Hierarchy:
    """Data `y` of `precision`, about x'β and the effects. `x` has a row per covariate.

    Area i's effect has the variance σ² + `known`ᵢ. Each σ has a half-Cauchy prior of this `scale`,
    and `repulsion` tilts that of the areas away from a total of zero. `span` bounds the grid of
    each √σ.
    """

    x: Array
    y: Array
    precision: Array
    known: Array
    nesting: Nesting | None
    subsets: Subsets
    scale: float
    repulsion: float
    span: Array

    def absorbed(self, sigma2: Array, columns: Array | slice = slice(None)) -> Absorbed:
        weight = self.precision / (1 + self.precision * (sigma2[..., :1] + self.known))
        return Absorbed(np.vstack([self.x[columns], self.y]), weight, self.nesting, sigma2[..., -1])

    @property
    def _points(self) -> int:
        return 15 if self.nesting is None else 9

    def _roots(self) -> Array:
        """The grid: a row per point, of √σ, on which the posterior is nearly symmetric."""
        steps = (np.arange(self._points) + 0.5) / self._points
        axes = [low + (high - low) * steps for low, high in self.span]
        return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))

    def _products(self, roots: Array, columns: Array | slice) -> tuple[Array, Array]:
        """Each point's cross-products, and the part of its log posterior that is free of β."""
        products, rest = [], []
        for part in chunks(len(roots), self.x[columns].size):
            sigma2 = roots[part] ** 4
            data = self.absorbed(sigma2, columns)
            own = np.log1p(self.precision * (sigma2[:, :1] + self.known)).sum(axis=1)
            products.append(data.products)
            rest.append(-(own + data.log_determinant) / 2)
        repulsion = np.array([self.repulsion, 0])[: roots.shape[1]]
        tail = (1 + repulsion / 2) * np.log1p((roots**2 / self.scale) ** 2)
        push = repulsion / 2 * np.log(roots**4 + np.median(self.known))
        prior = np.sum(np.log(roots) + push - tail, axis=1)
        return np.concatenate(products), np.concatenate(rest) + prior

    def searched(self, candidates: int) -> "Hierarchy":
        """With the subsets that the evidence favours, over every σ up to the present grid's."""
        hierarchy = self
        for _ in range(2):
            wide = replace(hierarchy, span=hierarchy.span * [0.7, 1])
            products, rest = wide._products(wide._roots(), slice(None))
            found = search(products, rest, self.subsets.precision, candidates)
            hierarchy = replace(wide, subsets=found).posterior()[0]
        return hierarchy

    def posterior(self) -> tuple["Hierarchy", Posterior]:
        """The grid is moved and narrowed until it fits the posterior; the hierarchy keeps it."""
        hierarchy, columns = self, np.flatnonzero(self.subsets.used.any(axis=0))
        subsets = self.subsets.of_columns(columns)
        for _ in range(25):
            roots = hierarchy._roots()
            products, rest = hierarchy._products(roots, columns)
            evidence, betas, covariances = subsets.regress(products)
            log_weight = np.logaddexp.reduce(evidence, axis=0) + rest
            span = hierarchy._refitted(log_weight)
            if span is None:
                break
            hierarchy = replace(hierarchy, span=span)
        kept = log_weight > log_weight.max() - _DEPTH
        weight, share = softmax(log_weight[kept]), softmax(evidence[:, kept], axis=0)
        beta = np.einsum("cg,cgi->gi", share, betas[:, kept])
        apart = betas[:, kept] - beta
        covariances = covariances[:, kept] + apart[..., :, None] * apart[..., None, :]
        covariance, sigma2 = np.einsum("cg,cgij->gij", share, covariances), roots[kept] ** 4
        fitted = [
            self.absorbed(sigma2[part], columns).fitted(beta[part], covariance[part])
            for part in chunks(len(beta), self.x[columns].size)
        ]
        mean, variance = (np.concatenate(each) for each in zip(*fitted, strict=True))
        return hierarchy, Posterior(
            sigma2, weight, beta, covariance, mean, variance, share @ weight
        )

    def _refitted(self, log_weight: Array) -> Array | None:
        """A better span, or None if this one serves."""
        points, span, serves = self._points, self.span.copy(), True
        heavy = (log_weight > log_weight.max() - _DEPTH).reshape([points] * len(span))
        for axis, (low, high) in enumerate(self.span):
            found = np.flatnonzero(np.moveaxis(heavy, axis, 0).reshape(points, -1).any(axis=1))
            first, last, step = found[0], found[-1], (high - low) / points
            below = points / 3 if first == 0 else 0.6
            above = points / 3 if last == points - 1 else 0.6
            span[axis] = max(low + (first - below) * step, 0), low + (last + 1 + above) * step
            spills = (first == 0 and low > 0) or last == points - 1
            serves &= not spills and len(found) >= points // 2
        return None if serves else span
