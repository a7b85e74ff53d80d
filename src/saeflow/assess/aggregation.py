"""Estimates for larger areas."""

import numpy as np
import pandas as pd

from saeflow.assess.larger_areas import Kind, larger_areas
from saeflow.core.estimates import estimates_table
from saeflow.core.fit import Fit
from saeflow.core.indicators import MEAN
from saeflow.core.transforms import IDENTITY


def aggregate(
    fit: Fit,
    areas: pd.DataFrame,
    *,
    area: str,
    size: str,
    by: str | None = None,
    period: str | None = None,
    kind: Kind = "mean",
) -> Fit:
    """The size-weighted mean, or total, of the estimates in each larger area `by`.

    `areas` has a row per area; name `period` if it has one per period. The MSE allows for the
    errors that the areas share. A larger area has a direct estimate if all its parts do.
    """
    larger = larger_areas(fit, areas, area, size, by, period, kind)
    weights, table = larger.weights, fit.estimates
    estimate, mse = weights @ table["estimate"].to_numpy(), fit.mse_of(weights)
    details = {"method": f"{kind} of {fit.model} estimates"}
    # A total of shares is a count, with no upper bound.
    indicator = MEAN if kind == "total" else fit.indicator
    transform = IDENTITY if kind == "total" else fit.transform
    estimates = estimates_table(
        larger.cells,
        weights @ table["direct"].to_numpy(),
        weights.power(2) @ table["direct_variance"].to_numpy(),
        estimate,
        mse,
        indicator.interval(estimate, mse, transform),
        {"some of its areas have no estimate": np.isnan(estimate)},
    )
    return Fit(
        "aggregate",
        estimates,
        converged=fit.converged,
        details=details,
        indicator=indicator,
        transform=transform,
    )
