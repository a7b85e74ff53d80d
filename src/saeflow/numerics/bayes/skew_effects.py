"""The skew-normal sampler's steps for β, the effects, their variances and λ.

Given t the model is Gaussian, so a Kalman filter integrates out β and the effects while the
variances move. λ also moves with t integrated out, carrying β along so that the mean stays put;
that is what lets it cross zero.
"""

import math
from typing import Any

import numpy as np

from saeflow.numerics.arrays import Array
from saeflow.numerics.bayes.skew_state import (
    LOG_CELL_VARIANCE,
    LOG_TIME_VARIANCE,
    RHO_Z,
    SKEWNESS,
    Data,
    State,
)
from saeflow.numerics.bayes.slice_sampling import (
    adapted,
    draw_coefficients,
    integrate_coefficients,
    log_correlation_prior,
    log_variance_prior,
    narrowed,
)
from saeflow.numerics.compiling import inner

# The slice moves. The first four are the positions of the scalars that they change.
RHO_AT_FIXED_SPREAD, SHARE_AT_FIXED_TOTAL, SKEWNESS_WITHOUT_T = 4, 5, 6
_HALF_NORMAL_MEAN = math.sqrt(2 / math.pi)


@inner
def log_normal_cdf(z: float) -> float:
    if z < -30:
        return -z * z / 2 - math.log(-z * math.sqrt(2 * math.pi))
    return math.log(0.5 * math.erfc(-z / math.sqrt(2)))


@inner
def _error_parts(data: Data, state: State, cell: int, skewness: float) -> tuple[float, float]:
    """The coefficient of t in a cell's error, and the variance of the rest."""
    phi = data.factor[cell] * state.variance[data.group[cell]]
    alpha = skewness / data.root_n[cell]
    normal = phi / (1 + alpha * alpha)
    return alpha * math.sqrt(normal), normal


@inner
def _filter(
    data: Data, state: State, cell_log: float, time_log: float, z: float, skewness: float
) -> float:
    """The log density of y given t. Leaves in `state` what `draw_effects` needs."""
    rho = math.tanh(z) if data.estimates_rho else 1.0
    periods, width = len(data.gaps), len(state.beta)
    for period in range(periods):
        state.transition[period] = rho ** data.gaps[period]
        steps = 1.0 * data.gaps[period]
        if data.estimates_rho:
            steps = (1 - state.transition[period] ** 2 * (period > 0)) / (1 - rho * rho)
        state.innovation[period] = math.exp(time_log) * steps
    products, filtered, errors = state.products, state.filtered, state.errors
    for a in range(width + 1):
        for b in range(a + 1):
            products[a, b] = data.beta_precision[a, b] if a < width else 0.0
    cell_variance, log_determinant = math.exp(cell_log), 0.0
    for cell in range(len(data.y)):
        period = cell % periods
        carried = state.transition[period] if period else 0.0
        variance = state.innovation[period] + carried**2 * state.filtered_variance[cell - 1]
        for a in range(width + 1):
            filtered[cell, a] = carried * filtered[cell - 1, a]
        if data.is_observed[cell]:
            slope, normal = _error_parts(data, state, cell, skewness)
            total = variance + cell_variance + normal
            log_determinant += math.log(total)
            for a in range(width + 1):
                value = data.x[cell, a] if a < width else data.y[cell] - slope * state.t[cell]
                errors[a] = value - filtered[cell, a]
                filtered[cell, a] += errors[a] * variance / total
                for b in range(a + 1):
                    products[a, b] += errors[a] * errors[b] / total
            variance *= (cell_variance + normal) / total
        state.filtered_variance[cell] = variance
    return integrate_coefficients(products) - log_determinant / 2


@inner
def _without_t(data: Data, state: State, skewness: float) -> float:
    """The log density given u, with β moved by `state.errors` to hold the mean."""
    width, cell_variance = len(state.beta), math.exp(state.scalars[LOG_CELL_VARIANCE])
    moved = state.errors
    moved[:] = 0
    for index, cell in enumerate(data.observed):
        change = (
            _HALF_NORMAL_MEAN * _error_parts(data, state, cell, skewness)[0] - state.shift[cell]
        )
        for k in range(width):
            moved[k] -= data.projection[k, index] * change
    density = 0.0
    for a in range(width):
        for b in range(width):
            product = (state.beta[a] + moved[a]) * (state.beta[b] + moved[b])
            density -= data.beta_precision[a, b] * product / 2
    for cell in data.observed:
        residual = state.residual[cell]
        for k in range(width):
            residual -= data.x[cell, k] * moved[k]
        slope, normal = _error_parts(data, state, cell, skewness)
        total = slope * slope + normal + cell_variance
        density -= residual * residual / (2 * total)
        density += log_normal_cdf(residual * slope / math.sqrt(total * (normal + cell_variance)))
    return density


@inner
def _moved(scalars: Array, move: int, step: float) -> tuple[float, float, float, float]:
    cell_log = scalars[LOG_CELL_VARIANCE] + step * (move == LOG_CELL_VARIANCE)
    time_log = scalars[LOG_TIME_VARIANCE] + step * (move == LOG_TIME_VARIANCE)
    z = scalars[RHO_Z] + step * (move in (RHO_Z, RHO_AT_FIXED_SPREAD))
    if move == RHO_AT_FIXED_SPREAD:
        time_log += log_correlation_prior(z) - log_correlation_prior(scalars[RHO_Z])
    if move == SHARE_AT_FIXED_TOTAL:
        # Either variance can explain the scatter, so they trade places along a curved ridge.
        ratio = math.exp(time_log - cell_log) * math.cosh(z) ** 2
        change = math.log1p(ratio) - math.log1p(ratio * math.exp(step))
        cell_log, time_log = cell_log + change, time_log + change + step
    return (
        cell_log,
        time_log,
        z,
        scalars[SKEWNESS] + step * (move in (SKEWNESS, SKEWNESS_WITHOUT_T)),
    )


@inner
def _log_density(data: Data, state: State, move: int, step: float) -> float:
    cell_log, time_log, z, skewness = _moved(state.scalars, move, step)
    if max(abs(cell_log), abs(time_log)) > 60 or abs(z) > 12:
        return -np.inf
    prior = -((skewness / data.skewness_sd) ** 2) / 2 if data.skewness_sd > 0 else 0.0
    if move == SKEWNESS_WITHOUT_T:
        return prior + _without_t(data, state, skewness)
    prior += log_variance_prior(cell_log, data.variance_priors[0]) + log_correlation_prior(z)
    prior += log_variance_prior(time_log, data.variance_priors[1])
    return prior + _filter(data, state, cell_log, time_log, z, skewness)


@inner
def _slice(
    data: Data, state: State, move: int, density: float, warming: bool, rng: np.random.Generator
) -> float:
    level, low = density + math.log(rng.random()), -state.widths[move] * rng.random()
    high = low + state.widths[move]
    while True:
        step = low + (high - low) * rng.random()
        density = _log_density(data, state, move, step)
        if density >= level or high - low < 1e-12:
            break
        low, high = narrowed(low, high, step)
    for index, value in enumerate(_moved(state.scalars, move, step)):
        state.scalars[index] = value
    if warming:
        state.widths[move] = adapted(state.widths[move], step)
    return density


@inner
def _positive_normal(mean: float, sd: float, rng: np.random.Generator) -> float:
    """A normal draw above zero; far out in the tail, by Robert's exponential rejection."""
    bound = -mean / sd
    rate = (bound + math.sqrt(bound * bound + 4)) / 2
    while True:
        if bound < 0.3:
            z = rng.standard_normal()
            if z > bound:
                return mean + sd * z
        else:
            z = bound - math.log(rng.random()) / rate
            if math.log(rng.random()) < -((z - rate) ** 2) / 2:
                return mean + sd * z


@inner
def _update_skewness(data: Data, state: State, warming: bool, rng: np.random.Generator) -> None:
    """λ with t integrated out, and then t."""
    for cell in data.observed:
        slope = _error_parts(data, state, cell, state.scalars[SKEWNESS])[0]
        state.shift[cell] = _HALF_NORMAL_MEAN * slope
        state.residual[cell] = data.y[cell] - state.u[cell]
        for k in range(len(state.beta)):
            state.residual[cell] -= data.x[cell, k] * state.beta[k]
    move: Any = np.int64(SKEWNESS_WITHOUT_T)
    _slice(data, state, move, _log_density(data, state, move, 0.0), warming, rng)
    cell_variance = math.exp(state.scalars[LOG_CELL_VARIANCE])
    for cell in data.observed:
        residual = state.residual[cell]
        for k in range(len(state.beta)):
            residual -= data.x[cell, k] * state.errors[k]
        slope, normal = _error_parts(data, state, cell, state.scalars[SKEWNESS])
        total = slope * slope + normal + cell_variance
        sd = math.sqrt((normal + cell_variance) / total)
        state.t[cell] = _positive_normal(slope * residual / total, sd, rng)


@inner
def _draw_effects(data: Data, state: State, rng: np.random.Generator) -> None:
    """β, then u backwards in time, then θ."""
    draw_coefficients(state.products, state.beta, rng)
    periods, width = len(data.gaps), len(state.beta)
    cell_variance = math.exp(state.scalars[LOG_CELL_VARIANCE])
    for cell in range(len(data.y) - 1, -1, -1):
        mean, variance, fixed = state.filtered[cell, width], state.filtered_variance[cell], 0.0
        for k in range(width):
            mean -= state.filtered[cell, k] * state.beta[k]
            fixed += data.x[cell, k] * state.beta[k]
        following = cell % periods + 1
        if following < periods:
            carried, innovation = state.transition[following], state.innovation[following]
            total = carried**2 * variance + innovation
            mean += variance * carried * (state.u[cell + 1] - carried * mean) / total
            variance *= innovation / total
        state.u[cell] = mean + math.sqrt(variance) * rng.standard_normal()
        mean, variance = fixed + state.u[cell], cell_variance
        if data.is_observed[cell]:
            slope, normal = _error_parts(data, state, cell, state.scalars[SKEWNESS])
            mean += (data.y[cell] - slope * state.t[cell] - mean) * variance / (variance + normal)
            variance *= normal / (variance + normal)
        state.theta[cell] = mean + math.sqrt(variance) * rng.standard_normal()


@inner
def update_effects(data: Data, state: State, warming: bool, rng: np.random.Generator) -> None:
    if data.skewness_sd > 0:
        _update_skewness(data, state, warming, rng)
    first: Any = np.int64(LOG_CELL_VARIANCE)
    density = _log_density(data, state, first, 0.0)
    for move in range(SKEWNESS_WITHOUT_T):
        if move in (RHO_Z, RHO_AT_FIXED_SPREAD) and not data.estimates_rho:
            continue
        if move != SKEWNESS or data.skewness_sd > 0:
            density = _slice(data, state, move, density, warming, rng)
    _draw_effects(data, state, rng)
