"""Records in clusters, in areas, in larger areas: each level's variance, and the coefficients."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from saeflow.numerics.area.nested import Nesting
from saeflow.numerics.arrays import Array


@dataclass(frozen=True)
class Components:
    """`sigma2` runs from the finest level up, and `deviance` is −2 times the REML criterion."""

    sigma2: Array
    sigma2_unit: float
    deviance: float
    converged: bool


def fit_components(columns: Array, weight: Array, levels: list[Nesting]) -> Components:
    """By REML, or with weights that sum to each finest group's size, by its pseudo-likelihood.

    `columns` has a row per covariate and the response last. Each level groups the one before.
    """
    size = levels[0].total(weight)
    means = levels[0].total(columns * weight) / size
    apart = columns - means[:, levels[0].member]
    inside, freedom = (apart * weight) @ apart.T, len(weight) - len(columns) + 1

    def profile(ratios: Array) -> tuple[float, float]:
        products, mean, precision, log_determinant = inside.copy(), means, size, 0.0
        for ratio, above in zip(ratios, [*levels[1:], None], strict=True):
            log_determinant += np.log1p(ratio * precision).sum()
            own, precision = mean, precision / (1 + ratio * precision)
            if above is None:
                products += (own * precision) @ own.T
            else:
                mean = above.total(own * precision) / above.total(precision)
                own = own - mean[:, above.member]
                products += (own * precision) @ own.T
                precision = above.total(precision)
        pivots = np.diag(np.linalg.cholesky(products)) ** 2
        deviance = log_determinant + np.log(pivots[:-1]).sum() + freedom * np.log(pivots[-1])
        return float(deviance), float(pivots[-1] / freedom)

    # On this scale a ratio of zero is a bound, and large ratios are as easy as small ones.
    unit, start = 1 / np.mean(size), np.full(len(levels), 0.5)
    base = profile(unit * np.expm1(start))[0]
    found = minimize(
        lambda point: (profile(unit * np.expm1(point))[0] - base) / len(size),
        start,
        method="L-BFGS-B",
        jac="3-point",
        bounds=[(0, 20)] * len(levels),
        options={"ftol": 1e-13, "gtol": 1e-7},
    )
    ratios = unit * np.expm1(found.x)
    deviance, sigma2 = profile(ratios)
    settled = np.all((np.abs(found.jac) < 1e-3) | ((found.x == 0) & (found.jac > 0)))
    return Components(ratios * sigma2, sigma2, deviance, bool(settled))


@dataclass(frozen=True)
class Effects:
    """Pseudo-EBLUPs from weighted means (You and Rao, 2002), at up to three levels.

    `sigma2` is of the records, the clusters, the areas and the larger areas. With no clusters,
    give each area as one. Only sampled areas and larger areas are numbered. If the design
    `is_weighted`, an area's clusters count by their weight, and otherwise by their precision.
    """

    weight: Array
    clusters: Nesting
    areas: Nesting
    larger: Nesting
    sigma2: Array
    is_weighted: bool

    @property
    def _share(self) -> Array:
        return self.weight / self.clusters.total(self.weight)[self.clusters.member]

    @property
    def _cluster_variance(self) -> Array:
        return self.sigma2[1] + self.sigma2[0] * self.clusters.total(self._share**2)

    @property
    def _cluster_share(self) -> Array:
        size = self.clusters.total(self.weight) if self.is_weighted else 1 / self._cluster_variance
        return size / self.areas.total(size)[self.areas.member]

    @property
    def noise(self) -> Array:
        """The variance of each area's mean residual about its effect."""
        return self.areas.total(self._cluster_share**2 * self._cluster_variance)

    def area_means(self, columns: Array) -> Array:
        return self.areas.total(self.clusters.total(columns * self._share) * self._cluster_share)

    def predict(self, columns: Array) -> tuple[Array, Array]:
        """The effect of each larger area, and each area's own on top of that."""
        means, precision = self.area_means(columns), 1 / (self.sigma2[2] + self.noise)
        shared = self.sigma2[3] / (1 + self.sigma2[3] * self.larger.total(precision))
        larger = shared * self.larger.total(means * precision)
        return larger, self.sigma2[2] * precision * (means - larger[..., self.larger.member])

    def regress(self, columns: Array) -> tuple[Array, Array]:
        """β from the weighted estimating equations, and its covariance under the model."""
        larger, own = self.predict(columns)
        effect = (own + larger[:, self.larger.member])[:, self.areas.member]
        left = self.clusters.total(columns * self._share) - effect
        effect += left * self.sigma2[1] / self._cluster_variance
        scores = (columns - effect[:, self.clusters.member]) * self.weight
        products = columns[:-1] @ scores.T
        inverse, sums = np.linalg.inv(products[:, :-1]), scores[:-1]
        spread = self.sigma2[0] * sums @ sums.T
        for sigma2, level in zip(
            self.sigma2[1:], (self.clusters, self.areas, self.larger), strict=True
        ):
            sums = level.total(sums)
            spread += sigma2 * sums @ sums.T
        return inverse @ products[:, -1], inverse @ spread @ inverse.T
