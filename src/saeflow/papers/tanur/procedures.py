"""SAE-AR1-ME and SAE-AR1 as the paper applies them, and the empirical best predictor beside them.

Everything carries a leading axis of samples, so the application is a simulation of one. Records
are sorted by period and then district, and a district has equally many in both periods.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from saeflow.numerics.arrays import Array
from saeflow.numerics.time.blocks import BlockModel
from saeflow.numerics.time.processes import Process

# Puts x1 and x2, which are proportions, near one.
X_UNITS = np.array([100.0, 10_000.0])
# The paper's own split of σ²v + σ²w.
_SHARE_OF_W = 0.024 / (0.059 + 0.024)
_X1, _X2, _W, _PERIOD, _Y = 1, 2, 3, 4, 5


@dataclass(frozen=True)
class Samples:
    """`log_y` is (sample, record) and `x` (sample, 2, record). `w` and `n` are per district."""

    log_y: Array
    x: Array
    w: Array
    n: Array

    @cached_property
    def district(self) -> Array:
        return np.tile(np.arange(len(self.n)).repeat(self.n), 2)

    def cell_sums(self, values: Array) -> Array:
        """Over the last axis, which becomes (period, district)."""
        sizes = np.tile(self.n, 2)
        sums = np.add.reduceat(values, np.cumsum(sizes) - sizes, axis=-1)
        return sums.reshape(*values.shape[:-1], 2, -1)

    def district_means(self, values: Array) -> Array:
        return self.cell_sums(values).sum(axis=-2) / (2 * self.n)

    @cached_property
    def _statistics(self) -> tuple[Array, Array]:
        """Cell means, and within-cell products, of 1, x1, x2, w less its mean, period and log y."""
        varying, where = (
            np.concatenate([self.x * X_UNITS[:, None], self.log_y[:, None]], 1),
            [_X1, _X2, _Y],
        )
        means = np.ones((len(varying), 6, 2, len(self.n)))
        means[:, where] = self.cell_sums(varying) / self.n
        means[:, _W], means[:, _PERIOD] = self.w - self.w.mean(), [[-0.5], [0.5]]
        flat = means[:, where].reshape(len(means), 3, -1)
        within = np.zeros((len(means), 6, 6))
        within[:, np.c_[where], where] = (
            varying @ varying.mT - (flat * np.tile(self.n, 2)) @ flat.mT
        )
        return means, within

    def model(self, covariates: list[int], kind: str) -> BlockModel:
        means, within = self._statistics
        used, noise = [0, *covariates, _Y], np.tile(1 / self.n, (2, 1))
        process = Process(kind, np.array([1, 2]), rho_is_free=False)
        freedom = 2 * (self.n.sum() - len(self.n))
        return BlockModel(means[:, used], noise, process, within[:, np.c_[used], used], freedom)

    def least_squares(self, response: Array, with_w: bool) -> Array:
        """Coefficients of 1, x1, x2 and perhaps w."""
        ones = np.ones_like(response)[:, None]
        x = np.concatenate([ones, self.x * X_UNITS[:, None], ones * self.w[self.district]], 1)[
            :, : 3 + with_w
        ]
        return (
            np.linalg.solve(x @ x.mT, x @ response[..., None])[..., 0]
            * np.r_[1, X_UNITS, 1][: 3 + with_w]
        )

    def linear(self, beta: Array) -> Array:
        """β0 + β1 x1 + β2 x2 for each record."""
        return beta[:, :1] + np.einsum("rk,rkn->rn", beta[:, 1:3], self.x)


@dataclass(frozen=True)
class Components:
    """σ²v, σ²w, σ²ε and σ²e. Only the sum of the first two is identified."""

    area: Array
    of_w: Array
    period: Array
    unit: Array
    residuals: Array


def variance_components(samples: Samples) -> Components:
    """REML with crossed random intercepts for period and district.

    Two periods give one contrast. So REML equals a fit with a fixed period, and the period's
    variance is whatever that contrast has beyond its own error.
    """
    model = samples.model([_X1, _X2, _PERIOD], "area")
    point = model.fit(thorough=False).point
    fit = model.regress(point)
    contrast, error = fit.beta[:, 3], fit.covariance[:, 3, 3]
    period = np.maximum(contrast**2 - error, 0) / 2
    # As a random effect the contrast is shrunk, and the other coefficients follow it.
    beta = fit.beta - fit.covariance[:, 3] * (contrast / (2 * period + error))[:, None]
    residuals = samples.log_y - samples.linear(beta[:, :3] * np.r_[1, X_UNITS])
    residuals -= beta[:, 3:] * np.repeat([-0.5, 0.5], samples.n.sum())
    weight = point[:, :1] / (point[:, :1] + point[:, 1:] / (2 * samples.n))
    residuals -= (weight * samples.district_means(residuals))[:, samples.district]
    # σ²w cannot exceed the variance that w is seen to have. That binds only in the simulation.
    of_w = np.minimum(_SHARE_OF_W * point[:, 0], samples.w.var(ddof=1))
    return Components(point[:, 0] - of_w, of_w, period, point[:, 1], residuals)


def residual_slope(residuals: Array) -> float:
    """The paper's ρ, a slope on first differences. White noise gives 0.5."""
    return float(np.polyfit(np.diff(residuals), residuals[1:], 1)[0])


@dataclass(frozen=True)
class Predictor:
    """A unit's prediction is exp(β0 + β1 x1 + β2 x2 + shift), with a `shift` per district."""

    beta: Array
    shift: Array
    alpha: Array

    def fitted(self, samples: Samples) -> Array:
        return np.exp(samples.linear(self.beta) + self.shift[:, samples.district])


def sae_ar1_me(samples: Samples, found: Components, alpha: Array | None = None) -> Predictor:
    """α from the district means unless given, β by least squares, then equations 24 to 28.

    It predicts with the provincial mean of w, yet takes residuals against the district's own.
    """
    means, centred = samples.district_means(samples.log_y), samples.w - samples.w.mean()
    alpha = (means @ centred / (centred @ centred) if alpha is None else alpha)[:, None]
    beta = samples.least_squares(samples.log_y - alpha * samples.w.mean(), with_w=False)
    residual = means - samples.district_means(samples.linear(beta)) - alpha * samples.w
    spread = alpha**2 * found.of_w[:, None]
    effects = _shrunk(samples, residual, found, spread)
    return Predictor(
        beta, alpha * samples.w.mean() + effects + (spread + found.unit[:, None]) / 2, alpha[:, 0]
    )


def sae_ar1(samples: Samples, found: Components) -> Predictor:
    """As SAE-AR1-ME, but w is an ordinary covariate."""
    beta = samples.least_squares(samples.log_y, with_w=True)
    own = beta[:, 3:] * samples.w
    residual = samples.district_means(samples.log_y - samples.linear(beta)) - own
    effects = _shrunk(samples, residual, found, 0.0)
    return Predictor(beta, own + effects + found.unit[:, None] / 2, beta[:, 3])


def _shrunk(samples: Samples, residual: Array, found: Components, spread: Array | float) -> Array:
    """The sum of equations 24 and 25."""
    effects = (found.area + found.period)[:, None]
    return residual * effects / (effects + spread + found.unit[:, None] / (2 * samples.n))


def empirical_best(samples: Samples) -> tuple[Array, Array, Array]:
    """As `nested_error` fits it: β, a shift per period and district, and whether each converged."""
    model = samples.model([_X1, _X2, _W], "ar1")
    optimum = model.fit()
    fit = model.regress(optimum.point)
    variance = fit.conditional_variance() + optimum.point[:, -1, None, None]
    own = fit.beta[:, 3, None, None] * (samples.w - samples.w.mean())
    beta = fit.beta[:, :3] * np.r_[1, X_UNITS]
    return beta, own + fit.predicted_effects() + variance / 2, optimum.converged
