"""How far the household model misses the survey's own households, taken as a whole."""

import numpy as np

from saeflow.core.indicators import Indicator
from saeflow.models.census.census import LINE_STEP
from saeflow.models.census.continuous import AreaState, HouseholdModel
from saeflow.numerics.arrays import Array, chunks, normal_nodes
from saeflow.numerics.unit.histogram import Convolution
from saeflow.numerics.weighted import cell_means


def survey_over_model(
    model: HouseholdModel,
    state: AreaState,
    convolution: Convolution,
    indicator: Indicator,
    line: Array,
) -> float:
    """The survey's value over the model's for the same records: of the odds, for a rate."""
    y = model.y
    observed = np.average(indicator.unit_values(y, line), weights=model.weight)
    _, first, row = np.unique(
        model.cell + 1j * np.floor(np.log(line) / LINE_STEP),
        return_index=True,
        return_inverse=True,
    )
    counts = model.grid.count(
        row, len(first), *model.predict(model.x.T), model.weight / model.weight.sum()
    )
    area, lines, edges = (
        model.cell[first],
        cell_means(line, model.weight, row, len(first)),
        convolution.edges,
    )
    predicted = 0.0
    for part in chunks(len(first), 1, budget=1000):
        own, masses = area[part], convolution.masses(counts[part])
        for z, stretch_weight in zip(*normal_nodes(3), strict=True):
            mass = convolution.blend(
                masses, (state.stretch + z * np.sqrt(state.stretch_variance))[own]
            )
            for node, weight in zip(*normal_nodes(3), strict=True):
                shift = (state.shifts.mean + node * np.sqrt(state.shifts.variance))[own, None]
                bins = (model.back(each + shift) for each in (edges, (edges[1:] + edges[:-1]) / 2))
                values = indicator.bin_values(next(bins), next(bins), lines[part, None])
                predicted += stretch_weight * weight * np.sum(mass * values)
    if indicator.is_share:
        # Half a record on each side keeps a rate that the survey never saw inside its range.
        odds = [(p + 0.5 / len(y)) / (1 - min(p, 1) + 0.5 / len(y)) for p in (observed, predicted)]
        return float(odds[0] / odds[1])
    is_relative = model.transform.multiplicative and min(observed, predicted) > np.std(y) / 10
    return float(observed / predicted) if is_relative else 1.0
