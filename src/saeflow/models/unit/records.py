"""Checks of a survey's records that both unit-level models make."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from saeflow.core.indicators import Indicator
from saeflow.core.notice import Notice
from saeflow.core.notices.census import (
    CensusOfOtherUnits,
    CovariatesDisagree,
    ErrorsNotNormal,
    RecordsWithoutCovariates,
    WeightsMatter,
)
from saeflow.core.table import Table
from saeflow.core.transforms import Transform
from saeflow.models.checks.findings import SIGNIFICANCE
from saeflow.numerics.arrays import Array
from saeflow.numerics.unit.errors import shape_of

# In a covariate's standard deviations: a gap in means that is worth a warning.
_NOTABLE_GAP = 0.1
# In those of a household's error: a shift in the predictions that no grade should survive.
_GRAVE_SHIFT = 0.5
_MOST_SKEWNESS, _MOST_KURTOSIS = 0.5, 1.0


def is_blank(column: pd.Series) -> Array:
    if pd.api.types.is_numeric_dtype(column):
        return column.isna().to_numpy()
    position, distinct = pd.factorize(column)
    return np.append(np.asarray(distinct.astype("str").str.strip() == ""), True)[position]


def complete_records(
    table: Table, variables: list[str], counts: Array
) -> tuple[Array, list[Notice]]:
    """Which of the records that count have every covariate."""
    lacking = np.zeros(len(table), dtype=bool)
    for name in variables:
        blank = is_blank(table.frame[name]) & counts
        if blank.sum() > counts.sum() / 2:
            table.flag(
                blank, name, "is missing", "That is most records: take it out of the formula."
            )
        lacking |= blank
    table.problems.raise_any()
    rows = (np.flatnonzero(lacking) + 1).tolist()
    notice = RecordsWithoutCovariates(source=table.source, records=len(rows), rows=rows)
    return counts & ~lacking, [notice] if rows else []


def compare_covariates(
    names: list[str], x: Array, expected: Array, weight: Array, cluster: Array
) -> pd.DataFrame:
    """The survey's weighted means beside the census's. `expected` has the area's for each record.

    So the census is averaged over the sampled areas alone, and as the survey weights them.
    """
    share = weight / weight.sum()
    survey, census = share @ x, share @ expected
    scores = pd.DataFrame(share[:, None] * (x - expected - survey + census)).groupby(cluster).sum()
    error, sd = np.sqrt((scores**2).sum().to_numpy()), np.sqrt(share @ (x - survey) ** 2)
    gap, varies = np.abs(survey - census), sd > 1e-9 * np.abs(x).max(axis=0)
    is_clear = gap > ndtri(1 - SIGNIFICANCE / (2 * len(names))) * error
    table = {"covariate": names, "survey": survey, "census": census, "standard_error": error}
    return pd.DataFrame(table).assign(differs=is_clear & (gap > _NOTABLE_GAP * sd))[varies]


def disagreement(comparison: pd.DataFrame, beta: Array, sd: float, source: str) -> list[Notice]:
    apart = comparison[comparison["differs"]]
    if apart.empty:
        return []
    shift = float((apart["census"] - apart["survey"]) @ beta[apart.index] / sd)
    notice = CovariatesDisagree(source=source, covariates=list(apart["covariate"]), shift=shift)
    return [notice, CensusOfOtherUnits(source=source)] if abs(shift) > _GRAVE_SHIFT else [notice]


def weights_matter(residuals: Array, weight: Array, cell: Array) -> list[Notice]:
    """Whether, inside areas, the weighted mean of the residuals differs from the plain one."""
    relative = weight / pd.Series(weight).groupby(cell).transform("mean").to_numpy() - 1
    scores = relative * residuals
    if np.abs(relative).max() < 1e-9:
        return []
    p_value = float(2 * ndtr(-abs(scores.sum()) / np.sqrt(scores @ scores)))
    matters = p_value < SIGNIFICANCE and abs(scores.mean()) > 0.03 * residuals.std()
    return [WeightsMatter(p_value=p_value)] if matters else []


def shape_matters(residuals: Array, indicator: Indicator, transform: Transform) -> list[Notice]:
    """For a model that takes the errors as normal. A plain mean does not depend on that."""
    if indicator.is_linear and not transform.multiplicative:
        return []
    skewness, kurtosis = shape_of(residuals, np.ones(len(residuals)))
    error = np.sqrt(6 / len(residuals))
    if abs(skewness) < max(_MOST_SKEWNESS, 4 * error) and abs(kurtosis) < max(
        _MOST_KURTOSIS, 8 * error
    ):
        return []
    return [ErrorsNotNormal(skewness=skewness, kurtosis=kurtosis, indicator=indicator.title)]
