"""Areas inside larger areas, each level with a normal effect. Everything costs O(m p²).

An area's datum has the precision `weight` about x'β plus its larger area's effect. Leading axes
hold several settings of the variances at once.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from saeflow.numerics.arrays import Array


@dataclass(frozen=True)
class Nesting:
    """`member` numbers each area's larger area."""

    member: Array

    @cached_property
    def matrix(self) -> sparse.csr_array:
        count = len(self.member)
        return sparse.csr_array((np.ones(count), (self.member, np.arange(count))))

    def total(self, values: Array) -> Array:
        """Sums over the last axis, by larger area."""
        flat = values.reshape(-1, values.shape[-1])
        return (self.matrix @ flat.T).T.reshape(*values.shape[:-1], -1)

    def loadings(self, values: Array) -> sparse.csr_array:
        """A row per area, with its value in the column of its larger area."""
        return sparse.csr_array(sparse.diags_array(values) @ self.matrix.T)


@dataclass(frozen=True)
class Absorbed:
    """The data with the larger areas' effects integrated out.

    `columns` has a row per covariate and the response last. `sigma2` is those effects' variance.
    """

    columns: Array
    weight: Array
    nesting: Nesting | None
    sigma2: Array

    @cached_property
    def _weighted(self) -> Array:
        return self.columns * self.weight[..., None, :]

    @cached_property
    def _sums(self) -> tuple[Array, Array]:
        """Each larger area's posterior variance given β, and its weighted totals."""
        assert self.nesting is not None
        sigma2 = self.sigma2[..., None]
        variance = sigma2 / (1 + sigma2 * self.nesting.total(self.weight))
        return variance, self.nesting.total(self._weighted)

    @cached_property
    def products(self) -> Array:
        """The columns' cross-products under the inverse covariance."""
        products = self._weighted @ self.columns.T
        if self.nesting is not None:
            variance, totals = self._sums
            products -= (totals * variance[..., None, :]) @ np.swapaxes(totals, -1, -2)
        return products

    @property
    def log_determinant(self) -> Array | float:
        """What the larger areas add to that of the covariance."""
        if self.nesting is None:
            return 0.0
        return np.log1p(self.sigma2[..., None] * self.nesting.total(self.weight)).sum(axis=-1)

    @property
    def shared_variance(self) -> Array:
        """For each area, the posterior variance of its larger area's effect, given β."""
        if self.nesting is None:
            return np.zeros_like(self.weight)
        return self._sums[0][..., self.nesting.member]

    @cached_property
    def centred(self) -> Array:
        """Each column less the part of it that the larger area's effect would take up."""
        if self.nesting is None:
            return self.columns
        variance, totals = self._sums
        return self.columns - (totals * variance[..., None, :])[..., self.nesting.member]

    def fitted(self, beta: Array, covariance: Array) -> tuple[Array, Array]:
        """The posterior mean and variance of x'β plus the larger area's effect."""
        x = self.centred[..., :-1, :]
        mean = (beta[..., None, :] @ x)[..., 0, :] + self.columns[-1] - self.centred[..., -1, :]
        return mean, self.shared_variance + np.sum((covariance @ x) * x, axis=-2)
