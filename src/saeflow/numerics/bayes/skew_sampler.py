"""The skew-normal sampler: its steps for the sampling variances, and the chain."""

import math

import numpy as np

from saeflow.numerics.arrays import Array
from saeflow.numerics.bayes.skew_effects import SKEWNESS_WITHOUT_T, log_normal_cdf, update_effects
from saeflow.numerics.bayes.skew_state import (
    LOG_CELL_VARIANCE,
    LOG_TIME_VARIANCE,
    RATE,
    RHO_Z,
    SHAPE,
    SKEWNESS,
    Data,
    State,
)
from saeflow.numerics.bayes.slice_sampling import adapted, narrowed
from saeflow.numerics.compiling import compiled, inner

# Positions in `State.widths`, after those of the moves in `skew_effects`.
_SHAPE_MOVE, _SPREAD_MOVE = 7, 8


class SkewChain:
    def __init__(self, data: Data, rng: np.random.Generator) -> None:
        cells, width = data.x.shape
        informed = data.group_shape > 0
        typical = np.median(data.group_rate[informed] / data.group_shape[informed])
        variance = (data.group_rate + typical) / (data.group_shape + 1)
        start = [*rng.normal(-1, 1, 2), rng.normal() * data.estimates_rho]
        start += [rng.normal() * data.skewness_sd / 2, 2, 2 * typical]
        widths = np.full(9, 3.0)
        widths[[SKEWNESS, SKEWNESS_WITHOUT_T]] = 3 * data.skewness_sd
        widths[_SPREAD_MOVE] = 0.3
        self._data, self._rng = data, rng
        self._state = State(
            np.array(start), widths, np.zeros(width), *np.zeros((3, cells)), variance,
            *np.zeros((2, cells)), np.zeros((width + 1, width + 1)), np.zeros((cells, width + 1)),
            np.zeros(cells), *np.zeros((2, len(data.gaps))), np.zeros(width + 1),
        )  # type: ignore[call-arg]  # fmt: skip

    def advance(self, count: int, thin: int, warming: bool) -> dict[str, Array]:
        state = self._state
        parts = (state.scalars, state.beta, state.theta, state.variance)
        scalars, beta, theta, variance = (np.empty((count, len(each))) for each in parts)
        _advance(self._data, state, thin, warming, self._rng, scalars, beta, theta, variance)
        draws = {
            "sigma2_area": np.exp(scalars[:, LOG_CELL_VARIANCE]),
            "sigma2_time": np.exp(scalars[:, LOG_TIME_VARIANCE]),
            "variance_shape": scalars[:, SHAPE],
            "variance_rate": scalars[:, RATE],
            "beta": beta,
            "theta": theta,
            "phi": variance,
        }
        if self._data.estimates_rho:
            draws["rho"] = np.tanh(scalars[:, RHO_Z])
        if self._data.skewness_sd > 0:
            draws["skewness"] = scalars[:, SKEWNESS]
        return draws


@inner
def _log_tilt(data: Data, state: State, variance: Array, tilt: Array) -> None:
    """Per group, the log of the factor Φ(α·error/√φ) that skews the normal density."""
    tilt[:] = 0
    if data.skewness_sd > 0:
        for cell in data.observed:
            group, alpha = data.group[cell], state.scalars[SKEWNESS] / data.root_n[cell]
            sd = math.sqrt(data.factor[cell] * variance[group])
            tilt[group] += log_normal_cdf(alpha * (data.y[cell] - state.theta[cell]) / sd)


@inner
def _shape_density(
    data: Data, log_shape: float, count: int, precisions: float, logs: float
) -> float:
    """Of log a given the variances, with b integrated out."""
    shape, prior = math.exp(log_shape), data.gamma_priors
    total = prior[1, 0] + count * shape
    density = prior[0, 0] * log_shape - prior[0, 1] * shape - shape * logs
    density += math.lgamma(total) - total * math.log(prior[1, 1] + precisions)
    return density - count * math.lgamma(shape)


@inner
def _joint_density(
    data: Data, a: float, b: float, variance: Array, shapes: Array, rates: Array, tilt: Array
) -> float:
    """Of log a, log b and the log variances."""
    prior = data.gamma_priors
    density = prior[0, 0] * math.log(a) - prior[0, 1] * a + prior[1, 0] * math.log(b)
    density += len(variance) * (a * math.log(b) - math.lgamma(a)) - prior[1, 1] * b
    for group in range(len(variance)):
        density += tilt[group] - (b + rates[group]) / variance[group]
        density -= (a + shapes[group]) * math.log(variance[group])
    return density


@inner
def _update_variances(
    data: Data, state: State, scratch: Array, warming: bool, rng: np.random.Generator
) -> None:
    shapes, rates, proposal, tilt, new_tilt = (
        scratch[0],
        scratch[1],
        scratch[2],
        scratch[3],
        scratch[4],
    )
    variance, count = state.variance, len(state.variance)
    a, b = state.scalars[SHAPE], state.scalars[RATE]
    for group in range(count):
        shapes[group], rates[group] = data.group_shape[group], data.group_rate[group]
    for cell in data.observed:
        shapes[data.group[cell]] += 0.5
        rates[data.group[cell]] += (data.y[cell] - state.theta[cell]) ** 2 / (2 * data.factor[cell])
    # Propose from the conjugate distribution under normal errors; only the tilt is left to judge.
    for group in range(count):
        proposal[group] = (b + rates[group]) / rng.standard_gamma(a + shapes[group])
    _log_tilt(data, state, variance, tilt)
    _log_tilt(data, state, proposal, new_tilt)
    precisions = logs = 0.0
    for group in range(count):
        if math.log(rng.random()) < new_tilt[group] - tilt[group]:
            variance[group], tilt[group] = proposal[group], new_tilt[group]
        precisions, logs = precisions + 1 / variance[group], logs + math.log(variance[group])

    level = _shape_density(data, math.log(a), count, precisions, logs) + math.log(rng.random())
    low = -state.widths[_SHAPE_MOVE] * rng.random()
    high = low + state.widths[_SHAPE_MOVE]
    while True:
        step = low + (high - low) * rng.random()
        density = _shape_density(data, math.log(a) + step, count, precisions, logs)
        if density >= level or high - low < 1e-12:
            break
        low, high = narrowed(low, high, step)
    a *= math.exp(step)
    b = rng.standard_gamma(data.gamma_priors[1, 0] + count * a)
    b /= data.gamma_priors[1, 1] + precisions

    # When the variances are alike, they pin a. So also stretch them all, and move a with them.
    stretch, centre = state.widths[_SPREAD_MOVE] * rng.standard_normal(), b / a
    for group in range(count):
        proposal[group] = centre * (variance[group] / centre) ** math.exp(-stretch / 2)
    _log_tilt(data, state, proposal, new_tilt)
    new_a, new_b = a * math.exp(stretch), b * math.exp(stretch)
    ratio = _joint_density(data, new_a, new_b, proposal, shapes, rates, new_tilt)
    ratio -= _joint_density(data, a, b, variance, shapes, rates, tilt) + count * stretch / 2
    accepted = math.log(rng.random()) < ratio
    if accepted:
        a, b = new_a, new_b
        for group in range(count):
            variance[group] = proposal[group]
    state.scalars[SHAPE], state.scalars[RATE] = a, b
    if warming:
        state.widths[_SHAPE_MOVE] = adapted(state.widths[_SHAPE_MOVE], step)
        state.widths[_SPREAD_MOVE] *= 1.03 if accepted else 0.98


@compiled
def _advance(
    data: Data,
    state: State,
    thin: int,
    warming: bool,
    rng: np.random.Generator,
    scalars: Array,
    betas: Array,
    thetas: Array,
    variances: Array,
) -> None:
    scratch = np.empty((5, len(state.variance)))
    for draw in range(len(scalars)):
        for _ in range(thin):
            update_effects(data, state, warming, rng)
            _update_variances(data, state, scratch, warming, rng)
        for source, target in (
            (state.scalars, scalars),
            (state.beta, betas),
            (state.theta, thetas),
            (state.variance, variances),
        ):
            for index in range(len(source)):
                target[draw, index] = source[index]
