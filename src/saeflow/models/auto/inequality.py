"""The Gini, once the downward bias of a small sample is undone.

That bias depends on the tail, so it is measured on the survey itself: the records of all areas,
each over its area's level, make one population to draw small samples from.
"""

import numpy as np

from saeflow.core.transforms import LOG, LOGIT
from saeflow.models.auto.means import without_unique_values
from saeflow.models.auto.outcomes import Outcome
from saeflow.models.auto.survey import AreaSurvey
from saeflow.numerics.arrays import Array
from saeflow.numerics.mixed.families import Binomial, Family, Gamma
from saeflow.numerics.weighted import cell_means, linearised_gini
from saeflow.survey.sample import Sample
from saeflow.survey.variance import Layout

_RECORDS_DRAWN = 20_000
_HIGH = 0.5


class Ginis(Outcome):
    def __init__(self, survey: AreaSurvey, seed: int) -> None:
        super().__init__(survey, None)
        sample, layout = survey.sample, survey.layout
        self.values, notices = without_unique_values(survey.sample, survey.layout.counts)
        self.warnings += notices
        gini, influence = linearised_gini(
            self.values, sample.weight, sample.cell, sample.cell_count
        )
        self._resample(np.random.default_rng(seed))
        self.clustering, self.likeness = max(layout.clustering(influence), 1), self._likeness(gini)
        direct, variance = self.observe(sample)
        known = ~np.isnan(direct)
        self.level = np.clip(np.average(direct[known], weights=layout.n[known]), 0.001, 0.999)
        # A low Gini is a multiple of a standard deviation, and so has a relative error.
        self.kind, self.link = (Gamma, LOG) if self.level < _HIGH else (Binomial, LOGIT)
        self.scale = self.clustering * (self.level / self.pooled) ** 2 / self.kind.shape(self.level)
        self.constant = self.scale * np.median((variance * layout.n)[known])
        lift = 100 * (np.mean(direct[known]) / np.mean(gini[known]) - 1)
        self.choices.append(
            f"Scale: {self.link.scale}, as suits a Gini near {self.level:.2f}. A small sample "
            "understates inequality, "
            "so "
            f"the direct Ginis are first raised by {lift:.0f}% on average, as resampling the "
            "survey "
            "shows to be needed."
        )

    def _resample(self, rng: np.random.Generator) -> None:
        """The mean and variance of a sample's Gini, at sizes that double."""
        survey, counts = self.survey, self.survey.layout.counts
        cell = survey.sample.cell
        y = (np.maximum(self.values, 0) / survey.relative_level[cell])[counts]
        weight = (survey.layout.share * survey.layout.n[cell])[counts]
        order = np.lexsort([weight.astype(np.float32), y.astype(np.float32)])
        y, weight = y[order], weight[order]
        self.pooled = linearised_gini(y, weight, np.zeros(len(y), dtype=int), 1)[0][0]
        self.sizes = 2 ** np.arange(1, np.clip(int(np.log2(len(y))) - 1, 2, 12))
        moments = []
        for size in self.sizes:
            rows = np.sort(rng.integers(len(y), size=(max(_RECORDS_DRAWN // size, 30), size)))
            share = weight[rows] / weight[rows].sum(axis=1, keepdims=True)
            income = share * y[rows]
            top, total = (
                np.sum(income * (2 * share.cumsum(axis=1) - share), axis=1),
                income.sum(axis=1),
            )
            ginis = top[total > 0] / total[total > 0] - 1
            moments.append((ginis.mean() / self.pooled, ginis.var() * size))
        self.means, self.variances = np.array(moments).T

    def _expected(self, n: Array) -> Array:
        """The mean Gini of n records, over that of their population."""
        return np.interp(-1 / np.maximum(n, 2), [*(-1 / self.sizes), 0], [*self.means, 1])

    def _likeness(self, gini: Array) -> float:
        """How much nearer two records of one cluster are than two of different clusters."""
        sample, layout = self.survey.sample, self.survey.layout
        own, together = layout.concentration
        rows = (layout.clusters > 1) & (gini > 0) & (together > own * (1 + 1e-9))
        if not rows.any():
            return 0.0
        pieces = (self.values[layout.counts], sample.weight[layout.counts], layout.piece)
        count = len(layout.cell_of_piece)
        gaps = np.nan_to_num(linearised_gini(*pieces, count)[0]) * cell_means(*pieces, count)
        inside = layout.by_cell(layout.by_piece(layout.share) ** 2 * gaps)[rows]
        inside /= sample.mean(self.values)[rows]
        # Areas count equally: the correction matters most in those with few clusters, and a large
        # area's clusters differ more than theirs.
        own, together = own[rows], together[rows]
        near = np.sum(inside / together) / np.sum(1 - own / together)
        far = np.sum(gini[rows] - inside) / np.sum(1 - together)
        return float(np.clip(1 - near / far, 0, 0.9))

    def observe(self, part: Sample) -> tuple[Array, Array]:
        layout, units = Layout(part), self.survey.units
        own, together = layout.concentration
        gini = linearised_gini(self.values, part.weight, part.cell, part.cell_count)[0]
        n = np.maximum(layout.n, 2)
        # A population has clusters too, though more of them: twice the sample's size is assumed.
        of_population = np.minimum(
            2 * layout.n.sum() / max(len(layout.cell_of_piece), 1) / units, together
        )
        bias = self._expected(n) * (
            1 - self.likeness * (together - own) / np.maximum(1 - own, 1e-9)
        )
        bias /= self._expected(units) * (1 - self.likeness * of_population)
        variance = np.interp(np.log(n), np.log(self.sizes), self.variances) / n / bias**2
        return np.where(layout.n > 1, np.minimum(gini / bias, 1), np.nan), variance

    def family(self, part: Sample) -> Family:
        direct, variance = self.observe(part)
        return self.kind(np.nan_to_num(direct), ~np.isnan(direct) / (self.scale * variance))
