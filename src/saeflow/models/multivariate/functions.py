"""The Fit of a function of the outcomes, such as one's share of their total."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from saeflow.core.arithmetic import Arithmetic
from saeflow.core.estimates import estimates_table
from saeflow.core.fit import Fit
from saeflow.core.indicators import FUNCTION
from saeflow.core.notice import Notice
from saeflow.core.notices.model import IntervalsWidened
from saeflow.core.notices.multivariate import FunctionUndefined
from saeflow.models.area.data import NO_SAMPLE
from saeflow.models.checks.findings import Finding, with_findings
from saeflow.models.checks.level import NAME as LEVEL
from saeflow.models.multivariate.inputs import Outcomes
from saeflow.numerics.area.multivariate import JointPrediction, MultivariateModel
from saeflow.numerics.area.propagation import propagate
from saeflow.numerics.arrays import Array

MODEL = "multivariate_fay_herriot"
_PARTLY_SAMPLED = "some outcomes have no sample: predicted from the others"


@dataclass(frozen=True)
class Functions:
    outcomes: Outcomes
    model: MultivariateModel
    sigma: Array
    found: JointPrediction

    def of(
        self, name: str, arithmetic: Arithmetic, inherited: list[Notice], converged: bool
    ) -> tuple[Fit, Array]:
        """Its Fit, and its slopes in the outcomes on their working scales."""
        each, table, found = self.outcomes.each, self.outcomes.table, self.found

        def function(working: Array) -> Array:
            values = {}
            for index, (outcome, areas) in enumerate(each.items()):
                values[outcome] = working[..., index]
                values[outcome] = areas.indicator.clip(areas.transform.back(values[outcome]))
            return arithmetic.of(values)

        units, centre = self.outcomes.units, self.outcomes.to_model_scale(found.estimate)
        result = propagate(function, centre, found.mse * np.outer(units, units))
        slope, limits = result.slope * units, (result.lower, result.upper)
        warnings = [*inherited]
        with np.errstate(all="ignore"):
            direct = arithmetic.of({outcome: areas.direct for outcome, areas in each.items()})
            synthetic = function(self.outcomes.to_model_scale(self.model.x @ found.beta))
            stretch = np.fmax(_along(slope, found.plausible) / _along(slope, found.mse), 1)
        if np.any(stretch > 1):
            wider = found.mse * np.outer(units, units) * stretch[:, None, None]
            widened = propagate(function, centre, wider)
            limits = (np.fmin(result.lower, widened.lower), np.fmax(result.upper, widened.upper))
            warnings.append(IntervalsWidened())
        undefined, seen = np.isnan(result.mean), np.sum(~np.isnan(self.model.y), axis=1)
        if undefined.any():
            warnings.append(FunctionUndefined(name=name, areas=table.names(undefined)))
        direct = np.where(np.isfinite(direct), direct, np.nan)
        lower, upper = (np.where(undefined, np.nan, each) for each in limits)
        estimates = estimates_table(
            {"area": table.frame[table.area].array},
            direct,
            np.where(np.isnan(direct), np.nan, _along(slope, self.model.psi)),
            result.mean,
            result.variance,
            (lower, upper),
            {
                NO_SAMPLE: seen == 0,
                _PARTLY_SAMPLED: (seen > 0) & (seen < len(each)),
                "undefined within the errors of the outcomes": undefined,
            },
            np.any([areas.exact for areas in each.values()], axis=0),
        )
        fit = Fit(
            MODEL,
            estimates,
            converged=converged,
            warnings=tuple(dict.fromkeys(warnings)),
            details={"derived": arithmetic.text},
            indicator=FUNCTION,
            components=self._components(estimates, synthetic, slope),
            interval_variance=stretch * result.variance if np.any(stretch > 1) else None,
        )
        reading = "A function of direct estimates is biased, so its outcomes are checked instead."
        return with_findings(fit, [Finding(LEVEL, np.nan, np.nan, False, reading)], []), slope

    def _components(self, estimates: pd.DataFrame, synthetic: Array, slope: Array) -> pd.DataFrame:
        """Those of a function, along its slope and on its own scale."""
        found, x = self.found, np.einsum("ij,ijp->ip", slope, self.model.x)
        effect = np.sum(slope @ self.sigma * slope, axis=1)
        terms = {name: _along(slope, getattr(found, name)) for name in ("g1", "g2", "g3")}
        return pd.DataFrame(
            {
                "observed": estimates["direct"],
                "sampling_variance": estimates["direct_variance"],
                "synthetic": synthetic,
                "synthetic_variance": np.sum(x @ found.covariance * x, axis=1),
                "effect_variance": effect,
                "fitted": estimates["estimate"],
                "fitted_mse": estimates["mse"],
                "direct_weight": (effect - terms["g1"]) / np.where(effect > 0, effect, np.inf),
                **terms,
            }
        )


def _along(slope: Array, covariance: Array) -> Array:
    return np.einsum("ij,ijk,ik->i", slope, covariance, slope)
