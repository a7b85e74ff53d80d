"""A linear model with a `Field` of effects: its likelihood, and its state at one point."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from saeflow.numerics.arrays import LOG_2PI, Array, matrix_root
from saeflow.numerics.joint_error import JointError
from saeflow.numerics.mixed.subsets import Subsets
from saeflow.numerics.optimise import Optimum, maximise
from saeflow.numerics.time.field import Covariance, Field
from saeflow.numerics.time.panel import block_matrix

# Below this many areas the likelihood can be flat or have two peaks, and restarts cost little.
_FEW_AREAS = 100

# Each cell's area, and its period.
Cells = tuple[Array, Array]


@dataclass(frozen=True)
class FieldModel:
    """`columns` is (area, period, p + 1): the covariates, and then the response.

    β is integrated out unless the model is not `restricted`. Its prior is flat, or that of
    `subsets`, which are averaged over.
    """

    field: Field
    columns: Array
    precision: Array
    known: Array | float = 0
    restricted: bool = True
    subsets: Subsets | None = None

    def at(self, point: Array) -> "FieldState":
        return FieldState(self, Covariance(self.field, point, self.precision, self.known))

    def objective(self, points: Array, _: Array) -> tuple[Array, Array, Array]:
        state = self.at(points[0])
        return np.array([state.log_likelihood]), state.score[None], state.information[None]

    def fit(self) -> Optimum:
        """The response must be near one in size, about its least-squares fit."""
        field, seen = self.field, self.precision > 0
        spread = np.mean(self.columns[..., -1][seen] ** 2)
        spread = max(spread - np.mean(1 / self.precision[seen]), 0.1 * spread, 1e-6)
        (lower, upper), best = field.bounds, None
        for rho, rho_space in ((0.3, 0.5), (0.9, 0.9), (-0.6, -0.6)):
            start = {"sigma2_area": spread / 2.5, "sigma2_time": spread / 2 * (1 - rho**2)}
            start |= {"rho": rho, "rho_space": rho_space}
            point = np.array([[start[name] for name in field.names]])
            found = maximise(self.objective, point, lower, upper, target=1e-10)
            best = found if best is None else best.or_better(found)
            inside = np.all((lower < best.point) & (best.point < upper)) and best.converged[0]
            if inside and field.shape[0] >= _FEW_AREAS:
                break
        assert best is not None
        return replace(best, point=field.tidied(best.point[0])[None])


class FieldState:
    """Generalised least squares at one point. `weighted` is V⁻¹ times the columns."""

    def __init__(self, model: FieldModel, covariance: Covariance) -> None:
        self.model, self.v = model, covariance
        self.weighted, self._effects = covariance.smooth(model.columns)
        products = _flat(model.columns).T @ _flat(self.weighted)
        self.products = products = (products + products.T) / 2
        if model.subsets is None:
            self._projector = self.covariance = np.linalg.inv(products[:-1, :-1])
            self.beta, self.subset_weight = self.covariance @ products[:-1, -1], np.ones(1)
            self._evidence = (self.beta @ products[:-1, -1] - products[-1, -1]) / 2
            if model.restricted:
                volume = np.linalg.slogdet(self.covariance)[1] + len(self.beta) * LOG_2PI
                self._evidence += volume / 2
        else:
            self._projector = np.linalg.inv(products[:-1, :-1] + np.diag(model.subsets.precision))
            averaged = model.subsets.average(products)
            self._evidence, self.subset_weight, self.beta, self.covariance = averaged
        self._root = matrix_root(self.covariance) * model.restricted
        self._contrast = np.append(-self.beta, 1)

    @property
    def log_likelihood(self) -> float:
        seen = self.model.precision[self.model.precision > 0]
        constant = len(seen) * LOG_2PI - np.log(seen).sum()
        return float(self._evidence - (self.v.log_determinant + constant) / 2)

    @cached_property
    def _moved(self) -> tuple[Array, Array]:
        """Twice the score less its traces, and ∂V V⁻¹(y − Xβ) with a column per parameter."""
        residual = (self.weighted @ self._contrast)[..., None]
        columns = np.concatenate([self.weighted[..., :-1] @ self._root, residual], axis=-1)
        moved = self.v.slopes_times(columns)
        return np.tensordot(moved, columns, 3), np.moveaxis(moved[..., -1], 0, -1)

    @property
    def score(self) -> Array:
        return (self._moved[0] - self.v.traces()) / 2

    @cached_property
    def _returned(self) -> tuple[Array, Array, Array]:
        working = self._moved[1]
        return *self.v.smooth(working), _flat(self.weighted)[:, :-1].T @ _flat(working)

    @property
    def information(self) -> Array:
        """The average of the observed and the expected."""
        weighted, _, moments = self._returned
        products = _flat(self._moved[1]).T @ _flat(weighted)
        return (products - moments.T @ self._projector @ moments) / 2

    @property
    def estimate(self) -> Array:
        return self.model.columns[..., :-1] @ self.beta + self._effects @ self._contrast

    @property
    def _unexplained(self) -> Array:
        return (self.model.columns - self._effects)[..., :-1]

    @property
    def loadings(self) -> Array:
        """How each cell's error moves with those of β."""
        return self._unexplained @ self._root

    @property
    def sensitivity(self) -> Array:
        """The derivative of each estimate in each parameter."""
        _, effects, moments = self._returned
        return self._moved[1] - effects - self._unexplained @ (self._projector @ moments)

    def joint_error(self, cells: Cells, loadings: Array, more: Array | float = 0) -> JointError:
        """Of these cells, whose errors share the `loadings`, and `more` within each area."""
        (area, period), v = cells, self.v
        more, kept = np.broadcast_to(more, v.blocks.shape), v.kept.sum(axis=2)[cells]
        return JointError(
            v.g1[cells] + np.sum(loadings**2, axis=1) + more[area, period, period],
            loadings,
            blocks=block_matrix(v.blocks + more, period, area),
            precision=v.node_precision,
            kept=sparse.csr_array((kept, (np.arange(len(area)), area)), (len(area), len(more))),
            reach=v.reach,
            lasting_variance=v.lasting_variance,
        )


def _flat(columns: Array) -> Array:
    return columns.reshape(-1, columns.shape[-1])
