"""An indicator of areas whose distributions are masses in bins."""

from typing import Any

import numpy as np

from saeflow.models.census.inputs import Target
from saeflow.models.census.predictor import by_area
from saeflow.numerics.arrays import Array


def of_bins(
    target: Target, line: Any, edges: Array, middles: Array, mass: Array, area: Array, count: int
) -> tuple[Array, Array]:
    """Each area's indicator, and the influence of each bin of each row, up to a constant."""
    if target.indicator.additive:
        values = target.indicator.bin_values(edges, middles, line)
        return np.bincount(area, np.sum(mass * values, axis=1), count), values
    first, cell = np.searchsorted(area, np.arange(count)), np.arange(count).repeat(mass.shape[1])
    weight = by_area(mass, area, count).ravel()
    value, influence = target.indicator.linearise(middles[first].ravel(), None, weight, cell, count)
    return value, influence.reshape(count, -1)[area]


def beyond_a_shift(
    influence: Array, level: Array, mass: Array, area: Array, count: int, rare: Array
) -> Array:
    """The variance of a household's influence that its place on the model's scale leaves open.

    The rest goes with the area's mean error, which the shift already holds. Values so `rare` that
    most areas have none count as the highest that is not.
    """
    above = np.cumsum(mass[:, ::-1], axis=1)[:, ::-1] / mass.sum(axis=1, keepdims=True)
    highest = np.sum(above > rare[:, None], axis=1, keepdims=True) - 1
    influence = np.take_along_axis(influence, np.minimum(np.arange(len(level)), highest), 1)
    own, place, own_square, cross, square = (
        by_area(np.sum(mass * each, axis=1), area, count)
        for each in (influence, level, influence**2, influence * level, level**2)
    )
    return np.maximum(
        own_square
        - own**2
        - (cross - own * place) ** 2 / np.maximum(square - place**2, 1e-12 * square + 1e-300),
        0,
    )
