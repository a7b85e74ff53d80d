"""From a generalised linear mixed model's solution to a Fit: for binomial, poisson and auto."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from saeflow.core.design import Design, Scaling, build_design, check_enough_areas
from saeflow.core.estimates import coefficients_table, estimates_table
from saeflow.core.fit import Fit
from saeflow.core.formula import Formula
from saeflow.core.indicators import Indicator
from saeflow.core.notice import Notice
from saeflow.core.notices.model import FewAreas, NotConverged, ZeroVariance
from saeflow.core.table import Table
from saeflow.core.transforms import Transform
from saeflow.models.area.data import FEW_AREAS, NO_SAMPLE
from saeflow.models.area.sampling import Sampling, check_some_events, read_nesting
from saeflow.numerics.area.nested import Nesting
from saeflow.numerics.arrays import Array, matrix_root
from saeflow.numerics.joint_error import JointError
from saeflow.numerics.mixed.families import Family
from saeflow.numerics.mixed.integrated import NORMAL_TAILS, Priors, Solution, integrate
from saeflow.numerics.mixed.likelihood import LEAST_VARIANCE, MixedLikelihood

Method = Literal["integrated", "ml"]
INTEGRATED = "posterior variance, with the coefficients and variances integrated out"


@dataclass(frozen=True)
class Summary:
    """A solution as a normal area-level model on the link scale, at the posterior means."""

    solution: Solution

    @property
    def columns(self) -> Array:
        """The rows of `x` that some subset uses, which `coefficients` is of."""
        return np.flatnonzero(self.solution.hierarchy.subsets.used.any(axis=0))

    @property
    def sigma2(self) -> Array:
        return self.solution.posterior.weight @ self.solution.posterior.sigma2

    @property
    def parameters(self) -> dict[str, float]:
        return dict(zip(("sigma2_area", "sigma2_within"), map(float, self.sigma2), strict=False))

    def coefficients(self) -> tuple[Array, Array]:
        posterior = self.solution.posterior
        beta = posterior.weight @ posterior.beta
        apart = posterior.beta - beta
        spread = posterior.covariance + apart[:, :, None] * apart[:, None, :]
        return beta, np.tensordot(posterior.weight, spread, 1)

    def errors(self) -> tuple[pd.DataFrame, JointError]:
        """The components that diagnostics need, and how the errors move together."""
        hierarchy, (beta, covariance) = self.solution.hierarchy, self.coefficients()
        data, x = hierarchy.absorbed(self.sigma2, self.columns), hierarchy.x[self.columns]
        fitted, variance = self.solution.mixture.moments()
        precision = np.where(hierarchy.precision > 0, hierarchy.precision, np.nan)
        kept = 1 / (1 + hierarchy.precision * (self.sigma2[0] + hierarchy.known))
        loadings = (data.centred[:-1].T @ matrix_root(covariance)) * kept[:, None]
        shared = kept * np.sqrt(data.shared_variance)
        components = {
            "observed": hierarchy.y + 0 * precision,
            "sampling_variance": 1 / precision,
            "synthetic": beta @ x,
            "synthetic_variance": np.sum((covariance @ x) * x, axis=0),
            "effect_variance": self.sigma2.sum() + hierarchy.known,
            "fitted": fitted,
            "fitted_mse": variance,
            "direct_weight": 1 - kept * (1 - data.shared_variance * data.weight),
        }
        total = np.maximum(variance, np.sum(loadings**2, axis=1) + shared**2)
        blocks = None if hierarchy.nesting is None else hierarchy.nesting.loadings(shared)
        return pd.DataFrame(components), JointError(total, loadings, shared=blocks)


@dataclass(frozen=True)
class MixedAreas:
    """The checked input of binomial or poisson. `basis` makes the covariates orthonormal."""

    table: Table
    design: Design
    x: Array
    basis: Array
    nesting: Nesting | None
    sampling: Sampling
    indicator: Indicator

    @classmethod
    def read(
        cls,
        formula: Formula,
        table: Table,
        sampling: Sampling,
        indicator: Indicator,
        within: str | None,
    ) -> "MixedAreas":
        table.check_one_row_each()
        direct, sampled = sampling.direct, ~np.isnan(sampling.direct)
        design, x = build_design(formula, table, sampled)
        nesting, width = read_nesting(table, within, sampled), x.shape[1]
        check_enough_areas(table.source, int(sampled.sum()), width + 2 + bool(nesting), width)
        check_some_events(table, formula.response, direct, indicator)
        basis = Scaling.of(x[sampled], direct[sampled], design.names, table.source, 1).basis
        if indicator.is_share:
            sampling = sampling.with_sizes(table)
        return cls(table, design, (x @ basis).T, basis, nesting, sampling, indicator)

    def fit(self, name: str, kind: type[Family], link: Transform, method: Method, size: str) -> Fit:
        """`size` heads the column of the sizes in the estimates."""
        sampling, sampled = self.sampling, ~np.isnan(self.sampling.direct)
        assert sampling.size is not None
        family = kind(np.nan_to_num(sampling.direct), np.nan_to_num(sampling.size))
        solution = integrate(family, self.x, self.nesting, Priors(NORMAL_TAILS, repulsion=1))
        summary, converged = Summary(solution), solution.converged
        estimate, mse, parameters = solution.value, solution.value_variance, summary.parameters
        beta, covariance = summary.coefficients()
        warnings: list[Notice] = [*sampling.warnings]
        details: dict[str, Any] = {"iterations": solution.iterations, "mse_method": INTEGRATED}
        if method == "ml":
            likelihood = MixedLikelihood(family, self.x, self.nesting)
            optimum = likelihood.fit(np.append(beta, summary.sigma2))
            beta, sigma2 = np.split(optimum.point[0], [len(beta)])
            estimate, converged = (
                likelihood.conditional_means(optimum.point[0]),
                optimum.converged[0],
            )
            mse = mse + (estimate - solution.value) ** 2
            sigma2 = np.where(sigma2 > LEAST_VARIANCE, sigma2, 0)
            parameters = dict(zip(parameters, map(float, sigma2), strict=True))
            warnings += [] if sigma2.any() else [ZeroVariance()]
            details = {
                "iterations": int(optimum.iterations[0]),
                "mse_method": "posterior mean squared error of the estimate",
            }
        warnings += [] if converged else [NotConverged()]
        warnings += [FewAreas(areas=int(sampled.sum()))] if sampled.sum() < FEW_AREAS else []
        lower, upper = (family.value(solution.mixture.quantile(p)) for p in (0.025, 0.975))
        cells = {"area": self.table.frame[self.table.area].array}
        table = estimates_table(
            cells,
            sampling.direct,
            sampling.variance,
            estimate,
            mse,
            (lower, upper),
            {NO_SAMPLE: ~sampled},
        )
        components, joint_error = summary.errors()
        return Fit(
            name,
            table.assign(**{size: sampling.size}),
            coefficients_table(
                self.design.names, self.basis @ beta, self.basis @ covariance @ self.basis.T
            ),
            parameters,
            bool(converged),
            tuple(warnings),
            {"formula": self.design.formula.text, "method": method, **details},
            components,
            joint_error=joint_error,
            indicator=self.indicator,
            transform=link,
        )
