"""Direct estimates, with Taylor or Kish variances."""

from typing import Literal

import numpy as np
import pandas as pd

from saeflow.core.errors import InputError, check_choice
from saeflow.core.estimates import estimates_table
from saeflow.core.fit import Fit
from saeflow.core.indicators import Indicator, IndicatorName, indicator_named
from saeflow.core.notice import Notice
from saeflow.core.notices.survey import LonelyClusters, NoDirectVariance
from saeflow.core.table import Table
from saeflow.numerics.arrays import Array
from saeflow.survey.sample import Sample, read_sample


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
) -> Fit:
    """Weighted estimates from each area's own sample.

    The variance is by Taylor linearisation when `strata` or `cluster` is given, and otherwise
    Kish's s²·Σw²/(Σw)²; `method` chooses. It is missing, never zero, for an area whose sample is
    one household or one cluster. `estimates` also has `n`, `clusters` and `weight_total`.
    """
    table, measure = Table(data, area, period), indicator_named(indicator)
    line = measure.read_line(table, poverty_line)
    sample = read_sample(table, value, weight, strata, cluster)
    measure.check(table, value, sample.y)
    table.problems.raise_any()
    return estimate_directly(sample, method, measure, line).announced()


def estimate_directly(
    sample: Sample, method: str | None, indicator: Indicator, line: Array | None
) -> Fit:
    from scipy.special import stdtrit

    check_choice("method", method, (None, "taylor", "kish"))
    if method == "kish" and sample.has_design:
        raise InputError("The Kish variance ignores strata and clusters. Leave them out, or it.")
    method = method or ("taylor" if sample.has_design else "kish")
    estimate, influence = indicator.linearise(
        sample.y, line, sample.weight, sample.cell, sample.cell_count
    )
    counts = sample.weight > 0
    n, weight_total = sample.total(counts).astype(int), sample.total(sample.weight)
    with np.errstate(invalid="ignore", divide="ignore"):
        if method == "kish":
            spread = sample.total(counts * influence**2) / (n - 1)
            variance = spread * sample.total(sample.weight**2) / weight_total**2
            clusters, lonely = n, np.zeros(len(n), dtype=bool)
        else:
            variance, clusters, lonely = _taylor(sample, influence)
            variance = variance / weight_total**2
    variance[clusters < 2] = np.nan
    constant = variance <= (1e-12 * estimate) ** 2
    variance[constant] = 0
    margin = stdtrit(np.maximum(clusters - 1, 1), 0.975) * np.sqrt(variance)
    interval = indicator.clip(estimate - margin), indicator.clip(estimate + margin)
    notes = {
        "no usable record": n == 0,
        "one household: no variance": n == 1,
        "one cluster: no variance": (n > 1) & (clusters == 1),
        "no variation in the sample": constant,
        "includes a single-cluster stratum": lonely & (clusters > 1),
    }
    notes |= {
        f"records with {why} left out": sample.total(r) > 0 for why, r in sample.left_out.items()
    }
    table = estimates_table(
        sample.cells, estimate, variance, estimate, variance, interval, notes, constant
    ).assign(n=n, clusters=clusters, weight_total=weight_total)
    return Fit(
        "direct",
        table,
        warnings=(*sample.warnings, *_design_warnings(sample, method, int(np.sum(clusters == 1)))),
        details={"method": method, "indicator": indicator.name},
    )


def _design_warnings(sample: Sample, method: str, without_variance: int) -> list[Notice]:
    warnings: list[Notice] = []
    if without_variance:
        warnings.append(NoDirectVariance(areas=without_variance))
    lonely = int(np.sum(np.bincount(sample.stratum_of) == 1))
    if method == "taylor" and lonely:
        warnings.append(LonelyClusters(strata=lonely))
    return warnings


def _taylor(sample: Sample, influence: Array) -> tuple[Array, Array, Array]:
    """The with-replacement variance of each cell's total of weighted influences.

    Also each cell's number of clusters, and whether it touches a single-cluster stratum.
    """
    counts, size = sample.weight > 0, sample.cell_count
    pairs, pair = np.unique((sample.cluster * size + sample.cell)[counts], return_inverse=True)
    totals = np.bincount(pair, (sample.weight * influence)[counts])
    parts, part = np.unique(
        sample.stratum_of[pairs // size] * size + pairs % size, return_inverse=True
    )
    # An area is a domain: its stratum's other clusters count, with a total of zero.
    in_stratum = np.bincount(sample.stratum_of)[parts // size]
    squares, sums = np.bincount(part, totals**2), np.bincount(part, totals)
    centred = (in_stratum * squares - sums**2) / np.maximum(in_stratum - 1, 1)
    contribution = np.where(in_stratum > 1, np.maximum(centred, 0), squares)
    return (
        np.bincount(parts % size, contribution, size),
        np.bincount(pairs % size, minlength=size),
        np.bincount(parts % size, in_stratum == 1, size) > 0,
    )
