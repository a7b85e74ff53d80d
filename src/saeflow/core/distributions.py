"""Each area's predicted distribution, from which any indicator of a larger area follows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from saeflow.core.indicators import Indicator
from saeflow.core.transforms import Transform
from saeflow.numerics.arrays import Array, chunks
from saeflow.numerics.joint_error import JointError

_DRAWS, _BINS = 60, 300


@dataclass(frozen=True)
class Distributions:
    """`below` is each area's cumulative share at `edges` + `shift`, on the transform's scale.

    `errors` are those of the shifts, and `stretch_sd` is of the log of each area's spread.
    `of_census` and `of_survey` are one over the effective number of households in each. No
    outcome lies below `floor`.
    """

    transform: Transform
    edges: Array
    below: Array
    shift: Array
    errors: JointError
    stretch_sd: Array
    of_census: Array
    of_survey: float
    floor: float

    def at(self, values: Array, shift: Array, stretch: Array) -> Array:
        """Each area's share below these values of the outcome, were its errors these."""
        centre = np.diff(self.below) @ (self.edges[1:] + self.edges[:-1]) / 2
        found, scaled = np.empty((len(centre), len(values))), self.transform.forward(values)
        for part in chunks(len(centre), len(values)):
            moved = scaled - (self.shift + shift + centre)[part, None]
            moved = centre[part, None] + moved / np.exp(stretch[part, None])
            place = np.interp(moved, self.edges, np.arange(len(self.edges)))
            left = np.minimum(place.astype(int), len(self.edges) - 2)
            low, high = (np.take_along_axis(self.below[part], left + k, 1) for k in (0, 1))
            found[part] = low + (place - left) * (high - low)
        return found

    def draw(self, rng: np.random.Generator) -> tuple[Array, Array]:
        return self.errors.draw(rng), self.stretch_sd * rng.standard_normal(len(self.shift))


def of_mixtures(
    parts: Sequence[Distributions], weights: Array, indicator: Indicator, seed: int
) -> tuple[Array, Array]:
    """The indicator of each row's mixture of the areas, and its MSE, by simulating their errors."""
    grids = [
        each.transform.back(each.edges + q)
        for each in parts
        for q in np.quantile(each.shift, [0, 0.5, 1])
    ]
    edges = np.unique(np.quantile(np.concatenate(grids), np.linspace(0, 1, _BINS + 1)))
    if edges[0] < (floor := min(each.floor for each in parts)):
        edges = np.concatenate(
            [[floor, floor + 1e-9 * np.ptp(edges)], edges[edges > floor + 1e-9 * np.ptp(edges)]]
        )
    count, rng = weights.shape[0], np.random.default_rng(seed)
    middles, cell = (
        np.tile((edges[1:] + edges[:-1]) / 2, count),
        np.arange(count).repeat(len(edges) - 1),
    )
    values = []
    for _ in range(_DRAWS // 2):
        errors = [each.draw(rng) for each in parts]
        for sign in (1, -1):
            shares = [
                p.at(edges[1:-1], sign * e[0], sign * e[1])
                for p, e in zip(parts, errors, strict=True)
            ]
            mass = np.diff(weights @ np.vstack(shares), prepend=0, append=1).clip(0).ravel()
            value, influence = indicator.linearise(middles, None, mass, cell, count)
            values.append(value)
    of_census = weights**2 @ np.concatenate([each.of_census for each in parts])
    of_survey = weights @ np.concatenate(
        [np.full(len(each.shift), each.of_survey) for each in parts]
    )
    luck = np.bincount(cell, mass * influence**2, count) * (of_census + of_survey)
    return np.mean(values, axis=0), np.var(values, axis=0) + luck
