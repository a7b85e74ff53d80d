"""The Fit of one indicator of the census model."""

from typing import Any

import numpy as np
import pandas as pd

from saeflow.core.estimates import coefficients_table, estimates_table
from saeflow.core.fit import Fit
from saeflow.core.indicators import Indicator
from saeflow.core.notice import Notice
from saeflow.core.notices.census import IndicatorUndefined
from saeflow.core.notices.model import FewAreas, NotConverged
from saeflow.core.transforms import IDENTITY, LOG
from saeflow.models.area.data import NO_SAMPLE
from saeflow.models.auto.outcomes import Estimates
from saeflow.models.auto.result import FEW_AREAS
from saeflow.models.auto.shares import allowing_none_or_all
from saeflow.models.census.inputs import Target
from saeflow.models.census.predictor import Measured, Predictor
from saeflow.models.unit.records import disagreement
from saeflow.models.unit.result import residual_quantiles
from saeflow.numerics.arrays import Array
from saeflow.survey.direct import estimate_directly


def with_limits(predictor: Predictor, target: Target, found: Measured, direct: Array) -> Estimates:
    """`direct` is NaN where there is no sample."""
    indicator, estimate = target.indicator, target.indicator.clip(found.estimate)
    is_positive = predictor.inputs.sample.y.min() >= 0 or predictor.transform.multiplicative
    limits = indicator.interval(estimate, found.mse, LOG if is_positive else IDENTITY)
    result = Estimates(estimate, found.mse, *limits)
    if not (indicator.is_share and indicator.additive):
        return result
    return allowing_none_or_all(result, direct, 1 / predictor.inputs.census.concentration)


def model_warnings(predictor: Predictor) -> list[Notice]:
    inputs = predictor.inputs
    source, beta = inputs.census.stream.source, inputs.basis @ predictor.beta
    warnings = [*disagreement(inputs.comparison, beta, predictor.sd, source), *predictor.warnings]
    return warnings + inputs.warnings + ([] if predictor.converged else [NotConverged()])


def _pooled_variance(direct: pd.DataFrame, indicator: Indicator, estimate: Array) -> Array:
    """An area's own variance is too noisy, and too low, to set the model's precision against."""
    own = (direct["direct_variance"] / direct["shortfall"]).to_numpy()
    shape = indicator.variance_shape(estimate) if np.all(estimate > 0) else np.ones(len(own))
    n = direct["design_n"].where(direct["direct"].notna()).to_numpy()
    if not (rows := ~np.isnan(own) & (shape > 0)).any():
        return own
    freedom = direct["clusters"].to_numpy()[rows] - 1
    return shape / n * (freedom @ (own * n)[rows]) / (freedom @ shape[rows])


def assemble(predictor: Predictor, target: Target, found: Measured, details: dict[str, Any]) -> Fit:
    inputs, indicator = predictor.inputs, target.indicator
    line, count, basis = inputs.line_of_records(target), inputs.listed, inputs.basis
    direct = estimate_directly(inputs.sample, None, indicator, line).estimates[:count]
    estimates = with_limits(predictor, target, found, direct["direct"].to_numpy())
    undefined, sampled = np.isnan(found.estimate), direct["n"].to_numpy() > 0
    table = estimates_table(
        {"area": direct["area"].array},
        direct["direct"].to_numpy(),
        _pooled_variance(direct, indicator, estimates.estimate),
        estimates.estimate,
        estimates.mse,
        (estimates.lower, estimates.upper),
        {NO_SAMPLE: ~sampled, "undefined: a total that is not positive": undefined},
    ).assign(
        indicator=indicator.name,
        n=direct["n"],
        weight_total=direct["weight_total"],
        population_size=inputs.census.people,
    )
    warnings = [*model_warnings(predictor), *inputs.sample.warnings]
    if undefined.any():
        areas = list(inputs.census.codes.keys[undefined])
        warnings.append(IndicatorUndefined(indicator=indicator.title, areas=areas))
    if sampled.sum() < FEW_AREAS:
        warnings.append(FewAreas(areas=int(sampled.sum())))
    tables: dict[str, pd.DataFrame] = {
        "census_comparison": inputs.comparison.reset_index(drop=True)
    }
    if predictor.residuals is not None:
        tables["unit_residuals"] = residual_quantiles(predictor.residuals)
    details = details | {"indicator": indicator.name, "choices": predictor.choices}
    return Fit(
        "census_eb",
        table,
        coefficients_table(
            inputs.names, basis @ predictor.beta, basis @ predictor.covariance @ basis.T
        ),
        predictor.parameters,
        predictor.converged,
        tuple(warnings),
        details | ({} if target.line is None else {"poverty_line": target.line}),
        predictor.shifts.components[:count],
        tables,
        joint_error=found.joint_error(predictor.shifts),
        indicator=indicator,
        transform=predictor.transform,
        distributions=() if indicator.additive else predictor.distributions(),
    )
