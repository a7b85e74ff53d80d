"""The Rao-Wu bootstrap variance of direct means."""

import numpy as np

from saeflow.numerics.arrays import Array, chunks
from saeflow.survey.sample import Sample


def bootstrap_variance(sample: Sample, values: Array, replicates: int, seed: int) -> Array:
    """Resample all but one of each stratum's clusters; with no design, of each cell's records."""
    from scipy import sparse

    cluster, stratum_of = sample.cluster, sample.stratum_of
    if not sample.has_design:
        stratum_of = sample.cell
    mean = sample.mean(values)
    shape = (sample.cell_count, len(stratum_of))
    weights = sparse.csc_array((sample.weight, (sample.cell, cluster)), shape)
    deviations = sample.weight * np.nan_to_num(values - mean[sample.cell])
    totals = sparse.csc_array((deviations, (sample.cell, cluster)), shape)

    # Order the clusters by their content, so that the order of the rows has no effect.
    content = [np.bincount(cluster, each) for each in (sample.weight, values, sample.cell)]
    order = np.lexsort([*(each.astype(np.float32) for each in content), stratum_of])
    weights, totals, stratum = weights[:, order], totals[:, order], stratum_of[order]
    size, first = np.bincount(stratum)[stratum], np.searchsorted(stratum, stratum)
    drawing = np.arange(len(stratum)) > first
    factor = (size / np.maximum(size - 1, 1))[:, None]

    rng = np.random.default_rng(seed)
    squares, usable = np.zeros(sample.cell_count), np.zeros(sample.cell_count)
    for part in chunks(replicates, len(stratum)):
        count = part.stop - part.start
        picks = first[drawing] + (rng.random((count, drawing.sum())) * size[drawing]).astype(int)
        slots = (picks * count + np.arange(count)[:, None]).ravel()
        multiplier = np.bincount(slots, minlength=len(stratum) * count).reshape(-1, count) * factor
        # A stratum's only cluster counts twice or not at all, which matches the Taylor rule.
        multiplier[size == 1] = 2 * rng.integers(0, 2, (int(np.sum(size == 1)), count))
        denominator = weights @ multiplier
        present = denominator > 0
        squares += np.sum(((totals @ multiplier) / np.where(present, denominator, 1)) ** 2, axis=1)
        usable += present.sum(axis=1)
    return np.where(usable > 1, squares / np.maximum(usable, 1), np.nan)
