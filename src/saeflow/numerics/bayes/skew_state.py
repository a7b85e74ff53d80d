"""The data and the state of the skew-normal sampler.

Cells are laid out area by area, with every period. For an observed cell, with t half-normal,

    y = θ + √φ (δ t + √(1 − δ²) ε),    δ = α / √(1 + α²),    α = λ / √n,

θ is normal about x'β + u, and φ is `factor` times its group's variance.
"""

from typing import NamedTuple

from saeflow.numerics.arrays import Array

# Positions in `State.scalars`.
LOG_CELL_VARIANCE, LOG_TIME_VARIANCE, RHO_Z, SKEWNESS, SHAPE, RATE = range(6)


class Data(NamedTuple):
    x: Array
    y: Array
    observed: Array  # the numbers of the observed cells
    is_observed: Array
    root_n: Array
    gaps: Array  # from the period before; for the first, from time zero
    group: Array
    factor: Array
    group_shape: Array  # what the direct variances add to each group's inverse gamma
    group_rate: Array
    projection: Array  # least-squares coefficients are this times the observed cells' values
    beta_precision: Array  # β has prior mean zero
    variance_priors: Array  # of the cell and time variances, a row each
    gamma_priors: Array  # shape and rate, of a and of b
    skewness_sd: float  # zero for normal errors
    estimates_rho: bool


class State(NamedTuple):
    scalars: Array
    widths: Array
    beta: Array
    u: Array
    theta: Array
    t: Array
    variance: Array  # per group
    # Scratch space.
    residual: Array
    shift: Array
    products: Array
    filtered: Array
    filtered_variance: Array
    transition: Array
    innovation: Array
    errors: Array
