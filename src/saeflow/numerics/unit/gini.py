"""The empirical best predictor of the Gini, by simulating one cell at a time."""

import numpy as np

from saeflow.numerics.arrays import Array, chunks

# The effect of a change in the parameters is measured on about this many units of each cell.
_THINNED_UNITS = 64


def gini_of_rows(values: Array) -> Array:
    """The Gini of each row. Sorts `values` in place."""
    values.sort(axis=1)
    size = values.shape[1]
    columns = np.ones((size, 2), dtype=values.dtype)
    columns[:, 0] = (2 * np.arange(size) + 1 - size) / size
    sums = (values @ columns).astype(float)
    return sums[:, 0] / sums[:, 1]


def _simulated(observed: Array, means: Array, sd: Array | float, normals: Array) -> Array:
    """Ginis of the observed logs together with simulated ones. Single precision is ample."""
    known = observed.shape[-1]
    logs = np.empty((len(normals), known + normals.shape[1]), dtype=np.float32)
    logs[:, :known] = observed
    simulated = logs[:, known:]
    np.multiply(normals, np.asarray(sd, dtype=np.float32), out=simulated)
    simulated += means
    return gini_of_rows(np.exp(logs, out=logs))


def predict_gini(
    observed: Array,
    x: Array,
    betas: Array,
    unit_variances: Array,
    effects: Array,
    effect_variance: float,
    draws: int,
    rng: np.random.Generator,
) -> tuple[float, float, Array]:
    """One cell's expected Gini, its variance, and how each bootstrap refit would move it.

    `observed` holds the sample's logs and `x` the other units, both sorted. The parameters have
    the fit first on their leading axis, and the refits after it.
    """
    linear = x @ betas[0] + effects[0]
    centre = linear.mean() if len(x) else observed.mean()
    means, sd = (linear - centre).astype(np.float32), np.sqrt(unit_variances[0])
    total = squares = 0.0
    for part in chunks(draws, len(x) + len(observed), budget=200_000):
        count = part.stop - part.start
        # Lowering the sample by the effect is the same as raising all the other units.
        shift = centre + np.sqrt(effect_variance) * rng.standard_normal((count, 1))
        normals = rng.standard_normal((count, len(x)), dtype=np.float32)
        ginis = _simulated(observed - shift, means, sd, normals)
        total, squares = total + ginis.sum(), squares + ginis @ ginis
    estimate = total / draws
    variance = max(squares - draws * estimate**2, 0) / (draws - 1)

    step = max(1, len(x) // _THINNED_UNITS)
    kept, thinned = observed[step // 2 :: step] - centre, x[step // 2 :: step]
    normals = rng.standard_normal((len(betas) - 1, len(thinned)), dtype=np.float32)
    moved = betas[1:] @ thinned.T + (effects[1:, None] - centre)
    change = _simulated(kept, moved.astype(np.float32), np.sqrt(unit_variances[1:, None]), normals)
    change -= _simulated(kept, means[step // 2 :: step], sd, normals)
    # The second term is the Monte Carlo error of the estimate itself.
    return estimate, variance + variance / draws, change
