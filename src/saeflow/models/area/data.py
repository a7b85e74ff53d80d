"""What the area-level models share: checked input on a working scale, and the way back."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from saeflow.core.design import Design, Scaling, build_design, check_enough_areas
from saeflow.core.estimates import Z_95, coefficients_table, estimates_table
from saeflow.core.fit import Fit
from saeflow.core.formula import parse_formula
from saeflow.core.frames import frame_of
from saeflow.core.indicators import PROPORTION, Indicator
from saeflow.core.notice import Notice
from saeflow.core.notices.checks import PerhapsRate
from saeflow.core.notices.model import (
    ExactDirectEstimates,
    FewAreas,
    IntervalsWidened,
    NotConverged,
)
from saeflow.core.outliers import AREA_GAP, remark_on_far_values
from saeflow.core.remarks import gathering_remarks
from saeflow.core.table import Table
from saeflow.core.transforms import IDENTITY, LOG, Transform, transform_named
from saeflow.models.area.rows import remark_on_totals, remark_on_zeros, without_blank_periods
from saeflow.models.area.sampling import (
    check_some_events,
    indicator_of,
    read_nesting,
    read_sampling,
)
from saeflow.numerics.area.nested import Nesting
from saeflow.numerics.arrays import Array
from saeflow.numerics.prediction import Prediction
from saeflow.survey.smoothing import negligible

AreaTransform = Literal["log", "arcsine", "logit"] | None
LogOrNone = Literal["log"] | None
LOG_OR_NONE = (IDENTITY.name, LOG.name)

_SCALES = (None, *get_args(get_args(AreaTransform)[0]))

FEW_AREAS = 30
NO_SAMPLE = "no sample: predicted by the model"
_SMALLEST_VARIANCE = 1e-12


@dataclass(frozen=True)
class AreaData:
    """`x`, `y` and `psi` are on the working scale; `y` and `psi` are NaN where unsampled."""

    table: Table
    design: Design
    transform: Transform
    indicator: Indicator
    nesting: Nesting | None
    direct: Array
    direct_variance: Array
    is_plain: bool  # `y` and `psi` follow from those two alone, by the delta method
    covariates: Array
    sampled: Array
    exact: Array  # sampled, with a variance of zero
    scaling: Scaling
    x: Array
    y: Array
    psi: Array
    warnings: tuple[Notice, ...]

    def rescaled(self, scaling: Scaling) -> "AreaData":
        ratio = self.scaling.unit / scaling.unit
        shift = self.covariates @ (self.scaling.offset - scaling.offset) / scaling.unit
        x, y = self.covariates @ scaling.basis, self.y * ratio + shift
        return replace(self, scaling=scaling, x=x, y=y, psi=self.psi * ratio**2)

    @property
    def sampled_areas(self) -> int:
        return _count_areas(self.table, self.sampled)

    def to_model_scale(self, values: Array) -> Array:
        return self.covariates @ self.scaling.offset + self.scaling.unit * values

    def likelihood(self, value: float, method: str, variance_parameters: int) -> dict[str, Any]:
        """The details that an information criterion needs."""
        count = int(self.sampled.sum())
        return {
            "likelihood": method,
            "log_likelihood": self.scaling.log_likelihood(value, count, method == "reml"),
            "parameter_count": variance_parameters + self.x.shape[1],
            "design_volume": self.scaling.log_volume(count),
        }

    def finish(
        self,
        model: str,
        prediction: Prediction,
        parameters: Mapping[str, float],
        *,
        converged: bool,
        effect_variance: Any,
        details: Mapping[str, Any],
        warnings: Iterable[Notice] = (),
        notes: Mapping[str, Array] | None = None,
        draws: Array | None = None,
        variance_bias: float = 0,
        shared_variance: float = 0,
    ) -> Fit:
        """The Fit, on the user's scale. `draws`, if any, are on that scale, a row per draw.

        `variance_bias` is how far the estimator of the effects' variance overshoots by design,
        and `shared_variance` that of the larger areas' effects.
        """
        unit, square = self.scaling.unit, self.scaling.unit**2
        fitted, fitted_mse = self.to_model_scale(prediction.estimate), square * prediction.mse
        interval_variance = None
        if draws is not None:
            estimate, mse = draws.mean(axis=0), draws.var(axis=0, ddof=1)
            lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
        else:
            least = self._least_interval_variance(effect_variance, variance_bias)
            widened = np.maximum(fitted_mse, square * least)
            margin = Z_95 * np.sqrt(widened)
            estimate, mse = self.transform.moments(fitted, fitted_mse)
            lower, upper = (
                self.transform.back(fitted - margin),
                self.transform.back(fitted + margin),
            )
            if np.any(least > prediction.mse):
                warnings = [*warnings, IntervalsWidened()]
                interval_variance = self.transform.moments(fitted, widened)[1]
        interval, outside = (lower, upper), (lower < 0) | (upper > 1)
        seen = self.direct[self.sampled]
        if not self.indicator.is_share and outside.any() and np.all((seen >= 0) & (seen <= 1)):
            warnings = [*warnings, PerhapsRate(areas=self.table.names(outside))]

        frame = self.table.frame
        cells = {"area": self.table.column(self.table.area).array}
        if self.table.period is not None:
            cells["period"] = frame[self.table.period].array
        notes = {
            NO_SAMPLE: ~self.sampled,
            "sampling variance of zero: the direct estimate is taken as exact": self.exact,
            **(notes or {}),
        }
        spread = self.x @ prediction.coefficient_covariance
        components = {
            "observed": self.to_model_scale(self.y),
            "sampling_variance": square * self.psi,
            "synthetic": self.to_model_scale(self.x @ prediction.coefficients),
            "synthetic_variance": square * np.einsum("ij,ij->i", spread, self.x),
            "effect_variance": square * (effect_variance + shared_variance) * np.ones(len(fitted)),
            "fitted": fitted,
            "fitted_mse": fitted_mse,
            "direct_weight": prediction.direct_weight,
            **{name: square * term for name, term in prediction.mse_terms.items()},
        }
        beta = self.scaling.coefficients(prediction.coefficients, prediction.coefficient_covariance)
        return Fit(
            model,
            estimates_table(
                cells, self.direct, self.direct_variance, estimate, mse, interval, notes, self.exact
            ),
            coefficients_table(self.design.names, *beta),
            {k: float(v) * (unit**2 if "sigma2" in k else 1) for k, v in parameters.items()},
            bool(converged),
            (*warnings, *self._warnings(converged or draws is not None, draws is None)),
            {"formula": self.design.formula.text, "transform": self.transform.name, **details},
            frame_of(components),
            joint_error=prediction.joint_error,
            indicator=self.indicator,
            transform=self.transform,
            interval_variance=interval_variance,
        )

    def _least_interval_variance(self, effect_variance: Any, bias: float) -> Array | float:
        """An estimate near zero may hide a variance of about its own standard error.

        So intervals allow for at least what an estimate of zero leaves plausible: the mean of a
        half-normal with that error.
        """
        information = np.sum((effect_variance + self.psi)[self.sampled & ~self.exact] ** -2.0) / 2
        plausible = np.sqrt(2 / np.pi / information) if information else 0.0
        if np.mean(effect_variance) - bias >= plausible:
            return 0.0
        return plausible / (1 + plausible * np.nan_to_num(1 / self.psi))

    def _warnings(self, converged: bool, asymptotic: bool) -> Iterable[Notice]:
        yield from self.warnings
        if not converged:
            yield NotConverged()
        if self.exact.any():
            yield ExactDirectEstimates(areas=self.table.names(self.exact))
        if asymptotic and self.sampled_areas < FEW_AREAS:
            yield FewAreas(areas=self.sampled_areas)


def _count_areas(table: Table, rows: Array) -> int:
    return int(rows.sum()) if table.period is None else len(np.unique(table.codes.position[rows]))


def read_area_data(
    formula: str,
    data: pd.DataFrame,
    *,
    area: str,
    variance: str | None = None,
    effective_n: str | None = None,
    period: str | None = None,
    within: str | None = None,
    transform: str | None = None,
    indicator: str | None = None,
    variance_parameters: int = 1,
    variance_is_modelled: bool = False,
) -> AreaData:
    """Check the input of an area-level model, and report all its problems together."""
    scale, parsed, table = (
        transform_named(transform, _SCALES),
        parse_formula(formula),
        Table(data, area, period),
    )
    table.require(parsed.response, variance, effective_n, *parsed.variables)
    with gathering_remarks() as remarks:
        table = without_blank_periods(table, parsed.response, parsed.variables)
        table.check_one_row_each()
        of_shares = scale.bounds == PROPORTION.bounds
        measure = indicator_of(table, parsed.response, indicator, of_shares)
        is_optional = variance_is_modelled or of_shares
        sampling = read_sampling(
            table, parsed.response, variance, effective_n, measure, is_optional
        )
        direct, sampled = sampling.direct, ~np.isnan(sampling.direct)
        scale.check(table, parsed.response, direct)
        design, covariates = build_design(parsed, table, sampled)
        remark_on_totals(table, direct, sampling.variance)
        if not measure.is_share:
            remark_on_zeros(table, parsed.response, direct, sampling.variance)
            on_scale = scale.forward(direct) if scale.multiplicative else direct
            remark_on_far_values(table, parsed.response, on_scale, AREA_GAP, direct)
    nesting = read_nesting(table, within, sampled)

    width, rows = covariates.shape[1], slice(None) if sampled.all() else sampled
    check_enough_areas(table.source, int(sampled.sum()), width + variance_parameters + 1, width)
    check_enough_areas(table.source, _count_areas(table, sampled), 3, width)
    x, exact = covariates, negligible(direct, sampling.variance)
    if of_shares:
        check_some_events(table, parsed.response, direct, measure)
        sampling = sampling.with_sizes(table)
        x = x @ Scaling.of(x[rows], direct[rows], design.names, table.source, 1).basis
    y, psi = sampling.on_scale(scale, measure, x, nesting)
    is_plain = scale == IDENTITY or sampling.size is None
    known = psi[~np.isnan(psi)]
    least = 1e-3 * np.sqrt(np.median(known)) if len(known) else 0
    scaling = Scaling.of(covariates[rows], y[rows], design.names, table.source, least)
    return AreaData(
        table,
        design,
        scale,
        measure,
        nesting,
        direct,
        sampling.variance,
        is_plain,
        covariates,
        sampled,
        exact & is_plain,
        scaling,
        covariates @ scaling.basis,
        (y - covariates @ scaling.offset) / scaling.unit,
        np.maximum(psi / scaling.unit**2, _SMALLEST_VARIANCE),
        (*remarks, *sampling.warnings),
    )
