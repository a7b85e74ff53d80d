"""With a census: the household model and the area-level one, weighed on held-out clusters."""

from dataclasses import dataclass

import numpy as np

from saeflow.core.indicators import PROPORTION
from saeflow.models.auto.outcomes import Assistant, Estimates, Outcome
from saeflow.models.census.area_effects import context
from saeflow.models.census.binary import BinaryPredictor
from saeflow.models.census.continuous import Recipe
from saeflow.models.census.inputs import CensusInputs, Target
from saeflow.models.census.measuring import ContinuousPredictor
from saeflow.models.census.predictor import Predictor
from saeflow.models.census.result import with_limits
from saeflow.models.checks.held_out import HeldOut
from saeflow.numerics.arrays import Array
from saeflow.survey.sample import Sample

# Before the held-out clusters speak, each model's weight is a half, give or take this.
_PRIOR_SD = 0.2


@dataclass(frozen=True)
class CensusRoute:
    """`place` is where each of the estimated areas is among the census's, or −1."""

    predictor: Predictor
    target: Target
    place: Array

    @classmethod
    def of(
        cls, inputs: CensusInputs, target: Target, has_clusters: bool, place: Array
    ) -> "CensusRoute":
        if target.indicator == PROPORTION:
            return cls(BinaryPredictor(inputs), target, place)
        return cls(ContinuousPredictor(inputs, Recipe(has_clusters=has_clusters)), target, place)

    def _placed(self, values: Array, fill: float = np.nan) -> Array:
        return np.where(self.place < 0, fill, values[self.place])

    def predict(self, part: Sample | None = None) -> Estimates:
        inputs = self.predictor.inputs
        rows = None if part is None else np.flatnonzero(part.weight[inputs.used] > 0)
        (found,) = self.predictor.measure([self.target], rows)
        values = self.target.indicator.unit_values(
            inputs.sample.y, inputs.line_of_records(self.target)
        )
        direct = inputs.sample.mean(values)[: inputs.listed]
        return Estimates(
            *map(self._placed, with_limits(self.predictor, self.target, found, direct))
        )

    def assistant(self, sample: Sample) -> Assistant | None:
        """Records with no covariates, or no census, are given their area's mean: no correction."""
        if not self.target.indicator.additive:
            return None
        records, areas = self.predictor.synthetic(self.target)
        areas = self._placed(areas, areas.mean())
        guess, used = areas[sample.cell], self.predictor.inputs.used
        guess[used] = np.where(self.place[sample.cell[used]] < 0, guess[used], records)
        return Assistant(guess, areas)

    def columns(self, outcome: Outcome) -> dict[str, Array]:
        """What the census says of each area, for the area-level model to choose from."""
        inputs = self.predictor.inputs
        found = context(inputs, self.predictor.beta)
        columns = {name: self._placed(each, each.mean()) for name, each in found.items()}
        if outcome.assistant is not None:
            predicted = outcome.assistant.areas
            if outcome.link.bounds[0] == 0:
                predicted = np.clip(
                    predicted, abs(predicted.mean()) / 100, outcome.link.bounds[1] - 1e-3
                )
            columns["census prediction"] = outcome.kind.link(predicted)
        return columns


def census_weight(trial: HeldOut, outcome: Outcome, of_areas: Array, of_census: Array) -> float:
    """The household model's share of the average. The arrays are by field, fold and area."""
    gap, miss = of_census[0] - of_areas[0], trial.held - of_areas[0]
    weight = trial.weights(outcome.survey.indicator, of_areas[0] + gap / 2, of_areas[1])
    top, bottom = (np.nansum(weight * gap * each, axis=0) for each in (miss, gap))
    if not bottom.sum() > 0:
        return 0.5
    best = top.sum() / bottom.sum()
    variance = np.sum((top - best * bottom) ** 2) / bottom.sum() ** 2
    return float(np.clip(0.5 + (best - 0.5) * _PRIOR_SD**2 / (_PRIOR_SD**2 + variance), 0, 1))


def averaged(of_areas: Array, of_census: Array, share: float) -> Array:
    """An average's MSE is the average of the MSEs, less a part of the models' squared gap.

    That part is pooled over the areas. The limits are averaged as they are, which errs wide.
    """
    found = np.where(np.isnan(of_census), of_areas, (1 - share) * of_areas + share * of_census)
    gap = np.mean(np.nan_to_num((of_census[0] - of_areas[0]) ** 2 / found[1]))
    found[1] *= max(1 - share * (1 - share) * gap, 0.75)
    return found
