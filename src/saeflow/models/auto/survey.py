"""One period's survey, set against the list of all the areas."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from saeflow.core.indicators import Indicator
from saeflow.numerics.area.nested import Nesting
from saeflow.numerics.arrays import Array
from saeflow.survey.sample import Sample
from saeflow.survey.variance import Layout

_FULLEST_SAMPLE = 0.98


@dataclass(frozen=True)
class AreaSurvey:
    """The sample's cells are all the areas. `size` is each one's population, if it is known."""

    sample: Sample
    indicator: Indicator
    line: Array | None
    size: Array | None
    nesting: Nesting | None
    columns: dict[str, Array]

    @classmethod
    def sample_over(cls, sample: Sample, rows: Array, cell: Array, labels: object) -> Sample:
        """These records, in these cells."""
        return replace(
            sample,
            cells={"area": labels},
            cell=cell,
            left_out={why: each[rows] for why, each in sample.left_out.items()},
            **{name: getattr(sample, name)[rows] for name in ("y", "weight", "people", "cluster")},
        )

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.sample)

    @cached_property
    def units(self) -> Array:
        """How many records each area would have, were it all surveyed."""
        if self.size is None:
            return np.full(self.sample.cell_count, np.inf)
        return np.maximum(self.size * self.layout.n.sum() / self.sample.people.sum(), 1)

    def kept(self, part: Sample) -> Array:
        """The share of each area's records that count in `part`."""
        return part.total(part.weight > 0) / np.maximum(self.layout.n, 1)

    def fraction(self, part: Sample) -> Array:
        """The share of each area's population that `part` has seen."""
        return np.minimum(part.total(part.weight > 0) / self.units, _FULLEST_SAMPLE)

    def area_level(self, values: Array) -> Array:
        """Each area's mean, drawn towards the others' by its noise: a quick and rough estimate."""
        sample, n = self.sample, self.layout.n
        mean, sampled = np.nan_to_num(sample.mean(values)), n > 0
        # Doubled, for the clustering.
        noise = 2 * np.var((values - mean[sample.cell])[sample.weight > 0]) / np.maximum(n, 1)
        centre, signal = mean[sampled].mean(), max(mean[sampled].var() - noise[sampled].mean(), 0)
        return centre + (mean - centre) * sampled * signal / (signal + noise + 1e-300)

    @cached_property
    def relative_level(self) -> Array:
        """The same, as a geometric mean, for an outcome that is mostly positive."""
        y = self.sample.y
        return np.exp(self.area_level(np.log(np.maximum(y, np.quantile(y[y > 0], 0.05)))))
