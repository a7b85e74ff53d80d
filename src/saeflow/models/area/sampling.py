"""An area's direct estimate and how precise it is, checked, and put on a model's scale."""

from dataclasses import dataclass, replace

import numpy as np

from saeflow.core.codes import Codes
from saeflow.core.errors import InputError
from saeflow.core.indicators import GINI, INDICATORS, MEAN, PROPORTION, Indicator, indicator_named
from saeflow.core.notice import Notice
from saeflow.core.notices.model import DirectGinisLow, SizesGuessed
from saeflow.core.table import Table
from saeflow.core.transforms import Transform
from saeflow.numerics.area.nested import Nesting
from saeflow.numerics.arrays import Array
from saeflow.survey.pooling import sizes_from_variances


@dataclass(frozen=True)
class Sampling:
    """All are NaN where there is no sample. `size` is the effective sample size."""

    direct: Array
    variance: Array
    size: Array | None
    warnings: tuple[Notice, ...] = ()

    def with_sizes(self, table: Table) -> "Sampling":
        """For shares: from the variances, if none were given."""
        if self.size is not None:
            return self
        if not np.any((self.direct > 0) & (self.direct < 1) & (self.variance > 0)):
            raise InputError(f"{table.source}: no rate has a variance above 0. Give effective_n.")
        size, guessed = sizes_from_variances(self.direct, self.variance)
        warnings = (SizesGuessed(areas=table.names(guessed)),) if guessed.any() else ()
        return replace(self, size=size, warnings=(*self.warnings, *warnings))

    def on_scale(
        self, transform: Transform, indicator: Indicator, x: Array, nesting: Nesting | None
    ) -> tuple[Array, Array]:
        if transform.linearised:
            return self._along_tangents(x, nesting)
        size = self.size
        if size is not None and transform.multiplicative:
            level = np.nanmean(self.direct)
            size = size * level**2 / indicator.variance_shape(level)
        return transform.observe(self.direct, self.variance, size)

    def _along_tangents(self, x: Array, nesting: Nesting | None) -> tuple[Array, Array]:
        """The logit of an estimate is biased, and infinite at 0. Take the line at its posterior."""
        from saeflow.numerics.mixed.families import Binomial
        from saeflow.numerics.mixed.integrated import NORMAL_TAILS, Priors, integrate

        assert self.size is not None
        family = Binomial(np.nan_to_num(self.direct), np.nan_to_num(self.size))
        data = integrate(family, x.T, nesting, Priors(NORMAL_TAILS)).hierarchy
        precision = np.where(family.size > 0, data.precision, np.nan)
        return data.y + 0 * precision, 1 / precision


def indicator_of(table: Table, response: str, name: str | None, of_shares: bool) -> Indicator:
    """As named; or else as `direct` marked its estimates; or what the model implies."""
    if name is None and response == "direct" and "indicator" in table.frame:
        marks = table.frame["indicator"].dropna().unique()
        name = marks[0] if len(marks) == 1 and marks[0] in INDICATORS else None
    indicator = MEAN if name is None else indicator_named(name)
    return PROPORTION if of_shares and not indicator.is_share else indicator


def read_sampling(
    table: Table,
    response: str,
    variance: str | None,
    effective_n: str | None,
    indicator: Indicator,
    may_be_missing: bool = False,
) -> Sampling:
    """The columns must be there. Problems are left in the table's list."""
    if variance is None and effective_n is None:
        raise InputError("Name the column of sampling variances, or that of effective_n.")
    direct = table.numbers(response)
    sampled, size = ~np.isnan(direct), None
    indicator.check_range(table, response, direct)
    if effective_n is not None:
        size = np.where(sampled, table.numbers(effective_n), np.nan)
        remedy = "Give the effective sample size, or leave the estimate empty."
        table.flag(sampled & ~(size > 0), effective_n, "is missing or not positive", remedy)
    warnings = (DirectGinisLow(),) if indicator == GINI else ()
    if variance is None:
        assert size is not None
        with np.errstate(divide="ignore", invalid="ignore"):
            return Sampling(
                direct, indicator.variance_shape(np.nanmean(direct)) / size, size, warnings
            )
    given = np.where(sampled, table.numbers(variance), np.nan)
    table.flag(given < 0, variance, "is negative", "Correct the sampling variance.")
    if not may_be_missing:
        remedy = "Supply it, or fill it in with smooth_variances (smoothing: repair)."
        table.flag(sampled & np.isnan(given), variance, "is missing", remedy)
    return Sampling(direct, given, size, warnings)


def check_some_events(table: Table, response: str, direct: Array, indicator: Indicator) -> None:
    for bound in indicator.bounds:
        if np.all(direct[~np.isnan(direct)] == bound):
            raise InputError(
                f"{table.source}: '{response}' gives {bound:g} in every sampled area, so the "
                "survey shows no differences to model. Check the column, and any poverty line."
            )


def read_nesting(table: Table, within: str | None, sampled: Array) -> Nesting | None:
    if within is None:
        return None
    table.require(within)
    member = Codes.of(table.frame[within]).position
    table.flag(member < 0, within, "is missing", "Give every area its larger area.")
    table.problems.raise_any()
    count = len(np.unique(member[sampled]))
    if not 1 < count < sampled.sum():
        raise InputError(
            f"{table.source}: '{within}' must put the sampled areas in two larger areas or more, "
            f"with several in some; it makes {count:,} of {sampled.sum():,}. Check it, or leave "
            "within out."
        )
    return Nesting(member)
