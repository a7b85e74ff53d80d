"""The Fits of the outcomes and of functions of them, and how all their errors move together."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from saeflow.core.arithmetic import Arithmetic
from saeflow.core.combining import stack
from saeflow.core.fit import Fit
from saeflow.core.notice import Notice
from saeflow.core.notices.model import ExactDirectEstimates, FewAreas, ZeroVariance
from saeflow.core.notices.multivariate import EffectsTied
from saeflow.models.checks.vetting import vetted
from saeflow.models.multivariate.functions import MODEL, Functions
from saeflow.models.multivariate.inputs import Outcomes
from saeflow.numerics.area.multivariate import JointPrediction, MultivariateModel
from saeflow.numerics.arrays import Array
from saeflow.numerics.joint_error import JointError
from saeflow.numerics.optimise import Optimum
from saeflow.numerics.prediction import Prediction

_ZERO = 1e-10
_PASSED_ON = (FewAreas, ExactDirectEstimates)


@dataclass(frozen=True)
class Result:
    outcomes: Outcomes
    model: MultivariateModel
    optimum: Optimum

    @property
    def sigma(self) -> Array:
        return self.optimum.point.reshape(len(self.outcomes.each), -1)

    @cached_property
    def found(self) -> JointPrediction:
        return self.model.predict(self.sigma)

    @cached_property
    def parameters(self) -> dict[str, float]:
        """A correlation with an effect that has no variance is given as 0."""
        each, error = self.outcomes.each, np.sqrt(np.diag(self.sigma))
        error = np.where(error**2 > _ZERO, error, 0)
        parameters = {
            f"sigma2_area_{name}": float(sd * areas.scaling.unit) ** 2
            for sd, (name, areas) in zip(error, each.items(), strict=True)
        }
        for (i, first), (j, second) in combinations(enumerate(each), 2):
            rho = self.sigma[i, j] / (error[i] * error[j] or np.inf)
            parameters[f"rho_{first}_{second}"] = float(np.clip(rho, -1, 1))
        return parameters

    @cached_property
    def details(self) -> dict[str, Any]:
        return {
            "formula": "; ".join(each.design.formula.text for each in self.outcomes.each.values()),
            "method": "reml",
            "iterations": int(self.optimum.iterations[0]),
            "mse_method": "analytic, second order",
        }

    @cached_property
    def warnings(self) -> list[Notice]:
        varying = np.diag(self.sigma) > _ZERO
        if np.sum(np.linalg.eigvalsh(self.sigma) > _ZERO) >= varying.sum():
            return list(self.outcomes.warnings)
        names = [name for name, has in zip(self.outcomes.each, varying, strict=True) if has]
        return [*self.outcomes.warnings, EffectsTied(outcomes=names)]

    def fit(self, derived: Mapping[str, Arithmetic], keep: list[str]) -> Fit:
        identity = self.model.identity
        parts = {
            name: (self._outcome(index, name), np.broadcast_to(identity[index], self.model.y.shape))
            for index, name in enumerate(self.outcomes.each)
        }
        inherited = [
            each.of_part(name) if each.failed_check else each
            for name, (fit, _) in parts.items()
            for each in fit.warnings
            if each.blocks_release or each.failed_check or isinstance(each, _PASSED_ON)
        ]
        functions = Functions(self.outcomes, self.model, self.sigma, self.found)
        shared = [*self.warnings, *inherited], bool(self.optimum.converged[0])
        parts |= {
            name: functions.of(name, derived[name], *shared) for name in keep if name in derived
        }
        slopes = np.stack([parts[name][1] for name in keep], axis=1)
        tables = {"error_covariances": self._covariances(slopes, {k: parts[k][0] for k in keep})}
        fits = {}
        for index, name in enumerate(keep):
            fit = parts[name][0]
            fits[name] = replace(
                fit,
                estimates=fit.estimates.assign(indicator=name, **self.outcomes.records(name)),
                parameters=self.parameters,
                details={**fit.details, **self.details, "outcome": name},
                tables={**fit.tables, **(tables if len(keep) > 1 else {})},
                joint_error=self._errors(slopes[:, [index]]),
            )
        return stack(fits, self._errors(slopes))

    def _outcome(self, index: int, name: str) -> Fit:
        found, own, areas = self.found, self.outcomes.owner == index, self.outcomes.each[name]
        terms = {key: getattr(found, key)[:, index, index] for key in ("g1", "g2", "g3", "mse")}
        mse, variance = terms.pop("mse"), self.sigma[index, index]
        prediction = Prediction(
            found.estimate[:, index],
            mse,
            found.beta[own],
            found.covariance[np.ix_(own, own)],
            found.gain[:, index, index],
            JointError(mse, found.loadings[:, index]),
            terms,
        )
        fit = areas.finish(
            MODEL,
            prediction,
            {},
            converged=self.optimum.converged[0],
            effect_variance=variance,
            details={},
            warnings=[*self.warnings, *([] if variance > _ZERO else [ZeroVariance()])],
        )
        coefficients = fit.coefficients.rename(lambda term: f"{name}: {term}")
        # Checked here, so that a function of it inherits a failure.
        return vetted(replace(fit, coefficients=coefficients))

    def _errors(self, slopes: Array) -> JointError:
        """Of these combinations of the outcomes: all areas for the first, then for the next."""
        from scipy import sparse

        areas, count = slopes.shape[:2]
        own = slopes @ (self.found.mse - self.found.g2) @ slopes.mT
        loadings = (slopes @ self.found.loadings).transpose(1, 0, 2).reshape(areas * count, -1)
        variance = np.einsum("ijj->ji", own).ravel() + np.sum(loadings**2, axis=1)
        if count == 1:
            return JointError(variance, loadings)
        area, row, column = np.indices(own.shape).reshape(3, -1)
        blocks = sparse.csr_array((own.ravel(), (row * areas + area, column * areas + area)))
        return JointError(variance, loadings, blocks)

    def _covariances(self, slopes: Array, fits: dict[str, Fit]) -> pd.DataFrame:
        """The cross terms of each area's MSE matrix."""
        mse, tables = slopes @ self.found.mse @ slopes.mT, []
        for (i, first), (j, second) in combinations(enumerate(fits), 2):
            one, other = fits[first].estimates, fits[second].estimates
            correlation = mse[:, i, j] / np.maximum(np.sqrt(mse[:, i, i] * mse[:, j, j]), 1e-300)
            covariance = correlation * np.sqrt(one["mse"] * other["mse"])
            tables.append(one[["area"]].assign(first=first, second=second, covariance=covariance))
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
