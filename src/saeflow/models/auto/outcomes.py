"""What every kind of outcome shares on its way from records to area estimates."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from saeflow.core.indicators import Indicator
from saeflow.core.notice import Notice
from saeflow.core.notices.model import ClusteringAssumed
from saeflow.core.transforms import Transform
from saeflow.models.auto.candidates import Candidates
from saeflow.models.auto.survey import AreaSurvey
from saeflow.numerics.arrays import Array
from saeflow.numerics.mixed.families import Family
from saeflow.numerics.mixed.integrated import HEAVY_TAILS, Priors, Solution, Tilts, integrate
from saeflow.survey.pooling import pooled_constant
from saeflow.survey.sample import Sample

FEWEST_DEGREES = 3
ASSUMED_CORRELATION = 0.1
_REPULSION = 1.0


class Estimates(NamedTuple):
    estimate: Array
    mse: Array
    lower: Array
    upper: Array


@dataclass(frozen=True)
class Assistant:
    """A prediction for each record, and its known mean in each area's population."""

    records: Array
    areas: Array


class Outcome:
    """A subclass sets `values`, which average to the direct estimate, and calls `pool`."""

    kind: type[Family]
    link: Transform
    values: Array

    def __init__(self, survey: AreaSurvey, assistant: Assistant | None) -> None:
        self.survey, self.assistant = survey, assistant
        self.choices: list[str] = []
        self.warnings: list[Notice] = []

    def pool(self, shape: Indicator | None) -> None:
        """Set each area's effective sample size. With no `shape`, the variance is constant."""
        sample, layout = self.survey.sample, self.survey.layout
        self.modelled = self._assisted(self.values)
        estimate = np.nan_to_num(sample.mean(self.modelled))
        influence = self.modelled - estimate[sample.cell]
        self.n = layout.design_n(influence)
        variance, freedom = layout.taylor(influence) / layout.shortfall, layout.clusters - 1.0
        if freedom.clip(0).sum() < FEWEST_DEGREES:
            variance, freedom = self._assumed_variance(influence), layout.n - 1.0
        rows = freedom > 0
        pooled = variance[rows], self.n[rows], freedom[rows]
        self.constant = float(np.average(pooled[0] * pooled[1], weights=pooled[2]))
        if shape is not None:
            self.constant = pooled_constant(
                shape, np.clip(estimate[rows], 0, shape.bounds[1]), *pooled
            )
        if not self.constant > 0:
            # The clusters happen to agree exactly, so the records' own spread must serve.
            spread, level = np.var(self.values[layout.counts]), np.mean(self.values[layout.counts])
            self.constant = float(spread / self.kind.shape(np.asarray(level)))

    def _assumed_variance(self, influence: Array) -> Array:
        layout = self.survey.layout
        own, together = layout.concentration
        self.warnings.append(ClusteringAssumed(correlation=ASSUMED_CORRELATION))
        spread = layout.sample.total(layout.share * influence**2) / np.maximum(1 - own, 1e-9)
        return spread * (own + together * ASSUMED_CORRELATION / (1 - ASSUMED_CORRELATION))

    def _assisted(self, values: Array) -> Array:
        """Less the luck of the draw that a census reveals: the survey regression estimator."""
        if self.assistant is None:
            return values
        sample, guess = self.survey.sample, self.assistant.records
        weight = self.survey.layout.share * self.survey.layout.n[sample.cell]
        apart = np.nan_to_num(guess - sample.mean(guess)[sample.cell])
        slope = np.clip((weight * apart) @ values / max(weight @ apart**2, 1e-300), 0, 1)
        return values - slope * (guess - self.assistant.areas[sample.cell])

    def observe(self, part: Sample) -> tuple[Array, Array]:
        """The unbiased direct estimates that the checks use, and their variances' proportions."""
        return part.mean(self.values), 1 / np.maximum(self.n * self.survey.kept(part), 1e-9)

    def sampling_variance(self, estimate: Array) -> Array:
        """Of the plain direct estimates: pooled, and at the level of these estimates."""
        sample, layout = self.survey.sample, self.survey.layout
        shape, size = self.kind.shape(estimate), self.family(sample).size
        pooled = shape / np.where(size > 0, size, np.nan)
        if not self.survey.indicator.additive or not (rows := layout.clusters > 1).any():
            return pooled
        values = self.survey.indicator.unit_values(sample.y, self.survey.line)
        own = (
            layout.taylor(np.nan_to_num(values - sample.mean(values)[sample.cell]))
            / layout.shortfall
        )
        freedom = layout.clusters[rows] - 1
        return pooled * (freedom @ (own * size)[rows]) / (freedom @ shape[rows])

    def family(self, part: Sample) -> Family:
        size = self.n * self.survey.kept(part) / self.constant
        return self.kind(np.nan_to_num(part.mean(self.modelled)), size)

    def solve(self, part: Sample, candidates: Candidates) -> tuple[Family, Priors, Solution]:
        """The truth is a finite population's: the sample is part of it, and it has luck too."""
        family, survey = self.family(part), self.survey
        level = np.average(family.start(), weights=family.size)
        of_one = family.shape(level) / family.slope(level) ** 2 * self.constant
        family = self.kind(family.y, family.size / (1 - survey.fraction(part)))
        priors = Priors(HEAVY_TAILS, _REPULSION, candidates.offered, of_one / survey.units)
        return family, priors, integrate(family, candidates.x, survey.nesting, priors)

    def estimates(self, part: Sample, solution: Tilts) -> Estimates:
        limits = (self.kind.value(solution.mixture.quantile(p)) for p in (0.025, 0.975))
        return self.finish(
            part, Estimates(solution.value, np.maximum(solution.value_variance, 1e-300), *limits)
        )

    def finish(self, part: Sample, found: Estimates) -> Estimates:
        return found
