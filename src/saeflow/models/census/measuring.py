"""Every indicator of a continuous outcome, from each area's predicted distribution.

The distribution is the census's x'β plus the errors, moved by the area's shift and widened by its
stretch. Both are integrated out by quadrature, so nothing is simulated.
"""

from typing import Any

import numpy as np

from saeflow.core.distributions import Distributions
from saeflow.core.notices.census import NoWayBack
from saeflow.models.census.bins import beyond_a_shift, of_bins
from saeflow.models.census.continuous import AreaState, HouseholdModel, Recipe
from saeflow.models.census.correction import survey_over_model
from saeflow.models.census.inputs import CensusInputs, Target
from saeflow.models.census.predictor import Measured, Predictor, by_area
from saeflow.numerics.arrays import Array, chunks, normal_nodes
from saeflow.numerics.joint_error import JointError
from saeflow.numerics.unit.histogram import Convolution

_SHIFT_NODES, _STRETCH_NODES, _QUANTILES = 5, 3, 40


class ContinuousPredictor(Predictor):
    def __init__(self, inputs: CensusInputs, recipe: Recipe) -> None:
        self.inputs, self.model = inputs, HouseholdModel(inputs, recipe)
        model = self.model
        self.state = model.areas(np.arange(len(model.cell)))
        self.shifts, self.law = self.state.shifts, model.law(self.state)
        self.transform, self.beta, self.covariance = model.transform, model.beta, model.covariance
        self.parameters, self.sd, self.warnings = model.parameters, self.law.sd, model.warnings
        self.converged = model.converged and self.shifts.summary.solution.converged
        self.residuals = model.standardised(self.state)[0] / self.sd
        self.histogram = inputs.census.histogram(
            model.grid, lambda x: model.predict(x @ inputs.basis)
        )
        widest = np.max(np.abs(self.state.stretch) + 2 * np.sqrt(self.state.stretch_variance))
        people = self.histogram.counts.sum(axis=0)
        people += model.grid.count(
            0 * model.cell, 1, *model.predict(model.x.T), 1e-9 * model.weight
        ).toarray()[0]
        self.convolution = Convolution.of(model.grid, people, self.law, min(float(widest), 1.2))
        self._corrections: dict[Target, float] = {}
        # Clusters make the survey worth less than its records for the errors' shape.
        self.of_survey = 1.5 * float(np.sum(model.weight**2) / model.weight.sum() ** 2)
        self.choices = self._choices(recipe)
        self.warn_of_held_predictions()
        if np.isfinite(self.transform.least):
            self._warn_of_no_way_back()

    def _choices(self, recipe: Recipe) -> list[str]:
        scale = f"the {self.transform.scale}" if self.transform.scale else "the original one"
        varies = "by area" + " and with the covariates" * bool(self.model.alpha.any())
        errors = "normal" if recipe.has_normal_errors else "shaped like the survey's own residuals"
        spread = "one spread for all" if recipe.has_one_spread else f"a spread that varies {varies}"
        floored = " The survey has no negative value, so a prediction below zero counts as zero."
        return [
            f"Household scale: {scale}, {self.model.why}."
            + floored * (self.model.floor > self.transform.bounds[0]),
            f"Household errors: {errors}, with {spread}.",
        ]

    def _warn_of_no_way_back(self) -> None:
        (found,) = self.distributions()
        below = found.edges + found.shift[:, None] <= self.transform.least
        if (share := float(np.max(found.below * below))) > 1e-6:
            least = float(self.transform.back(np.array(self.transform.least)))
            self.warnings.append(NoWayBack(percent=100 * share, least=least))

    def _parts(self) -> list[tuple[slice, slice]]:
        """Runs of areas, and of their rows in the histogram."""
        area, count = self.histogram.area, self.inputs.listed
        runs = chunks(count, len(area) // count, budget=1000)
        return [(run, slice(*np.searchsorted(area, [run.start, run.stop]))) for run in runs]

    def _line(self, target: Target) -> Any:
        """For each row of the histogram."""
        if not isinstance(target.line, str):
            return None if target.line is None else np.full(len(self.histogram.area), target.line)
        of_areas = self.inputs.lines[target.line][1]
        return (
            self.histogram.lines[target.line] if of_areas is None else of_areas[self.histogram.area]
        )

    def _line_of_records(self, target: Target) -> Array:
        """For each used record. An indicator that has no line ignores it."""
        line = 1.0 if target.line is None else self.inputs.line_of_records(target)
        return np.broadcast_to(line, self.inputs.used.shape)[self.inputs.used]

    def measure(self, targets: list[Target], rows: Array | None = None) -> list[Measured]:
        state = self.state if rows is None else self.model.areas(rows)
        lines, found = [self._line(each) for each in targets], []
        for areas, part in self._parts():
            masses = self.convolution.masses(self.histogram.counts[part])
            own = [None if line is None else line[part, None] for line in lines]
            found.append(
                self._measure(targets, own, masses, self.histogram.area[part], areas, state)
            )
        measured = [Measured(*each) for each in np.concatenate(found, axis=-1)]
        return [self._calibrated(*each) for each in zip(targets, measured, strict=True)]

    def _calibrated(self, target: Target, found: Measured) -> Measured:
        """Corrected by however far the model misses the survey's own households as a whole.

        One law of errors fits the tail that an indicator depends on only roughly.
        """
        recipe, indicator = self.model.recipe, target.indicator
        if recipe.is_textbook or not indicator.additive:
            return found
        if target not in self._corrections:
            self._corrections[target] = survey_over_model(
                self.model, self.state, self.convolution, indicator, self._line_of_records(target)
            )
        factor = self._corrections[target]
        divisor = 1 + (factor - 1) * found.estimate * indicator.is_share
        growth = factor / divisor**2
        return Measured(
            found.estimate * factor / divisor,
            found.mse * growth**2,
            found.slope * growth,
            found.common * growth,
        )

    def _measure(
        self,
        targets: list[Target],
        lines: list[Any],
        masses: Array,
        area: Array,
        areas: slice,
        state: AreaState,
    ) -> Array:
        """By target, field of `Measured`, and area."""
        shifts, count = state.shifts, areas.stop - areas.start
        shift_nodes, shift_weights = normal_nodes(_SHIFT_NODES)
        stretch_nodes, stretch_weights = normal_nodes(
            _STRETCH_NODES if state.stretch_variance.any() else 1
        )
        # A shift that is known exactly still needs a step, to show how the indicator moves.
        sd = np.sqrt(np.maximum(shifts.variance, 1e-6 * shifts.errors.variance))
        blended = [
            self.convolution.blend(
                masses, (state.stretch + node * np.sqrt(state.stretch_variance))[area]
            )
            for node in stretch_nodes
        ]
        edges = self.convolution.edges
        middles = (edges[1:] + edges[:-1]) / 2
        rare = self.inputs.census.concentration[area] / 2
        values, unexplained = np.empty((len(targets), len(shift_nodes), len(blended), count)), []
        for i, node in enumerate(shift_nodes):
            shift = (shifts.mean + node * sd)[area, None]
            bins = self.model.back(edges + shift), self.model.back(middles + shift)
            for k, (target, line) in enumerate(zip(targets, lines, strict=True)):
                for j, mass in enumerate(blended):
                    values[k, i, j], influence = of_bins(
                        target, line, *bins, mass, area - areas.start, count
                    )
                    if (i, j) == (len(shift_nodes) // 2, len(blended) // 2):
                        unexplained.append(
                            beyond_a_shift(influence, middles, mass, area, count, rare)
                        )
        weights = np.outer(shift_weights, stretch_weights)[None, ..., None]
        estimate = np.sum(weights * values, axis=(1, 2))
        spread = np.sum(weights * (values - estimate[:, None, None]) ** 2, axis=(1, 2))
        slope = np.sum(weights * shift_nodes[:, None, None] * values, axis=(1, 2)) / sd[areas]
        luck = np.array(unexplained)
        if len(stretch_nodes) > 1:
            by_stretch = np.sum(weights * stretch_nodes[:, None] * values, axis=(1, 2))
            spread += by_stretch**2 * self.model.slope_variation / state.stretch_variance[areas]
        mse = np.maximum(spread + slope**2 * (shifts.errors.variance - sd**2)[areas], spread / 2)
        mse += luck * (self.inputs.census.concentration[areas] + self.of_survey)
        return np.stack([estimate, mse, slope, np.sqrt(luck * self.of_survey)], axis=1)

    def synthetic(self, target: Target) -> tuple[Array, Array]:
        model, indicator, counts = self.model, target.indicator, self.histogram.counts.tocoo()
        errors = self.law.quantile((np.arange(_QUANTILES) + 0.5) / _QUANTILES)

        def expected(level: Array, log_spread: Array, line: Any) -> Array:
            draws = (self.model.back(level + np.exp(log_spread) * each) for each in errors)
            return (
                sum((indicator.unit_values(y, line) for y in draws), np.zeros(len(level)))
                / _QUANTILES
            )

        line, (level, spread) = self._line(target), model.grid.cells
        if isinstance(target.line, str):
            cells = expected(level[counts.col], spread[counts.col], line[counts.row])
        else:
            cells = expected(level, spread, target.line)[counts.col]
        areas = np.bincount(
            self.histogram.area[counts.row], counts.data * cells, self.inputs.listed
        )
        own = self._line_of_records(target)
        spreads = model.grid.spreads[model.grid.nearest_spread(model.log_spread)]
        return expected(model.beta @ model.x, spreads, own), areas

    def distributions(self) -> tuple[Distributions, ...]:
        state, count, below = self.state, self.inputs.listed, []
        for areas, part in self._parts():
            area, masses = (
                self.histogram.area[part],
                self.convolution.masses(self.histogram.counts[part]),
            )
            mass = by_area(
                self.convolution.blend(masses, state.stretch[area]), area, areas.stop - areas.start
            )
            below.append(np.pad(np.cumsum(mass, axis=1), [(0, 0), (1, 0)]).astype(np.float32))
        errors = state.shifts.errors
        shared = None if errors.shared is None else errors.shared[:count]
        found = Distributions(
            self.transform,
            self.convolution.edges,
            np.vstack(below),
            state.shifts.mean[:count],
            JointError(errors.variance[:count], errors.loadings[:count], shared=shared),
            np.sqrt(state.stretch_variance[:count]),
            self.inputs.census.concentration,
            self.of_survey,
            self.model.floor,
        )
        return (found,)
