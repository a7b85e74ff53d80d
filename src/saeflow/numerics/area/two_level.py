"""The Fay-Herriot model with an effect for each larger area too (Torabi and Rao, 2014)."""

from dataclasses import dataclass

import numpy as np

from saeflow.numerics.area.nested import Absorbed, Nesting
from saeflow.numerics.arrays import LOG_2PI, Array, invert_information, matrix_root
from saeflow.numerics.joint_error import JointError
from saeflow.numerics.optimise import Optimum, maximise
from saeflow.numerics.prediction import Prediction


def variance_information(weight: Array, nesting: Nesting, sigma2_within: float) -> Array:
    """½ tr(V⁻¹GₐV⁻¹G_b) for the variances of the areas and of the larger areas."""
    first, second, third = nesting.total(np.array([weight, weight**2, weight**3]))
    left = 1 / (1 + sigma2_within * first)
    shared = sigma2_within * left
    own = np.sum(second - 2 * shared * third + (shared * second) ** 2)
    cross = np.sum(second * left**2)
    return np.array([[own, cross], [cross, np.sum((first * left) ** 2)]]) / 2


@dataclass(frozen=True)
class TwoLevelModel:
    """`precision` is zero where there is no sample. A point is (σ² of areas, of larger areas)."""

    columns: Array
    precision: Array
    nesting: Nesting
    restricted: bool

    def _regress(self, point: Array) -> tuple[Absorbed, Array, Array]:
        weight = self.precision / (1 + point[0] * self.precision)
        data = Absorbed(self.columns, weight, self.nesting, np.asarray(point[1]))
        covariance = np.linalg.inv(data.products[:-1, :-1])
        return data, covariance @ data.products[:-1, -1], covariance

    def _lost_to_coefficients(self, data: Absorbed, covariance: Array) -> Array:
        """What estimating β takes from twice the expected score of each variance."""
        solved = data.centred[:-1] * data.weight
        return np.array(
            [np.sum((covariance @ x) * x) for x in (solved, self.nesting.total(solved))]
        )

    def objective(self, points: Array, _: Array) -> tuple[Array, Array, Array]:
        data, beta, covariance = self._regress(points[0])
        weight, contrast = data.weight, np.append(-beta, 1)
        solved = weight * (contrast @ data.centred)
        seen = weight[weight > 0]
        twice = np.log(seen).sum() - data.log_determinant - len(seen) * LOG_2PI
        twice -= contrast @ data.products @ contrast
        totals = self.nesting.total(weight)
        score = np.array(
            [
                solved @ solved - weight.sum() + weight**2 @ data.shared_variance,
                np.sum(self.nesting.total(solved) ** 2 - totals / (1 + points[0, 1] * totals)),
            ]
        )
        if self.restricted:
            twice += np.linalg.slogdet(covariance)[1] + len(beta) * LOG_2PI
            score += self._lost_to_coefficients(data, covariance)
        information = variance_information(weight, self.nesting, points[0, 1])
        return np.array([twice / 2]), score[None] / 2, information[None]

    def fit(self) -> Optimum:
        lower, upper = np.zeros(2), np.full(2, np.inf)
        first, second = (
            maximise(self.objective, np.array([start]), lower, upper)
            for start in ([0.4, 0.4], [0.02, 0.02])
        )
        return first.or_better(second)

    def predict(self, point: Array) -> Prediction:
        """EBLUPs, with the MSE g₁ + g₂ + 2g₃, less the effect of ML's bias."""
        data, beta, covariance = self._regress(point)
        weight, shared, member = data.weight, data.shared_variance, self.nesting.member
        kept = 1 / (1 + point[0] * self.precision)
        estimate = kept * data.fitted(beta, covariance)[0] + (1 - kept) * self.columns[-1]
        loadings = (data.centred[:-1].T @ matrix_root(covariance)) * kept[:, None]
        g1, g2 = kept * point[0] + kept**2 * shared, np.sum(loadings**2, axis=1)

        first, second, third = self.nesting.total(np.array([weight, weight**2, weight**3]))[
            :, member
        ]
        left, pull = 1 - shared * first, weight - shared * second
        own = weight - shared * weight**2 - 2 * shared * weight * pull
        own += shared**2 * (third - shared * second**2)
        spread = invert_information(
            variance_information(weight, self.nesting, point[1]), np.ones(2, bool)
        )
        g3 = kept**2 * (
            spread[0, 0] * own + 2 * spread[0, 1] * pull * left**2 + spread[1, 1] * first * left**3
        )
        correction = np.zeros(len(g1))
        if not self.restricted:
            short = spread @ self._lost_to_coefficients(data, covariance) / 2
            slope = 1 - 2 * shared * weight + shared**2 * second
            correction = np.maximum(kept**2 * (short[0] * slope + short[1] * left**2), -g1)
        mse = g1 + g2 + 2 * g3 + correction
        joint = JointError(mse, loadings, shared=self.nesting.loadings(kept * np.sqrt(shared)))
        terms = {"g1": g1, "g2": g2, "g3": g3, "correction": correction}
        return Prediction(
            estimate, mse, beta, covariance, 1 - kept * (1 - shared * weight), joint, terms
        )
