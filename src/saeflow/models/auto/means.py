"""Means: the body of the distribution is modelled, and its far tails are pooled over areas.

One very high income says little of its area, and much of how heavy the tail is everywhere.
"""

from dataclasses import replace

import numpy as np

from saeflow.core.indicators import MEAN
from saeflow.core.notices.model import UniqueValues
from saeflow.core.transforms import IDENTITY, LOG
from saeflow.models.auto.outcomes import Assistant, Estimates, Outcome
from saeflow.models.auto.survey import AreaSurvey
from saeflow.numerics.arrays import Array
from saeflow.numerics.mixed.families import Family, Gamma
from saeflow.numerics.weighted import without_unique
from saeflow.survey.sample import Sample
from saeflow.survey.variance_function import power_of

# The tails begin at Tukey's far fences, and hold at most this share of the records each.
_TAIL = 0.03
# The coefficient of variation, over areas, that is allowed for in the tail's share of the mean.
_TAIL_VARIATION = 0.4


def without_unique_values(sample: Sample, rows: Array) -> tuple[Array, list[UniqueValues]]:
    """The records' values, with those that stand for themselves alone drawn in."""
    values, unique = sample.y.copy(), np.zeros(len(rows), dtype=bool)
    values[rows], unique[rows] = without_unique(sample.y[rows])
    areas = [str(each) for each in np.unique(np.asarray(sample.cells["area"])[sample.cell[unique]])]
    return values, [UniqueValues(records=int(unique.sum()), areas=areas)] if unique.any() else []


class Means(Outcome):
    def __init__(self, survey: AreaSurvey, assistant: Assistant | None) -> None:
        super().__init__(survey, assistant)
        self.whole, notices = without_unique_values(survey.sample, survey.layout.counts)
        self.warnings += notices
        is_relative = self._choose_scale()
        self.kind, self.link = (Gamma, LOG) if is_relative else (Family, IDENTITY)
        cell, counts = survey.sample.cell, survey.layout.counts
        centre = 0 if is_relative else survey.area_level(self.whole)[cell]
        unit = survey.relative_level[cell] if is_relative else 1
        low, first, third, high = np.quantile(
            ((self.whole - centre) / unit)[counts], [_TAIL, 0.25, 0.75, 1 - _TAIL]
        )
        fences = min(low, first - 3 * (third - first)), max(high, third + 3 * (third - first))
        self.values = self.whole
        if fences[0] < fences[1]:
            self.values = np.clip(self.whole, *(centre + unit * each for each in fences))
        if outlying := int(np.sum((self.values != self.whole) & counts)):
            self.choices.append(
                f"Outliers: {outlying:,} records lie far from the rest of their area. What they "
                "have beyond that is shared among the areas, so the overall level is kept and no "
                "one record decides its own area."
            )
        self.pool(MEAN if is_relative else None)

    def _choose_scale(self) -> bool:
        """Whether errors are relative: the spread in an area grows with its mean."""
        sample, n = self.survey.sample, self.survey.layout.n
        mean = sample.mean(self.whole)
        spread = sample.mean(np.nan_to_num(self.whole - mean[sample.cell]) ** 2)
        negative = np.mean(self.whole[self.survey.layout.counts] < 0)
        if negative > 0.2 or np.mean(mean[n > 0] < 0) > 0.05 or not np.nanmean(mean) > 0:
            self.choices.append("Scale: the original one, since negative values are common.")
            return False
        rows = (n > 1) & (mean > 0) & (spread > 1e-18 * mean**2)
        power, error = power_of(spread[rows] * n[rows] / (n[rows] - 1), mean[rows], n[rows] - 1.0)
        is_relative = power + error > 1
        why = f"the variance within areas goes as their mean to the power {power:.1f} ± {error:.1f}"
        if np.isinf(error):
            why = "the outcome is positive, and there are too few areas to say more"
        scale = "logarithmic, with a gamma model" if is_relative else "the original one"
        self.choices.append(f"Scale: {scale}, since {why}.")
        return is_relative

    def family(self, part: Sample) -> Family:
        family = super().family(part)
        if not self.link.multiplicative:
            return family
        # A gamma has no place for zero, which is read as a fraction of one record's worth.
        least = (
            np.median(family.y[family.y > 0]) / (4 + 4 * family.size) if (family.y > 0).any() else 1
        )
        return replace(family, y=np.where(family.y > 0, family.y, least))

    def observe(self, part: Sample) -> tuple[Array, Array]:
        return part.mean(self.whole), super().observe(part)[1]

    def finish(self, part: Sample, found: Estimates) -> Estimates:
        survey, counts = self.survey, part.weight > 0
        unit = found.estimate if self.link.multiplicative else np.ones(part.cell_count)
        tail = (self.whole - self.values) / unit[part.cell] * counts
        n, own = part.total(counts), np.nan_to_num(part.mean(tail))
        if tail.any():
            weight = survey.layout.share * survey.layout.n[part.cell] * counts
            of_one = np.average(tail**2, weights=weight)
            between = (_TAIL_VARIATION * np.average(np.abs(tail), weights=weight)) ** 2
            trust = between * n / (between * n + of_one)
            overall = np.average(own, weights=trust)
            # What the sample saw is certain, and only the rest of the area is predicted.
            seen = part.total((part.y - self.values) * counts) / unit / survey.units
            rest = 1 - survey.fraction(part)
            added = unit * (seen + rest * (overall + trust * (own - overall)))
            variance = rest**2 * (
                np.sum((weight * tail) ** 2) / weight.sum() ** 2 + (1 - trust) * between
            )
            variance += rest * of_one / survey.units
            estimate = np.maximum(found.estimate + added, self.link.bounds[0] + unit / 100)
            growth = estimate / found.estimate if self.link.multiplicative else 1
            mse = found.mse * growth**2 + unit**2 * variance
            stretch = np.sqrt(mse / found.mse)
            limits = (self.link.move(each, found.estimate, estimate, stretch) for each in found[2:])
            found = Estimates(estimate, mse, *limits)
        if part.y.min() < 0:
            return found
        return Estimates(*(np.maximum(each, 0) for each in found))
