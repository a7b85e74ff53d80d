"""REML for models whose covariance is one T-by-T block per area.

This serves Rao-Yu and, on cell means, the unit-level models. Arrays are laid out as
(replicate, ..., period, area): the long area axis comes last, so that numpy's inner loops run
along it, and one code path serves a fit, a bootstrap and a simulation.
"""

from dataclasses import dataclass, replace

import numpy as np

from saeflow.numerics.arrays import LOG_2PI, Array
from saeflow.numerics.optimise import Optimum, maximise
from saeflow.numerics.time.processes import Process


@dataclass(frozen=True)
class Regression:
    """Generalised least squares at given variance parameters, per replicate."""

    effects: Array  # covariance of the area-period effects: (R, T, T, m) or (R, T, T, 1)
    inverse: Array  # V⁻¹, zero for unobserved cells: (R, T, T, m)
    weighted_x: Array  # V⁻¹X: (R, p, T, m)
    projected: Array  # V⁻¹(y − Xβ): (R, T, m)
    beta: Array
    covariance: Array
    log_likelihood: Array

    def predicted_effects(self) -> Array:
        return times(self.effects, self.projected)

    def conditional_variance(self) -> Array:
        """The variance of each cell's effect, given the data and the parameters."""
        return np.maximum(np.einsum("rttm->rtm", self.conditional_covariance()), 0)

    def gain(self) -> Array:
        """The weights G V⁻¹ that turn residuals into predicted effects."""
        return np.einsum("rsum,rutm->rstm", self.effects, self.inverse)

    def conditional_covariance(self) -> Array:
        return self.effects - np.einsum("rsum,rutm->rstm", self.gain(), self.effects)


@dataclass(frozen=True)
class BlockModel:
    """`columns` is (R, p + 1, T, m): covariates then the response, zero where unobserved.

    `noise` is (T, m), and infinite where unobserved. It is the sampling variance itself, unless
    `within` is given: then it is 1/n, and a last parameter, the unit variance, multiplies it.
    `within` is the cross-product of the records about their cell means, on `within_df` degrees
    of freedom. `known_variance` is (R, m), and adds to the variance of each area's effect.
    """

    columns: Array
    noise: Array
    process: Process
    within: Array | None = None
    within_df: int = 0
    known_variance: Array | None = None

    def take(self, rows: Array) -> "BlockModel":
        if len(rows) == len(self.columns):
            return self
        return replace(
            self,
            columns=self.columns[rows],
            within=None if self.within is None else self.within[rows],
            known_variance=None if self.known_variance is None else self.known_variance[rows],
        )

    def regress(self, parameters: Array) -> Regression:
        count, width = self.columns.shape[:2]
        observed = np.isfinite(self.noise)
        effects = self.process.covariance(parameters)[0][..., None]
        if self.known_variance is not None:
            effects = effects + self.known_variance[:, None, None, :]
        unit_variance = np.ones(count) if self.within is None else parameters[:, -1]
        pairs = observed[:, None] & observed[None]
        blocks = effects * pairs
        for period in range(len(observed)):
            noise = np.where(observed[period], self.noise[period], 0)
            blocks[:, period, period] += unit_variance[:, None] * noise + ~observed[period]
        log_determinant = invert_in_place(blocks)
        inverse = blocks * pairs

        weighted = times(inverse, self.columns)
        products = _flat(weighted) @ _flat(self.columns).mT
        if self.within is not None:
            products += self.within / unit_variance[:, None, None]
            log_determinant += self.within_df * np.log(unit_variance)
            log_determinant -= np.log(self.noise[observed]).sum()
        covariance = np.linalg.inv(products[:, :-1, :-1])
        beta = np.einsum("rij,rj->ri", covariance, products[:, :-1, -1])
        squares = products[:, -1, -1] - np.sum(beta * products[:, :-1, -1], axis=1)
        freedom = observed.sum() + self.within_df - (width - 1)
        deviance = log_determinant - np.linalg.slogdet(covariance)[1] + squares + freedom * LOG_2PI
        projected = weighted[:, -1] - np.einsum("rk,rktm->rtm", beta, weighted[:, :-1])
        return Regression(
            effects, inverse, weighted[:, :-1], projected, beta, covariance, -deviance / 2
        )

    def objective(self, parameters: Array, rows: Array) -> tuple[Array, Array, Array]:
        """The restricted log-likelihood, its score and the average information."""
        model = self.take(rows)
        fit = model.regress(parameters)
        slopes = self.process.covariance(parameters)[1]
        leverage = (fit.covariance @ _flat(fit.weighted_x)).reshape(fit.weighted_x.shape)
        trace = fit.inverse.sum(axis=-1) - (leverage @ fit.weighted_x.mT).sum(axis=1)
        score = np.einsum("rast,rst->ra", slopes, fit.projected @ fit.projected.mT - trace)
        working = slopes @ fit.projected[:, None]
        if model.within is not None:
            noise = np.where(np.isfinite(self.noise), self.noise, 0)
            working = np.concatenate([working, (noise * fit.projected)[:, None]], axis=1)
        information = _flat(times(fit.inverse, working)) @ _flat(working).mT
        moments = _flat(fit.weighted_x) @ _flat(working).mT

        if model.within is not None:
            variance = parameters[:, -1]
            contrast = np.column_stack([-fit.beta, np.ones(len(variance))])
            moment = np.einsum("rij,rj->ri", model.within, contrast)
            squares = np.sum(moment * contrast, axis=1)
            diagonal = fit.projected**2 - np.einsum("rttm->rtm", fit.inverse)
            diagonal += np.einsum("rktm,rktm->rtm", leverage, fit.weighted_x)
            absorbed = np.einsum("rij,rij->r", fit.covariance, model.within[:, :-1, :-1])
            unit_score = np.einsum("rtm,tm->r", diagonal, noise)
            unit_score += (squares + absorbed) / variance**2 - self.within_df / variance
            score = np.column_stack([score, unit_score])
            information[:, -1, -1] += squares / variance**3
            moments[:, :, -1] += moment[:, :-1] / variance[:, None] ** 2
        information -= moments.mT @ fit.covariance @ moments
        return fit.log_likelihood, score / 2, information / 2

    def fit(self, start: Array | None = None, *, thorough: bool = True) -> Optimum:
        """Maximise from `start`, or from the moments; `thorough` tries every starting ρ."""
        spread, unit_variance = self._moments()
        best = None
        for guess, lower, upper in self.process.searches(spread, thorough and start is None):
            if unit_variance is not None:
                guess = np.column_stack([guess, unit_variance])
                lower, upper = np.append(lower, 1e-12), np.append(upper, np.inf)
            if best is None and start is not None:
                guess = np.broadcast_to(start, guess.shape)
            found = maximise(self.objective, guess, lower, upper)
            best = found if best is None else best.or_better(found)
            # Further searches matter when the first ends on a bound or fails.
            interior = (best.point[:, 0] > 0).all() and best.converged.all()
            if interior and not thorough:
                break
        assert best is not None
        if self.process.kind == "ar1":
            # With no variance over time, ρ has no meaning.
            best.point[best.point[:, 1] == 0, 2] = 0
        return best

    def _moments(self) -> tuple[Array, Array | None]:
        """Rough variances of the effects and of the units, from least squares."""
        observed = np.isfinite(self.noise)
        products = _flat(self.columns) @ _flat(self.columns).mT
        pooled = products if self.within is None else products + self.within
        beta = np.linalg.solve(pooled[:, :-1, :-1], pooled[:, :-1, -1:])[..., 0]
        contrast = np.column_stack([-beta, np.ones(len(beta))])
        between = np.einsum("ri,rij,rj->r", contrast, products, contrast) / observed.sum()
        noise, unit_variance = self.noise[observed].mean(), None
        if self.within is not None:
            squares = np.einsum("ri,rij,rj->r", contrast, self.within, contrast)
            unit_variance = np.maximum(squares / self.within_df, 1e-8)
            noise = noise * unit_variance
        return np.maximum(between - noise, 0.1 * between + 1e-8), unit_variance


def times(blocks: Array, vectors: Array) -> Array:
    """Each area's block times its vectors, which are (R, T, m) or (R, k, T, m)."""
    return np.einsum("rstm,r...tm->r...sm", blocks, vectors)


def _flat(columns: Array) -> Array:
    return columns.reshape(*columns.shape[:2], -1)


def invert_in_place(blocks: Array) -> Array:
    """Gauss-Jordan on every block at once. Returns each replicate's log determinant."""
    log_determinant = np.zeros(len(blocks))
    for index in range(blocks.shape[1]):
        pivot = np.maximum(blocks[:, index, index], 1e-300)
        log_determinant += np.log(pivot).sum(axis=-1)
        column = blocks[:, :, index].copy()
        row = column / pivot[:, None]
        blocks -= column[:, :, None] * row[:, None]
        blocks[:, index] = blocks[:, :, index] = row
        blocks[:, index, index] = -1 / pivot
    np.negative(blocks, out=blocks)
    return log_determinant
