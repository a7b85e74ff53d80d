"""Direct estimates, with Taylor or Kish variances."""

from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from saeflow.core.errors import InputError, check_choice
from saeflow.core.estimates import estimates_table
from saeflow.core.fit import Fit
from saeflow.core.indicators import Indicator, IndicatorName, indicator_of_records
from saeflow.core.notice import Notice
from saeflow.core.notices.survey import LonelyClusters, NoDirectVariance, SameClusters
from saeflow.core.table import Table
from saeflow.numerics.arrays import Array
from saeflow.survey.panels import returns_to_clusters
from saeflow.survey.sample import Sample, read_sample
from saeflow.survey.variance import Layout


def direct(
    data: pd.DataFrame,
    *,
    area: str,
    value: str,
    weight: str | None = None,
    strata: str | None = None,
    cluster: str | None = None,
    period: str | None = None,
    method: Literal["taylor", "kish"] | None = None,
    indicator: IndicatorName = "mean",
    poverty_line: float | str | None = None,
    household_size: str | None = None,
    where: str | None = None,
) -> Fit:
    """Weighted estimates from each area's own sample.

    With `household_size` the indicator counts people. `where` is a condition, such as
    "age >= 15", that picks a subpopulation as a domain of the whole design. The mean of records
    that are all 0 or 1 is a proportion.

    The variance is by Taylor linearisation, or with no weights and no design s²/n; `method`
    chooses. It is missing, never zero, for an area whose sample is one household or one cluster.
    `estimates` also has `n`, `clusters` and `weight_total`, and for `smooth_variances` it has
    `design_n` and `shortfall`.
    """
    table = Table(data, area, period)
    sample = read_sample(table, value, weight, strata, cluster, household_size, where)
    measure, line = read_indicator(table, sample, value, indicator, poverty_line)
    fit = estimate_directly(sample, method, measure, line)
    if (revisited := returns_to_clusters(table, sample, cluster)).any():
        notice = SameClusters(periods=list(table.periods.keys[revisited]))
        fit = replace(fit, warnings=(*fit.warnings, notice))
    return fit.announced()


def read_indicator(
    table: Table, sample: Sample, value: str, name: str, poverty_line: float | str | None
) -> tuple[Indicator, Array | None]:
    """The indicator, checked against the records, and each record's poverty line."""
    indicator = indicator_of_records(name, sample.y)
    line = indicator.read_line(table, poverty_line)
    indicator.check(table, value, sample.y)
    table.problems.raise_any()
    return indicator, line


def estimate_directly(
    sample: Sample, method: str | None, indicator: Indicator, line: Array | None
) -> Fit:
    check_choice("method", method, (None, "taylor", "kish"))
    if method == "kish" and sample.has_design:
        raise InputError("The Kish variance ignores strata and clusters. Leave them out, or it.")
    method = method or ("taylor" if sample.has_design or sample.is_weighted else "kish")
    estimate, influence = indicator.linearise(
        sample.y, line, sample.weight, sample.cell, sample.cell_count
    )
    layout = Layout(sample)
    n, clusters = layout.n, layout.clusters
    if method == "kish":
        spread = sample.total(layout.counts * influence**2) / np.where(n > 1, n - 1, np.nan)
        variance, shortfall = spread * layout.concentration[0], np.ones(len(n))
    else:
        variance, shortfall = layout.taylor(influence), layout.shortfall
    constant = variance <= (1e-12 * estimate) ** 2
    variance[constant] = 0
    notes = {
        "no usable record": n == 0,
        "one household: no variance": n == 1,
        "one cluster: no variance": (n > 1) & (clusters == 1),
        "no variation in the sample": constant,
        "includes a single-cluster stratum": layout.lonely & (clusters > 1) & (method == "taylor"),
    }
    notes |= {
        f"records with {why} left out": sample.total(r) > 0 for why, r in sample.left_out.items()
    }
    interval = _interval(indicator, estimate, variance, layout, influence)
    table = estimates_table(
        sample.cells, estimate, variance, estimate, variance, interval, notes, constant
    ).assign(
        n=n,
        clusters=clusters,
        weight_total=layout.weight_total,
        design_n=layout.design_n(influence),
        shortfall=shortfall,
    )
    return Fit(
        "direct",
        # Models read this column, and so keep a rate in its range without being told.
        table.assign(indicator=indicator.name) if indicator.is_share else table,
        warnings=(*sample.warnings, *_design_warnings(sample, method, int(np.sum(clusters == 1)))),
        details={"method": method, "indicator": indicator.name},
    )


def _interval(
    indicator: Indicator, estimate: Array, variance: Array, layout: Layout, influence: Array
) -> tuple[Array, Array]:
    """Student's, or for a rate Korn and Graubard's (1998), which has a width at 0 and at 1."""
    from scipy.special import betaincinv, stdtrit

    quantile = stdtrit(np.maximum(layout.clusters - 1, 1), 0.975)
    if not (indicator.is_share and indicator.additive):
        margin = quantile * np.sqrt(variance)
        return indicator.clip(estimate - margin), indicator.clip(estimate + margin)
    share = indicator.clip(estimate)
    with np.errstate(divide="ignore", invalid="ignore"):
        size = indicator.variance_shape(share) / variance
        size *= (stdtrit(np.maximum(layout.n - 1, 1), 0.975) / quantile) ** 2
        # A sample with no variation borrows the design effect of the others.
        borrowed = 1 / (layout.concentration[0] * max(layout.clustering(influence), 1))
    size = np.where((variance == 0) | (share == 0) | (share == 1), borrowed, size)
    events, others = size * share, size * (1 - share)
    lower = np.where(events == 0, 0, betaincinv(np.maximum(events, 1e-9), others + 1, 0.025))
    upper = np.where(others == 0, 1, betaincinv(events + 1, np.maximum(others, 1e-9), 0.975))
    return lower, upper


def _design_warnings(sample: Sample, method: str, without_variance: int) -> list[Notice]:
    warnings: list[Notice] = []
    if without_variance:
        warnings.append(NoDirectVariance(areas=without_variance))
    lonely = int(np.sum(np.bincount(sample.stratum_of) == 1))
    if method == "taylor" and lonely:
        warnings.append(LonelyClusters(strata=lonely))
    return warnings
