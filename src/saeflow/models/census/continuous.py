"""The household model of a continuous outcome: a regression with effects at up to three levels."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from saeflow.core.notice import Notice
from saeflow.core.notices.model import ClusteringAssumed, ZeroVariance
from saeflow.models.auto.candidates import Candidates
from saeflow.models.auto.means import without_unique_values
from saeflow.models.auto.outcomes import ASSUMED_CORRELATION, FEWEST_DEGREES
from saeflow.models.census.area_effects import Shifts, area_shifts, context
from saeflow.models.census.inputs import CensusInputs
from saeflow.models.census.scales import Scale, choose_scale
from saeflow.numerics.area.nested import Absorbed, Nesting
from saeflow.numerics.arrays import Array
from saeflow.numerics.mixed.families import Family, Gamma
from saeflow.numerics.mixed.integrated import NORMAL_TAILS, Priors, integrate
from saeflow.numerics.unit.errors import WIDEST_SPREAD, ErrorLaw, spread_coefficients
from saeflow.numerics.unit.histogram import Grid
from saeflow.numerics.unit.levels import Components, Effects, fit_components
from saeflow.numerics.weighted import cell_means
from saeflow.survey.variance import Layout


@dataclass(frozen=True)
class Recipe:
    scale: Scale = "auto"
    shift: float | None = None
    is_textbook: bool = False
    has_normal_errors: bool = False
    has_one_spread: bool = False
    has_clusters: bool = False


@dataclass(frozen=True)
class AreaState:
    """Each area's shift, and the mean and variance of the log of its relative spread."""

    shifts: Shifts
    stretch: Array
    stretch_variance: Array


def _grouping(*keys: Array) -> tuple[Nesting, Array]:
    """The groups that these keys make, and each one's first member."""
    key = keys[0] if len(keys) == 1 else keys[0] * (keys[1].max() + 1) + keys[1]
    _, first, member = np.unique(key, return_index=True, return_inverse=True)
    return Nesting(member), first


class HouseholdModel:
    """Arrays of records are of those `used`; arrays of areas are of all the sample's cells."""

    def __init__(self, inputs: CensusInputs, recipe: Recipe) -> None:
        self.inputs, self.recipe, self.x = inputs, recipe, inputs.x
        sample, used = inputs.sample.only(inputs.used), inputs.used
        self.cell, self.cells, layout = sample.cell[used], sample.cell_count, Layout(sample)
        self.warnings: list[Notice] = []
        has_clusters = recipe.has_clusters and layout.clusters.sum() < layout.n.sum()
        self.tells_clusters = has_clusters and (layout.clusters - 1).clip(0).sum() >= FEWEST_DEGREES
        self.assumes_clusters = has_clusters and not self.tells_clusters
        self.cluster = sample.cluster[used] * has_clusters
        # The textbook weights households as they are. Ours count people, and give each area the
        # weight of its effective sample, so that a few heavy areas do not decide β.
        own = (sample.weight / sample.people)[used]
        self.weight = (
            own
            if recipe.is_textbook
            else (layout.share / layout.concentration[0].clip(1e-300)[sample.cell])[used]
        )
        self.is_weighted = bool(np.ptp(self.weight) > 1e-9 * self.weight.mean())
        y, inverse = (
            sample.y[used],
            np.linalg.pinv(self._apart(self.x).T * np.sqrt(self.weight)[:, None], 1e-7),
        )
        if not recipe.is_textbook:
            values, notices = without_unique_values(sample, used)
            y, self.warnings = values[used], [*notices]
        self.y = y
        self.transform, self.why = choose_scale(
            recipe.scale,
            recipe.shift,
            y,
            self.weight,
            lambda z: self._apart(z - inverse @ (np.sqrt(self.weight) * self._apart(z)) @ self.x),
            lambda z: self._components(z).deviance,
        )
        # A shifted scale reaches below zero, where a poor area's mean could follow it.
        is_floored = self.transform.multiplicative and y.min() >= 0 and not recipe.is_textbook
        self.floor = 0.0 if is_floored else -np.inf
        self._regress(self.transform.forward(y))
        self.alpha, self.alpha_centre = np.zeros(len(self.x)), 0.0
        if not recipe.has_one_spread:
            self.alpha, self.alpha_centre = spread_coefficients(
                self.x, self._apart(self.residual), self.weight
            )
        self.log_spread = self.predict(self.x.T)[1]
        self.grid = Grid.around(self.beta @ self.x, self.log_spread, np.sqrt(self.sigma2[:2].sum()))

    def _apart(self, values: Array, rows: Any = slice(None)) -> Array:
        """Less the area's weighted mean."""
        cell, weight = self.cell[rows], self.weight[rows]
        means = [cell_means(each, weight, cell, self.cells)[cell] for each in np.atleast_2d(values)]
        return values - np.reshape(means, values.shape)

    def _levels(self, rows: Array) -> tuple[Nesting, Nesting, Nesting, Array]:
        """Clusters, areas and larger areas among these records, and the cells of those areas."""
        clusters, first = _grouping(self.cell[rows], self.cluster[rows])
        areas, of_area = _grouping(self.cell[rows][first])
        cells, nesting = self.cell[rows][first][of_area], self.inputs.nesting
        return (
            clusters,
            areas,
            _grouping(0 * cells if nesting is None else nesting.member[cells])[0],
            cells,
        )

    @cached_property
    def _all_levels(self) -> tuple[Nesting, Nesting, Nesting, Array]:
        return self._levels(np.arange(len(self.cell)))

    def _components(self, z: Array) -> Components:
        clusters, areas, larger, _ = self._all_levels
        levels = (
            [clusters, areas] if self.tells_clusters else [Nesting(areas.member[clusters.member])]
        )
        levels += [] if self.inputs.nesting is None else [larger]
        weight, finest = np.ones(len(z)), levels[0]
        if not self.recipe.is_textbook:
            weight = self.weight * (finest.total(weight) / finest.total(self.weight))[finest.member]
        # Taking out least squares first keeps the cross-products well conditioned.
        return fit_components(np.vstack([self.x, z - self.x @ z / len(z) @ self.x]), weight, levels)

    def _regress(self, z: Array) -> None:
        found = self._components(z)
        sigma2 = [found.sigma2_unit, *([] if self.tells_clusters else [0]), *found.sigma2, 0][:4]
        if self.assumes_clusters:
            sigma2[1] = min(sigma2[0] * ASSUMED_CORRELATION / (1 - ASSUMED_CORRELATION), sigma2[2])
            sigma2[2] -= sigma2[1]
            self.warnings.append(ClusteringAssumed(correlation=ASSUMED_CORRELATION))
        self.sigma2, self.converged = np.array(sigma2), found.converged
        if self.recipe.is_textbook and not self.sigma2[2:].any():
            self.warnings.append(ZeroVariance())
        effects = Effects(self.weight, *self._all_levels[:3], self.sigma2, self.is_weighted)
        self.beta, self.covariance = effects.regress(np.vstack([self.x, z]))
        self.residual = z - self.beta @ self.x

    @property
    def parameters(self) -> dict[str, float]:
        names = ("sigma2_unit", "sigma2_cluster", "sigma2_area", "sigma2_within")
        present = (
            True,
            self.tells_clusters or self.assumes_clusters,
            True,
            self.inputs.nesting is not None,
        )
        variances = {
            n: float(v) for n, v, has in zip(names, self.sigma2, present, strict=True) if has
        }
        return dict(reversed(variances.items())) | vars(self.transform)

    def back(self, values: Array) -> Array:
        return np.maximum(self.transform.back(values), self.floor)

    def predict(self, x: Array) -> tuple[Array, Array]:
        """x'β, and the log of the relative spread, for a row per household."""
        return x @ self.beta, np.clip(
            x @ self.alpha - self.alpha_centre, -WIDEST_SPREAD, WIDEST_SPREAD
        )

    def areas(self, rows: Array) -> AreaState:
        """From these records alone, with the household regression held as it is."""
        *levels, cells = self._levels(rows)
        effects = Effects(
            self.weight[rows], levels[0], levels[1], levels[2], self.sigma2, self.is_weighted
        )
        columns = np.zeros((len(self.x) + 3, self.cells))
        columns[:-2, cells] = effects.area_means(np.vstack([self.x, self.residual])[:, rows])
        columns[-2, cells], columns[-1] = (
            1 / effects.noise,
            np.bincount(self.cell[rows], minlength=self.cells),
        )
        *means, residual, precision, seen = columns
        candidates = context(self.inputs, self.beta)
        shifts = area_shifts(
            self.inputs,
            Family(residual, precision),
            seen,
            float(np.median(seen[cells] * effects.noise)),
            None if self.recipe.is_textbook else candidates,
            (np.array(means), self.covariance),
        )
        if self.recipe.is_textbook:
            shifts = self._plugged_in(shifts, residual, precision)
        if self.recipe.has_one_spread:
            return AreaState(shifts, *np.zeros((2, self.cells)))
        return AreaState(shifts, *self._stretches(rows, precision, seen, candidates))

    def _plugged_in(self, shifts: Shifts, residual: Array, precision: Array) -> Shifts:
        """The textbook's effects, with the error that the full posterior says they have."""
        sigma2, nesting = self.sigma2[2], self.inputs.nesting
        kept = 1 / (1 + sigma2 * precision)
        data = Absorbed(residual[None], precision * kept, nesting, np.asarray(self.sigma2[3]))
        mean = residual - kept * data.centred[0]
        variance = shifts.errors.variance + (mean - shifts.mean) ** 2
        return replace(
            shifts,
            mean=mean,
            variance=kept * sigma2 + kept**2 * data.shared_variance,
            errors=replace(shifts.errors, variance=variance),
        )

    def _stretches(
        self, rows: Array, precision: Array, seen: Array, columns: dict[str, Array]
    ) -> tuple[Array, Array]:
        """From each area's mean absolute residual, which a few wild records do not decide."""
        cell, weight = self.cell[rows], self.weight[rows]
        left = 1 - 1 / np.maximum(precision * self.sigma2[:2].sum(), 1.25)
        size = np.abs(self._apart(self.residual[rows], rows)) / np.exp(self.log_spread[rows])
        size /= np.sqrt(left)[cell]
        size /= np.average(size[seen[cell] > 1], weights=weight[seen[cell] > 1])
        mean, share = (
            np.nan_to_num(cell_means(size, weight, cell, self.cells)),
            weight / np.bincount(cell, weight)[cell],
        )
        freedom = np.maximum(1 / np.bincount(cell, share**2, self.cells).clip(1e-300) - 1, 0) * (
            seen > 1
        )
        of_one = float(np.sum(weight * (size - mean[cell]) ** 2) / np.sum(weight * mean[cell] ** 2))
        households = self.inputs.padded(self.inputs.census.households, np.inf)
        # A few clusters show little of the part of the spread that lies between clusters.
        clusters = np.bincount(cell[_grouping(cell, self.cluster[rows])[1]], minlength=self.cells)
        between = (self.sigma2[1] / self.sigma2[:2].sum()) ** 2 / (2 * np.maximum(clusters - 1, 1))
        own = max(of_one, 0.5) * self._clustering_of(size - mean[cell], rows)
        family = Gamma(np.maximum(mean, 0.1), freedom / (own + freedom * between))
        candidates = Candidates.of(columns, family.size > 0, mean)
        # The population has few clusters too: each is assumed twice the size of a sampled one.
        in_population = np.maximum(households * clusters.sum() / (2 * seen.sum()) - 1, 1)
        luck = of_one / households + between * np.maximum(clusters - 1, 1) / in_population
        priors = Priors(NORMAL_TAILS, 1, candidates.offered, luck)
        stretch, variance = integrate(
            family, candidates.x, self.inputs.nesting, priors
        ).mixture.moments()
        return stretch - np.average(stretch[cell], weights=weight), variance

    @cached_property
    def slope_variation(self) -> float:
        """Areas differ in how far the covariates matter. This is that, as a variance of stretch."""
        fitted, residual = self._apart(self.beta @ self.x), self._apart(self.residual)
        size, cross = (
            np.bincount(self.cell, self.weight * fitted * each) for each in (fitted, residual)
        )
        noise = np.bincount(self.cell, (self.weight * fitted * residual) ** 2)
        explained = size.sum() / (self.weight @ residual**2)
        if explained < 1e-9:
            return 0.0
        excess = (cross**2 - noise) / (size + size.mean()) ** 2
        slopes = max(excess.sum(), 0)
        return float(min(explained**2 * slopes / np.sum((size / (size + size.mean())) ** 2), 0.1))

    def _clustering_of(self, values: Array, rows: Array) -> float:
        records = np.flatnonzero(self.inputs.used)[rows]
        counts, influence = np.zeros((2, len(self.inputs.used)))
        counts[records], influence[records] = 1, values
        return max(Layout(self.inputs.sample.only(counts)).clustering(influence), 1)

    def standardised(self, state: AreaState) -> tuple[Array, Array]:
        """Each record's error about its area, and the spread that it was divided by."""
        spread = np.exp(
            self.grid.spreads[self.grid.nearest_spread(self.log_spread)] + state.stretch[self.cell]
        )
        return (self.residual - state.shifts.mean[self.cell]) / spread, spread

    def law(self, state: AreaState) -> ErrorLaw:
        errors, spread = self.standardised(state)
        variance = float(self.sigma2[:2].sum())
        if not (self.recipe.is_textbook and self.recipe.has_one_spread):
            # An error is the residual, give or take what is unknown of the area's effect.
            unknown = state.shifts.variance[self.cell] / spread**2
            variance = float(np.average(errors**2 + unknown, weights=self.weight))
        if self.recipe.has_normal_errors:
            return ErrorLaw(np.sqrt(variance))
        return ErrorLaw.empirical(errors, self.weight, variance)
