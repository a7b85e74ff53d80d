"""The Fay-Herriot model: independent areas, so everything costs O(m p²)."""

from dataclasses import dataclass

import numpy as np

from saeflow.numerics.arrays import LOG_2PI, Array, matrix_root
from saeflow.numerics.joint_error import JointError
from saeflow.numerics.optimise import Optimum, maximise_one
from saeflow.numerics.prediction import Prediction


@dataclass(frozen=True)
class DiagonalModel:
    """The sampled areas. `columns` holds a row per covariate, and the response last."""

    columns: Array
    psi: Array
    method: str

    def regress(self, sigma2: float) -> tuple[Array, Array, Array, Array]:
        """Weights, coefficients, their covariance, and residuals."""
        weight = 1 / (sigma2 + self.psi)
        products = (self.columns * weight) @ self.columns.T
        covariance = np.linalg.inv(products[:-1, :-1])
        beta = covariance @ products[:-1, -1]
        return weight, beta, covariance, self.columns[-1] - beta @ self.columns[:-1]

    def scan(self, grid: Array) -> Array:
        """The log likelihood at each of these values of σ²."""
        weight, width = 1 / (grid[:, None] + self.psi), len(self.columns) - 1
        products = (self.columns * weight[:, None]) @ self.columns.T
        # The whole determinant is that of X'V⁻¹X times the residual sum of squares.
        own = np.linalg.slogdet(products[:, :-1, :-1])[1]
        twice = np.log(weight).sum(axis=1) - np.exp(np.linalg.slogdet(products)[1] - own)
        if self.method != "ml":
            twice += width * LOG_2PI - own
        if self.method == "adjusted":
            twice += 2 * np.log(grid)
        return (twice - len(self.psi) * LOG_2PI) / 2

    def _value(self, sigma2: float, weight: Array, _: Array, cov: Array, residual: Array) -> float:
        twice = np.log(weight).sum() - (weight * residual) @ residual - len(weight) * LOG_2PI
        if self.method != "ml":
            twice += np.linalg.slogdet(cov)[1] + len(cov) * LOG_2PI
        if self.method == "adjusted":
            twice += 2 * np.log(sigma2)
        return float(twice / 2)

    def objective(self, sigma2: float) -> tuple[float, float, float]:
        weight, _beta, covariance, residual = regression = self.regress(sigma2)
        weighted_x, projected = self.columns[:-1] * weight, weight * residual
        score = projected @ projected - weight.sum()
        if self.method != "ml":
            score += np.vdot(covariance, weighted_x @ weighted_x.T)
        moment = weighted_x @ projected
        curvature = (weight * projected) @ projected - moment @ covariance @ moment
        if self.method == "adjusted":
            score, curvature = score + 2 / sigma2, curvature + 2 / sigma2**2
        return self._value(sigma2, *regression), float(score) / 2, max(float(curvature), 1e-8) / 2

    def fit(self) -> Optimum:
        if self.method == "fh":
            return self._match_moments()
        lower = 1e-10 if self.method == "adjusted" else 0.0
        spread = float(np.mean(self.columns[-1] ** 2))
        start = max(spread - float(np.mean(self.psi)), 0.1 * spread, 1e-6)
        best = maximise_one(self.objective, start, lower)
        # Very unequal sampling variances can give the likelihood a second, higher peak.
        grid = start * 10.0 ** np.arange(-5, 1.1, 0.5 if len(self.psi) < 1000 else 2)
        values = self.scan(grid)
        if values.max() > best.value[0] or not best.converged[0]:
            restart = float(grid[values.argmax()])
            best = best.or_better(maximise_one(self.objective, restart, lower))
        return best

    def _match_moments(self) -> Optimum:
        """Fay and Herriot's estimator: the weighted residual sum of squares equals m − p."""
        from scipy.optimize import brentq

        freedom = len(self.psi) - len(self.columns) + 1

        def excess(sigma2: float) -> float:
            weight, _, _, residual = self.regress(sigma2)
            return float((weight * residual) @ residual - freedom)

        sigma2, iterations = 0.0, 1
        if excess(0) > 0:
            ceiling = 2 * float(np.sum(self.columns[-1] ** 2)) / freedom
            sigma2, result = brentq(excess, 0, ceiling, xtol=1e-15, full_output=True)
            iterations = result.iterations
        return Optimum(
            np.array([[sigma2]]), np.array([np.nan]), np.array([True]), np.array([iterations])
        )

    def predict(self, sigma2: float, x: Array, sampled: Array) -> Prediction:
        """EBLUPs for all rows of `x`, with the second-order MSE that suits the method."""
        weight, beta, covariance, residual = self.regress(sigma2)
        estimate, kept = x @ beta, np.ones(len(x))
        estimate[sampled] += sigma2 * weight * residual
        kept[sampled] = self.psi * weight
        spread, bias = self._error_of_variance(sigma2, weight, covariance)

        loadings = (x @ matrix_root(covariance)) * kept[:, None]
        g1, g2, g3 = sigma2 * kept, np.einsum("ij,ij->i", loadings, loadings), np.zeros(len(x))
        g3[sampled] = kept[sampled] ** 2 * weight * spread
        # The bias correction must not take g1 below zero.
        correction = np.maximum(-bias * kept**2, -g1 - g3)
        terms = {"g1": g1, "g2": g2, "g3": g3, "correction": correction}
        mse = g1 + g2 + 2 * g3 + correction
        return Prediction(
            estimate, mse, beta, covariance, 1 - kept, JointError(mse, loadings), terms
        )

    def deliberate_bias(self, sigma2: float) -> float:
        """How far the adjusted likelihood pushes σ² away from zero."""
        if self.method != "adjusted":
            return 0.0
        return float(2 / (sigma2 * np.sum((sigma2 + self.psi) ** -2.0)))

    def _error_of_variance(self, sigma2: float, weight: Array, cov: Array) -> tuple[float, float]:
        """The asymptotic variance and bias of the estimate of σ²."""
        count, total, squares = len(weight), weight.sum(), weight @ weight
        if self.method == "fh":
            return 2 * count / total**2, 2 * (count * squares - total**2) / total**3
        if self.method == "ml":
            weighted_x = self.columns[:-1] * weight
            return 2 / squares, -np.sum(cov * (weighted_x @ weighted_x.T)) / squares
        return 2 / squares, self.deliberate_bias(sigma2)
