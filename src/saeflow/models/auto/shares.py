"""Rates: a binomial model on effective sample sizes."""

import numpy as np

from saeflow.core.transforms import LOGIT
from saeflow.models.auto.outcomes import Assistant, Estimates, Outcome
from saeflow.models.auto.survey import AreaSurvey
from saeflow.numerics.arrays import Array
from saeflow.numerics.mixed.families import Binomial
from saeflow.survey.sample import Sample


class Shares(Outcome):
    kind, link = Binomial, LOGIT

    def __init__(self, survey: AreaSurvey, assistant: Assistant | None) -> None:
        super().__init__(survey, assistant)
        values = survey.indicator.unit_values(survey.sample.y, survey.line)
        self.values = survey.indicator.clip(values)
        self.pool(survey.indicator)
        self.choices.append(
            "Scale: logit, with a binomial model, since a rate lies from 0 to 1. Areas whose "
            "sample shows none or all are data like any other."
        )

    def finish(self, part: Sample, found: Estimates) -> Estimates:
        rest = (self.survey.units - part.total(part.weight > 0)).clip(0) / self.constant
        return allowing_none_or_all(found, part.mean(self.values), rest)


def allowing_none_or_all(found: Estimates, direct: Array, draws: Array) -> Estimates:
    """A small area's true rate can be exactly 0 or 1, which no model's scale reaches."""
    none = ~(direct > 0) & _may_be_none(found.estimate, found.mse, draws)
    every = ~(direct < 1) & _may_be_none(1 - found.estimate, found.mse, draws)
    return found._replace(
        lower=np.where(none, 0, found.lower), upper=np.where(every, 1, found.upper)
    )


def _may_be_none(rate: Array, variance: Array, draws: Array) -> Array:
    """Whether no event in so many draws has a chance above 2.5%, for a gamma-distributed rate."""
    scale = np.maximum(variance, 1e-200) / np.maximum(rate, 1e-100)
    return rate / scale * np.log1p(scale * draws) < -np.log(0.025)
