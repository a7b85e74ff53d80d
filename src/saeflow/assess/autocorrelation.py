"""Moran's I."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtr

from saeflow.core.neighbours import neighbour_matrix
from saeflow.core.table import Table


class Moran(NamedTuple):
    """The variance is under randomisation; the p-value is for positive autocorrelation."""

    statistic: float
    expected: float
    variance: float
    p_value: float


def morans_i(data: pd.DataFrame, *, area: str, value: str, neighbours: pd.DataFrame) -> Moran:
    """Moran's I with row-standardised weights. Areas with no value are left out of the graph."""
    table = Table(data, area)
    table.require(value)
    table.check_one_row_each()
    values = table.numbers(value)
    table.problems.raise_any()
    known = np.flatnonzero(~np.isnan(values))
    weights = neighbour_matrix(neighbours, table.keys)[known][:, known]
    degree = weights.sum(axis=1)
    n, z = int(np.count_nonzero(degree)), values[known] - values[known].mean()
    if n < 4 or not z.any():
        return Moran(np.nan, np.nan, np.nan, np.nan)
    weights = sparse.diags_array(1 / np.where(degree > 0, degree, 1)) @ weights
    statistic, expected = z @ (weights @ z) / (z @ z), -1 / (n - 1)
    s1 = (weights + weights.T).power(2).sum() / 2
    s2 = np.sum((weights.sum(axis=0) + weights.sum(axis=1)) ** 2)
    kurtosis = len(z) * np.sum(z**4) / (z @ z) ** 2
    moment = n * (s1 * (n**2 - 3 * n + 3) - n * s2 + 3 * n**2)
    moment -= kurtosis * (s1 * (n**2 - n) - 2 * n * s2 + 6 * n**2)
    variance = moment / ((n - 1) * (n - 2) * (n - 3) * n**2) - expected**2
    p_value = ndtr((expected - statistic) / np.sqrt(variance)) if variance > 1e-15 else np.nan
    return Moran(float(statistic), expected, float(variance), float(p_value))
