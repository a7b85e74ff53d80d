"""The priors of a `Field` in a generalised linear model, and the points that integrate them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.special import ndtr, ndtri

from saeflow.numerics.area.nested import Nesting
from saeflow.numerics.arrays import Array
from saeflow.numerics.time.field import Field
from saeflow.numerics.time.processes import Process


def sampled_links(weights: sparse.csr_array, sampled: Array) -> sparse.csr_array:
    """Without the links of any part of the map that has no sample at all."""
    part = csgraph.connected_components(weights, directed=False)[1]
    return sparse.csr_array(sparse.diags_array(1.0 * np.isin(part, part[sampled])) @ weights)


def tethered_field(
    weights: sparse.csr_array, structure: str, process: Process, nesting: Nesting | None
) -> Field:
    """A field in which no effect's variance runs away as ρ nears one.

    Under a log, such a variance would decide the mean of an island with no sample. So an island
    has about the variance of the other areas, and ρ stops where the level of the whole map, which
    only the intercept opposes, has a variance of 4σ².
    """
    field = Field.of(weights, structure, process, nesting)
    precision, order = field.precision, 2 if structure == "sar" else 1
    islands = precision.diagonal[weights.sum(axis=0) + weights.sum(axis=1) == 0]
    precision.linear[islands], precision.quadratic[islands] = 0, 1 - order
    limit = min(precision.bounds[1], 1 - (4 * field.shape[0]) ** (-1 / order))
    precision.bounds = max(precision.bounds[0], -limit), limit
    return field


@dataclass(frozen=True)
class Coordinates:
    """√σ for a variance and the probit of a correlation, on which the posterior is near normal.

    The variances have `Hierarchy`'s priors, of this `scale`, and the correlations are uniform.
    """

    field: Field
    scale: float
    repulsion: float

    @property
    def bounds(self) -> Array:
        root = np.sqrt(self.scale)
        return np.where(self.field.is_variance, [[0.001 * root], [10 * root]], [[-5], [5]])

    @property
    def start(self) -> Array:
        return np.where(self.field.is_variance, 0.7 * np.sqrt(self.scale), 0.3)

    def _ranges(self) -> tuple[Array, Array]:
        low, high = np.where(self.field.is_variance, 0, self.field.bounds)
        return low, high - low

    def point(self, at: Array) -> Array:
        low, width = self._ranges()
        return np.where(self.field.is_variance, at**4, low + width * ndtr(at))

    def slope(self, at: Array) -> Array:
        density = np.exp(-(at**2) / 2) / np.sqrt(2 * np.pi)
        return np.where(self.field.is_variance, 4 * at**3, self._ranges()[1] * density)

    def log_prior(self, at: Array) -> tuple[float, Array, Array]:
        """With its gradient, and a positive curvature."""
        is_variance = self.field.is_variance
        power = 1 + 2 * self.repulsion * (np.array(self.field.names) != "sigma2_within")
        root = np.where(is_variance, at, 1)
        ratio, tail = root**4 / self.scale**2, (power + 3) / 4
        value = np.where(is_variance, power * np.log(root) - tail * np.log1p(ratio), -(at**2) / 2)
        gradient = np.where(is_variance, (power - 4 * tail * ratio / (1 + ratio)) / root, -at)
        return value.sum(), gradient, np.where(is_variance, power / root**2 + 1 / self.scale, 1)


def even_normals(count: int, size: int) -> Array:
    """Evenly spread points in opposite pairs, with exactly a standard normal's two moments."""
    if count == 1:
        return np.zeros((1, size))
    # Roberts's sequence steps by the powers of the root of x^(size + 1) = x + 1.
    root = 2.0
    for _ in range(40):
        root = (1 + root) ** (1 / (size + 1))
    sequence = np.outer(np.arange(count // 2) + 1, root ** -np.arange(1, size + 1)) % 1
    # By rank, so that with their opposites the points fill each margin's quantiles evenly.
    half = ndtri((sequence.argsort(axis=0).argsort(axis=0) + 0.25) / len(sequence))
    whitened = np.linalg.svd(half, full_matrices=False)
    half = whitened.U @ whitened.Vh * np.sqrt(len(half))
    return np.vstack([half, -half])
