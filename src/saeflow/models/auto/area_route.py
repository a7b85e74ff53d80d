"""The area-level model of `estimate`, and the words for what it chose."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from saeflow.core.errors import listed
from saeflow.core.estimates import coefficients_table
from saeflow.models.area.summaries import LinkedSummary, Summary
from saeflow.models.auto.borrowing import Borrowing, Earlier, Link
from saeflow.models.auto.candidates import Candidates
from saeflow.models.auto.inequality import Ginis
from saeflow.models.auto.means import Means
from saeflow.models.auto.outcomes import Assistant, Estimates, Outcome
from saeflow.models.auto.shares import Shares
from saeflow.models.auto.survey import AreaSurvey
from saeflow.numerics.arrays import Array
from saeflow.numerics.mixed.integrated import Solution
from saeflow.numerics.mixed.linked import LinkedSolution
from saeflow.survey.sample import Sample


def outcome_of(survey: AreaSurvey, seed: int, assistant: Assistant | None = None) -> Outcome:
    if not survey.indicator.additive:
        return Ginis(survey, seed)
    return (Shares if survey.indicator.is_share else Means)(survey, assistant)


@dataclass(frozen=True)
class AreaRoute:
    outcome: Outcome
    columns: dict[str, Array]
    borrowing: Borrowing

    @cached_property
    def candidates(self) -> Candidates:
        family = self.outcome.family(self.outcome.survey.sample)
        return Candidates.of(self.columns, family.size > 0, family.y)

    @cached_property
    def _whole(self) -> tuple[Link | None, Solution | LinkedSolution, list[str]]:
        alone = self.outcome.solve(self.outcome.survey.sample, self.candidates)
        return self.borrowing.choose(*alone, self.outcome.link)

    @cached_property
    def estimates(self) -> Estimates:
        return self.outcome.estimates(self.outcome.survey.sample, self._whole[1])

    @property
    def summary(self) -> Summary | LinkedSummary:
        solution = self._whole[1]
        return Summary(solution) if isinstance(solution, Solution) else LinkedSummary(solution)

    @property
    def as_earlier(self) -> Earlier:
        """What later periods may learn from this one."""
        borrowing = self.borrowing
        return Earlier(borrowing.time, self.outcome.link, borrowing.areas, *self.summary.residuals)

    def predict(self, part: Sample) -> Estimates:
        """From some of the records. The covariates are chosen afresh, and any links are kept."""
        link, alone = self._whole[0], self.outcome.solve(part, self.candidates)
        return self.outcome.estimates(part, alone[2] if link is None else link.solve(*alone))

    @cached_property
    def inclusion(self) -> pd.Series:
        """The posterior probability that each candidate belongs in the model."""
        chance = np.zeros(len(self.candidates.x))
        chance[self.summary.columns] = self.summary.inclusion[0]
        return pd.Series(chance[1:], self.candidates.names).sort_values(
            ascending=False, kind="stable"
        )

    def coefficients(self) -> pd.DataFrame:
        columns, (beta, covariance) = self.summary.columns, self.summary.coefficients()
        basis, names = self.candidates.in_own_units(columns), ["Intercept", *self.candidates.names]
        return coefficients_table(
            [names[j] for j in columns], basis @ beta, basis @ covariance @ basis.T
        )

    def choices(self) -> list[str]:
        layout, family = self.outcome.survey.layout, self.outcome.family(self.outcome.survey.sample)
        freedom = int(np.sum(np.maximum(layout.clusters - 1, 0)))
        variances = (
            f"Sampling error: one design effect for all {np.count_nonzero(family.size):,} sampled "
            f"areas, on {freedom:,} degrees of freedom, so that an area's weight does not depend "
            "on "
            "its own luck."
        )
        return [
            *self.outcome.choices,
            variances,
            self._covariates(),
            self._effects(),
            *self._whole[2],
        ]

    def _covariates(self) -> str:
        chance, count = self.inclusion, self.candidates.offered
        if not count:
            return "Covariates: there are none, so areas are drawn towards the overall level."
        named = listed(f"{name} ({p:.0%})" for name, p in chance[chance >= 0.5].items())
        models = self.summary.inclusion[1]
        return (
            f"Covariates: of {count:,} candidates, the evidence favours {named or 'none'}. The "
            f"estimates average {models:,} sets of them by posterior probability, and the "
            "intervals "
            "allow for not knowing which is right."
        )

    def _effects(self) -> str:
        nested = ", and each larger area," * (self.outcome.survey.nesting is not None)
        return (
            f"Area effects: each area{nested} has its own. An exceptional area is let stand apart, "
            "and the intervals allow for the effects' variance being unknown."
        )
