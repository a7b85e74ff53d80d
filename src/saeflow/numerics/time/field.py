"""Normal effects that link cells over space and time, and their covariance with the data's errors.

A cell's effect is a lasting part, which is its area's spatial effect plus any larger area's, and a
part that moves over time in each area apart. The moving part and the errors make one small block
per area. Once those are absorbed, the lasting part needs one sparse factor of the size of the map,
whatever the number of periods. Arrays are laid out as (area, period, ...).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from saeflow.numerics.area.nested import Nesting
from saeflow.numerics.arrays import Array
from saeflow.numerics.space.frontal import Factor, Ordering
from saeflow.numerics.space.likelihood import Precision
from saeflow.numerics.time.blocks import invert_in_place
from saeflow.numerics.time.processes import RHO_LIMIT, Process


@dataclass(frozen=True)
class Field:
    """With no links in `precision`, the areas are independent.

    The lasting part is held as nodes of unit scale: one for each area, then each larger area.
    """

    precision: Precision
    process: Process
    nesting: Nesting | None = None

    @classmethod
    def of(
        cls, weights: sparse.csr_array, structure: str, process: Process, nesting: Nesting | None
    ) -> "Field":
        return cls(Precision(weights, structure), process, nesting)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.precision.diagonal), len(self.process.times)

    @property
    def is_spatial(self) -> bool:
        return len(self.precision.identity) > len(self.precision.diagonal)

    @cached_property
    def names(self) -> tuple[str, ...]:
        within = ("sigma2_within",) * (self.nesting is not None)
        return (*self.process.names, *("rho_space",) * self.is_spatial, *within)

    @cached_property
    def is_variance(self) -> Array:
        return np.array(["sigma2" in name for name in self.names])

    @cached_property
    def bounds(self) -> Array:
        """The lower ones, and the upper ones."""
        correlations = {"rho": (-RHO_LIMIT, RHO_LIMIT), "rho_space": self.precision.bounds}
        return np.array([correlations.get(name, (0, np.inf)) for name in self.names]).T

    def tidied(self, point: Array) -> Array:
        """With no variance, a correlation has no meaning, and is given as zero."""
        named = dict(zip(self.names, point, strict=True))
        variances = {"rho": "sigma2_time", "rho_space": "sigma2_area"}
        return np.where([named[variances.get(name, name)] == 0 for name in self.names], 0, point)

    @cached_property
    def plan(self) -> tuple[Ordering, Array]:
        """For the nodes' precision, with the place of each entry in `Covariance`'s values."""
        own, areas = self.precision.ordering, self.shape[0]
        count = own.pattern.nnz
        if self.nesting is None:
            return own, np.arange(count)
        larger = self.nesting.matrix.shape[0]
        labels = np.split(np.arange(1, count + areas + larger + 1), [count, count + areas])
        cross = self.nesting.loadings(labels[1].astype(float))
        blocks = [
            [self.precision.matrix(labels[0]), cross],
            [cross.T, sparse.diags_array(labels[2].astype(float))],
        ]
        pattern = sparse.block_array(blocks, format="csr")
        return Ordering(pattern, hubs=larger), pattern.data.astype(int) - 1


class Covariance:
    """V at one `point`. The errors have this `precision`, which is zero in a cell with no sample.

    `known` is a further variance of each cell's effect. `inverse` holds the inverses of the
    areas' blocks, `pull` their row sums, and `weight` their totals.
    """

    def __init__(self, field: Field, point: Array, precision: Array, known: Array | float) -> None:
        self.field, self.precision = field, precision
        named, (areas, periods) = dict(zip(field.names, point, strict=True)), field.shape
        self.sigma2, self.rho = named["sigma2_area"], named.get("rho_space", 0.0)
        self.within = named.get("sigma2_within", 0.0)
        moving, slopes = field.process.covariance(np.append(0, point[1:])[None])
        self.slopes = slopes[0, 1:]
        self.moving = moving + (known * np.ones(field.shape))[..., None] * np.eye(periods)

        root = np.sqrt(precision)
        outer = root[:, :, None] * root[:, None, :]
        scaled = np.moveaxis(outer * self.moving + np.eye(periods), 0, -1)[None].copy()
        log_determinant = invert_in_place(scaled)[0]
        self._half = root[:, :, None] * np.moveaxis(scaled[0], -1, 0)
        self.inverse = self._half * root[:, None]
        self.pull = self.inverse.sum(axis=2)
        self.weight = weight = self.pull.sum(axis=1)

        spatial, (self._ordering, source) = field.precision, field.plan
        values = [spatial.at(self.rho) + spatial.from_diagonal(self.sigma2 * weight)]
        self.reach = np.sqrt(self.sigma2) * sparse.eye_array(areas, format="csr")
        if field.nesting is not None:
            values += [np.sqrt(self.sigma2 * self.within) * weight]
            values += [1 + self.within * field.nesting.total(weight)]
            larger = np.sqrt(self.within) * field.nesting.matrix.T
            self.reach = sparse.hstack([self.reach, larger], format="csr")
        self._values = np.concatenate(values)[source]
        self._posterior = self._ordering.factor(self._values)
        self._own_log_determinant = log_determinant + self._posterior.log_determinant

    @cached_property
    def _prior(self) -> Factor:
        return self.field.precision.ordering.factor(self.field.precision.at(self.rho))

    @property
    def log_determinant(self) -> float:
        """Of V, less that of the errors' own variances."""
        prior = self._prior.log_determinant if self.field.is_spatial else 0
        return self._own_log_determinant - prior

    def smooth(self, columns: Array) -> tuple[Array, Array]:
        """V⁻¹ times the columns, and the effects that they would predict as residuals."""
        weighted = self.inverse @ columns
        lasting = self.reach @ self._posterior.solve(self.reach.T @ weighted.sum(axis=1))
        weighted -= self.pull[:, :, None] * lasting[:, None]
        return weighted, self.moving @ weighted + lasting[:, None]

    def slopes_times(self, columns: Array) -> Array:
        """The derivative of V in each parameter, times the columns."""
        field, totals = self.field, columns.sum(axis=1)
        spread = self._prior.solve(totals) if field.is_spatial else totals
        moved = [spread[:, None], *(slope @ columns for slope in self.slopes)]
        if field.is_spatial:
            slope = field.precision.matrix(field.precision.slope(self.rho))
            moved.append(-self.sigma2 * self._prior.solve(slope @ spread)[:, None])
        if field.nesting is not None:
            moved.append((field.nesting.matrix @ totals)[field.nesting.member, None])
        return np.stack([np.broadcast_to(each, columns.shape) for each in moved])

    @cached_property
    def _node_covariance(self) -> tuple[Array, Array, Array]:
        """Given the data: among areas on the map's pattern, with the larger area, and its own."""
        nesting, count = self.field.nesting, len(self.field.precision.identity)
        source, areas = self.field.plan[1], self.field.shape[0]
        found = np.empty(source.max() + 1)
        found[source] = self._posterior.selected_inverse()
        if nesting is None:
            return found, np.zeros(areas), np.zeros(areas)
        return found[:count], found[count : count + areas], found[count + areas :][nesting.member]

    @cached_property
    def lasting_variance(self) -> Array:
        """Of each area's lasting effect, given the data and β."""
        among, cross, larger = self._node_covariance
        own = self.sigma2 * among[self.field.precision.diagonal]
        return own + 2 * np.sqrt(self.sigma2 * self.within) * cross + self.within * larger

    def traces(self) -> Array:
        """tr(V⁻¹ ∂V) for each parameter. With larger areas, both variances must be positive."""
        field, (among, cross, larger), weight = self.field, self._node_covariance, self.weight
        blocks = self.inverse.sum(axis=0) - (self.pull.T * self.lasting_variance) @ self.pull
        traces = [weight @ among[field.precision.diagonal], *np.sum(self.slopes * blocks, (1, 2))]
        if field.is_spatial:
            traces.append(field.precision.slope(self.rho) @ (among - self._prior_covariance))
        if field.nesting is not None:
            ratio = np.sqrt(self.within / self.sigma2)
            traces[0] += ratio * weight @ cross
            traces.append(weight @ (larger + cross / ratio))
        return np.array(traces)

    @cached_property
    def _prior_covariance(self) -> Array:
        return self._prior.selected_inverse()

    @property
    def effect_variance(self) -> Array:
        """Of each cell's effect, before the data."""
        lasting = self.sigma2 * self._prior_covariance[self.field.precision.diagonal] + self.within
        return lasting[:, None] + np.einsum("mtt->mt", self.moving)

    @cached_property
    def kept(self) -> Array:
        """By area, the part of its effects that its own data leave unknown."""
        return np.eye(self.field.shape[1]) - self.moving @ self.inverse

    @cached_property
    def blocks(self) -> Array:
        """Each area's covariance, given the data, β and the lasting effect."""
        # This form of `kept @ moving` keeps its digits when the errors are tiny.
        noise = self.moving @ self._half
        return self.kept @ self.moving @ self.kept.mT + noise @ noise.mT

    @cached_property
    def g1(self) -> Array:
        """Each cell's variance, given the data and β."""
        lasting = self.kept.sum(axis=2) ** 2 * self.lasting_variance[:, None]
        return np.einsum("mtt->mt", self.blocks) + lasting

    @property
    def node_precision(self) -> sparse.csr_array:
        pattern = self._ordering.pattern
        return sparse.csr_array((self._values, pattern.indices, pattern.indptr), pattern.shape)
