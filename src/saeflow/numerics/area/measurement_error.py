"""The Ybarra-Lohr estimator, with its jackknife refits iterated together."""

from dataclasses import dataclass

import numpy as np

from saeflow.numerics.arrays import Array, chunks, matrix_root
from saeflow.numerics.joint_error import JointError
from saeflow.numerics.prediction import Prediction

_MAX_ITERATIONS = 500
_TOLERANCE = 1e-10
# After this many rounds a dropped direction stays dropped, which ends any cycle.
_SETTLING_ROUNDS = 25


@dataclass(frozen=True)
class Solution:
    """A row per fit. `dropped` counts directions of the covariates that are all noise."""

    beta: Array
    sigma2: Array
    dropped: Array
    converged: Array
    iterations: int


class NoisyCovariateModel:
    """`error` holds the error variance of each entry of `x`. `y` is NaN where unsampled."""

    def __init__(self, x: Array, error: Array, y: Array, psi: Array) -> None:
        self.x, self.error, self.y, self.psi = x, error, y, psi
        self.sampled = ~np.isnan(y)
        self._x, self._error = x[self.sampled], error[self.sampled]
        self._y, self._psi = y[self.sampled], psi[self.sampled]
        squares = (self._x[:, :, None] * self._x[:, None, :]).reshape(len(self._x), -1)
        self._summands = np.column_stack([squares, self._x * self._y[:, None], self._error])
        self._variance_terms = np.vstack([self._error.T, self._psi, np.ones(len(self._y))])

    def fit(self) -> Solution:
        naive = np.linalg.lstsq(self._x, self._y)[0]
        start = np.array([np.var(self._y - self._x @ naive)])
        return self._iterate(naive[None], start, 0, np.zeros((1, 0), dtype=int))

    def _iterate(self, beta: Array, sigma2: Array, dropped: int, omitted: Array) -> Solution:
        """Solve the estimating equations, leaving out the areas in each row of `omitted`.

        Rows of `omitted` are padded with −1.
        """
        size = self._x.shape[1]
        fits, slots = np.nonzero(omitted >= 0)
        areas = omitted[fits, slots]
        count = len(self._y) - np.bincount(fits, minlength=len(beta))
        # The moment equation for σ² is unweighted, so its sums are taken once.
        plain = np.column_stack([self._summands, self._y**2 - self._psi])
        sums = np.tile(plain.sum(axis=0), (len(beta), 1))
        np.subtract.at(sums, fits, plain[areas])
        gram, moment, error = self._unpack(sums[:, :-1])
        floor = np.full(len(beta), dropped)

        for iteration in range(1, _MAX_ITERATIONS + 1):
            weight = np.column_stack([beta**2, np.ones(len(beta)), sigma2]) @ self._variance_terms
            np.reciprocal(weight, out=weight)
            weight[fits, areas] = 0
            new_beta, lost = _corrected_solve(*self._unpack(weight @ self._summands), count, floor)
            if iteration > _SETTLING_ROUNDS:
                floor = lost
                new_beta = (new_beta + beta) / 2
            squares = np.einsum("ri,rij,rj->r", new_beta, gram, new_beta) + sums[:, -1]
            excess = squares - np.sum(new_beta * (2 * moment + new_beta * error), axis=1)
            sigma2 = np.maximum(excess / (count - size), 0)
            change = np.abs(new_beta - beta).max(axis=1) / (1 + np.abs(beta).max(axis=1))
            beta = new_beta
            if iteration > 1 and change.max() < _TOLERANCE:
                break
        return Solution(beta, sigma2, lost, change < 1e3 * _TOLERANCE, iteration)

    def _unpack(self, sums: Array) -> tuple[Array, Array, Array]:
        size = self._x.shape[1]
        gram, moment, error = np.split(sums, [size**2, size**2 + size], axis=1)
        return gram.reshape(-1, size, size), moment, error

    def _shrink(self, solution: Solution) -> tuple[Array, Array, Array]:
        """Estimates, leading MSE terms and weights on the regression, a row per fit."""
        synthetic = solution.beta @ self.x.T
        model_variance = solution.sigma2[:, None] + solution.beta**2 @ self.error.T
        kept = 1 / (1 + model_variance * np.where(self.sampled, 1 / self.psi, 0))
        direct = np.nan_to_num(self.y)
        return direct + kept * (synthetic - direct), model_variance * kept, kept

    def predict(self, solution: Solution, groups: int) -> tuple[Prediction, Array, int]:
        """Estimates with the jackknife MSE over `groups` groups of areas.

        Also returns where the bias correction had to be left out, and how many refits failed.
        """
        estimate, g1, kept = (part[0] for part in self._shrink(solution))
        count = len(self._y)
        omitted = np.arange(-(-count // groups) * groups).reshape(-1, groups).T.copy()
        omitted[omitted >= count] = -1
        bias, spread, betas, failures = np.zeros(len(g1)), np.zeros(len(g1)), [], 0
        for part in chunks(groups, len(g1), budget=60_000):
            repeat = np.zeros(part.stop - part.start, dtype=int)
            refit = self._iterate(
                solution.beta[repeat], solution.sigma2[repeat], solution.dropped[0], omitted[part]
            )
            refit_estimate, refit_g1, _ = self._shrink(refit)
            bias += np.sum(refit_g1 - g1, axis=0)
            spread += np.sum((refit_estimate - estimate) ** 2, axis=0)
            betas.append(refit.beta - solution.beta)
            failures += int(np.sum(~refit.converged))

        factor = (groups - 1) / groups
        uncorrected = g1 - factor * bias < 0
        correction = np.where(uncorrected, 0, -factor * bias)
        deviations = np.concatenate(betas)
        covariance = factor * deviations.T @ deviations
        mse = g1 + correction + factor * spread
        loadings = (self.x @ matrix_root(covariance)) * kept[:, None]
        prediction = Prediction(
            estimate,
            mse,
            solution.beta[0],
            covariance,
            1 - kept,
            JointError(g1 + np.sum(loadings**2, axis=1), loadings),
            {"g1": g1, "correction": correction, "jackknife": factor * spread},
        )
        return prediction, uncorrected, failures


def _corrected_solve(
    gram: Array, moment: Array, error: Array, count: Array, least_dropped: Array
) -> tuple[Array, Array]:
    """Solve (gram − diag(error)) β = moment.

    As in Ybarra and Lohr (2008), a direction in which error makes up all but 1/m of the
    cross-product gets no coefficient, so the result is defined when the matrix is not positive
    definite.
    """
    whiten = np.linalg.inv(np.linalg.cholesky(gram))
    noise, directions = np.linalg.eigh((whiten * error[:, None, :]) @ whiten.mT)
    rank_from_top = np.arange(noise.shape[1])[::-1]
    lost = (1 - noise <= 1 / count[:, None]) | (rank_from_top < least_dropped[:, None])
    basis = whiten.mT @ directions
    along = np.einsum("rij,ri->rj", basis, moment) / np.where(lost, np.inf, 1 - noise)
    return np.einsum("rij,rj->ri", basis, along), lost.sum(axis=1)
