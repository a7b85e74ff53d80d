"""From a generalised linear mixed model's solution to a Fit: for binomial, poisson and auto."""

from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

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
from saeflow.models.area.summaries import LinkedSummary, Summary
from saeflow.models.time.links import Links, Structure
from saeflow.models.time.process import ProcessName
from saeflow.numerics.area.nested import Nesting
from saeflow.numerics.arrays import Array
from saeflow.numerics.mixed.families import Family
from saeflow.numerics.mixed.integrated import NORMAL_TAILS, Priors, first_hierarchy, integrate
from saeflow.numerics.mixed.likelihood import LEAST_VARIANCE, Maximum, MixedLikelihood
from saeflow.numerics.mixed.linked import integrate_linked, maximise_linked
from saeflow.numerics.mixed.linked_cells import first_linked

Method = Literal["integrated", "ml"]
INTEGRATED = "posterior variance, with the coefficients and variances integrated out"


@dataclass(frozen=True)
class MixedAreas:
    """The checked input of binomial or poisson. `basis` makes the covariates orthonormal.

    With `links`, the effects are linked over space or time.
    """

    table: Table
    design: Design
    x: Array
    basis: Array
    nesting: Nesting | None
    sampling: Sampling
    indicator: Indicator
    links: Links | None

    @classmethod
    def read(
        cls,
        formula: Formula,
        table: Table,
        sampling: Sampling,
        indicator: Indicator,
        within: str | None,
        neighbours: pd.DataFrame | None,
        structure: Structure,
        process: ProcessName,
    ) -> "MixedAreas":
        table.check_one_row_each()
        direct, sampled = sampling.direct, ~np.isnan(sampling.direct)
        design, x = build_design(formula, table, sampled)
        nesting, width = read_nesting(table, within, sampled), x.shape[1]
        links = Links.read(table, sampled, nesting, within, neighbours, structure, process)
        variances = 1 + bool(nesting) if links is None else len(links.field.names)
        check_enough_areas(table.source, int(sampled.sum()), width + 1 + variances, width)
        check_enough_areas(table.source, len(np.unique(table.codes.position[sampled])), 3, width)
        check_some_events(table, formula.response, direct, indicator)
        basis = Scaling.of(x[sampled], direct[sampled], design.names, table.source, 1).basis
        if indicator.is_share:
            sampling = sampling.with_sizes(table)
        return cls(table, design, (x @ basis).T, basis, nesting, sampling, indicator, links)

    def _integrated(self, family: Family) -> Summary | LinkedSummary:
        priors = Priors(NORMAL_TAILS, repulsion=1)
        if self.links is None:
            return Summary(integrate(family, self.x, self.nesting, priors))
        first = first_hierarchy(family, self.x, None, priors)
        linked = first_linked(family, first, self.links.field, self.links.cells, priors.tails, None)
        return LinkedSummary(integrate_linked(linked, first, priors))

    def _maximised(self, family: Family, summary: Summary | LinkedSummary) -> Maximum:
        if isinstance(summary, LinkedSummary):
            return maximise_linked(summary.solution)
        likelihood = MixedLikelihood(family, self.x, self.nesting)
        optimum = likelihood.fit(np.append(summary.coefficients()[0], summary.sigma2))
        beta, sigma2 = np.split(optimum.point[0], [len(self.x)])
        means = likelihood.conditional_means(optimum.point[0])
        sigma2 = np.where(sigma2 > LEAST_VARIANCE, sigma2, 0)
        return Maximum(beta, sigma2, means, optimum.converged[0], int(optimum.iterations[0]))

    def fit(self, name: str, kind: type[Family], link: Transform, method: Method, size: str) -> Fit:
        """`size` heads the column of the sizes in the estimates."""
        sampling, sampled, links = self.sampling, ~np.isnan(self.sampling.direct), self.links
        assert sampling.size is not None
        family = kind(np.nan_to_num(sampling.direct), np.nan_to_num(sampling.size))
        # A field's fronts are small, and BLAS threads cost more than they save on them.
        with nullcontext() if links is None else threadpool_limits(1):
            summary = self._integrated(family)
            best = self._maximised(family, summary) if method == "ml" else None
        solution, converged = summary.solution, summary.solution.converged
        estimate, mse, parameters = solution.value, solution.value_variance, summary.parameters
        beta, covariance = summary.coefficients()
        warnings: list[Notice] = [*sampling.warnings]
        details: dict[str, Any] = {"iterations": solution.iterations, "mse_method": INTEGRATED}
        if best is not None:
            beta, estimate, converged = best.beta, best.means, best.converged
            mse = mse + (estimate - solution.value) ** 2
            parameters = dict(zip(parameters, map(float, best.point), strict=True))
            warnings += [ZeroVariance()] if links is None and not best.point.any() else []
            details = {
                "iterations": best.iterations,
                "mse_method": "posterior mean squared error of the estimate",
            }
        if links is not None:
            warnings += links.warnings(None if best is None else parameters)
            details |= links.details
        warnings += [] if converged else [NotConverged()]
        areas = len(np.unique(self.table.codes.position[sampled]))
        warnings += [FewAreas(areas=areas)] if areas < FEW_AREAS else []
        lower, upper = (family.value(solution.mixture.quantile(p)) for p in (0.025, 0.975))
        keys = {"area": self.table.area, "period": self.table.period}
        cells = {key: self.table.frame[column].array for key, column in keys.items() if column}
        table = estimates_table(
            cells,
            sampling.direct,
            sampling.variance,
            estimate,
            mse,
            (lower, upper),
            {NO_SAMPLE: ~sampled, **(links.graph.notes if links and links.graph else {})},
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
