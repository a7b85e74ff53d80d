"""The household model of a 0/1 outcome: a weighted logistic regression with area effects."""

import numpy as np
from scipy.special import expit, logit

from saeflow.core.indicators import PROPORTION
from saeflow.core.transforms import LOGIT
from saeflow.models.auto.shares import Shares
from saeflow.models.auto.survey import AreaSurvey
from saeflow.models.census.area_effects import Shifts, area_shifts, context
from saeflow.models.census.inputs import CensusInputs, Target
from saeflow.models.census.predictor import Measured, Predictor
from saeflow.numerics.arrays import Array, normal_nodes
from saeflow.numerics.mixed.families import OffsetBinomial
from saeflow.numerics.unit.histogram import Grid
from saeflow.numerics.weighted import cell_means
from saeflow.survey.variance import Layout

# The prior precision of a standardised coefficient, which keeps it finite under separation.
_RIDGE = 0.25
_LOGISTIC_SD = np.pi / np.sqrt(3)


class BinaryPredictor(Predictor):
    def __init__(self, inputs: CensusInputs) -> None:
        self.inputs, self.transform, self.sd = inputs, LOGIT, _LOGISTIC_SD
        sample, used = inputs.sample.only(inputs.used), inputs.used
        layout, self.x, self.y, self.cell = (
            Layout(sample),
            inputs.x,
            sample.y[used],
            sample.cell[used],
        )
        self.weight = (layout.share / layout.concentration[0].clip(1e-300)[sample.cell])[used]
        # Clustering is allowed for by the pooled design effect, as for an area's direct rate.
        self.pooled = Shares(AreaSurvey(sample, PROPORTION, None, None, None, {}), None)
        self.warnings, effect = self.pooled.warnings, np.zeros(sample.cell_count)
        for _ in range(2):
            self.converged = self._regress(effect[self.cell])
            self.shifts = self._shifts(np.arange(len(self.y)))
            solution, summary = self.shifts.summary.solution, self.shifts.summary
            effect = self.shifts.mean - np.average(self.shifts.mean[self.cell], weights=self.weight)
        self.converged &= solution.converged
        self.parameters = {
            name: value / self.damping**2 for name, value in summary.parameters.items()
        }
        self.grid = Grid.around(self.beta @ self.x, np.zeros(1), 1.0)
        self.histogram = inputs.census.histogram(
            self.grid, lambda x: (x @ inputs.basis @ self.beta, np.zeros(len(x)))
        )
        self.choices = [
            "Household scale: logit, with a logistic model, since the outcome is 0 or 1."
        ]
        self.warn_of_held_predictions()

    def _regress(self, offset: Array) -> bool:
        x, beta = self.x, np.zeros(len(self.x))
        prior = np.diag(_RIDGE * (np.ptp(x, axis=1) > 1e-9))
        for _ in range(100):
            chance = expit(beta @ x + offset)
            information = (x * self.weight * chance * (1 - chance)) @ x.T + prior
            step = np.linalg.solve(
                information, x @ (self.weight * (self.y - chance)) - prior @ beta
            )
            beta += step / max(1, np.abs(step).max())
            if settled := bool(step @ information @ step < 1e-10):
                break
        self.beta, self.covariance = beta, max(self.pooled.constant, 1) * np.linalg.inv(information)
        return settled

    def _shifts(self, rows: Array) -> Shifts:
        cell, weight, cells = self.cell[rows], self.weight[rows], self.inputs.sample.cell_count
        chance = expit(self.beta @ self.x[:, rows])

        def means(values: Array, fill: float = 0) -> Array:
            return np.nan_to_num(cell_means(values, weight, cell, cells), nan=fill)

        expected, seen = means(chance, 0.5), np.bincount(cell, minlength=cells)
        # Households differ, so an area's rate moves less on the logit scale than each one's does.
        self.damping = float(
            seen @ means(chance * (1 - chance)) / (seen @ (expected * (1 - expected)))
        )
        size = (
            self.pooled.n * seen / np.maximum(self.pooled.survey.layout.n, 1) / self.pooled.constant
        )
        # The covariates account for that same share of the sampling variance.
        size, constant = size / self.damping, self.pooled.constant * self.damping
        level = np.average(self.y, weights=self.weight)
        shifts = area_shifts(
            self.inputs,
            OffsetBinomial(means(self.y[rows]), size, logit(expected)),
            seen,
            constant / (level * (1 - level)),
            context(self.inputs, self.beta),
            (
                np.array([means(each) for each in self.x[:, rows]]),
                self.covariance * self.damping**2,
            ),
        )
        return shifts.scaled(1 / self.damping)

    def _rates(self, shift: Array) -> Array:
        counts = self.histogram.counts.tocoo()
        chance = expit(self.grid.levels[counts.col] + shift[counts.row])
        return np.bincount(counts.row, counts.data * chance, self.inputs.listed)

    def measure(self, targets: list[Target], rows: Array | None = None) -> list[Measured]:
        shifts = self.shifts if rows is None else self._shifts(rows)
        (nodes, weights), sd = normal_nodes(9), np.sqrt(shifts.errors.variance)
        rates = np.array([self._rates(shifts.mean + node * sd) for node in nodes])
        estimate = weights @ rates
        slope = (weights * nodes) @ rates / sd[: len(estimate)]
        return [Measured(estimate, weights @ (rates - estimate) ** 2, slope, 0 * slope)]

    def synthetic(self, target: Target) -> tuple[Array, Array]:
        return expit(self.beta @ self.x), self._rates(np.zeros(self.inputs.listed))
