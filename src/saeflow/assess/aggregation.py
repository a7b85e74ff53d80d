"""Estimates for larger areas."""

import numpy as np
import pandas as pd

from saeflow.assess.larger_areas import Kind, larger_areas
from saeflow.core.combining import doubts
from saeflow.core.estimates import estimates_table
from saeflow.core.fit import Fit
from saeflow.core.indicators import MEAN
from saeflow.core.transforms import IDENTITY
from saeflow.numerics.joint_error import MappedErrors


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
    joint, variance, bias = fit.errors()
    with np.errstate(divide="ignore", invalid="ignore"):
        widened = np.nan_to_num(fit.uncertainty / table["mse"].to_numpy(), nan=1, posinf=1)
    total = weights.sum(axis=1)
    uncertainty = mse * (weights @ widened) / total
    estimates = estimates_table(
        larger.cells,
        weights @ table["direct"].to_numpy(),
        weights.power(2) @ table["direct_variance"].to_numpy(),
        indicator.clip(estimate),
        mse,
        indicator.interval(indicator.clip(estimate), uncertainty, transform),
        {"some of its areas have no estimate": np.isnan(estimate)},
    )
    mapped = np.maximum(np.nan_to_num(mse) - (weights @ bias) ** 2, 0)
    return Fit(
        "aggregate",
        estimates,
        converged=fit.converged,
        details=details,
        joint_error=MappedErrors(joint, variance, weights, mapped),
        indicator=indicator,
        transform=transform,
        interval_variance=uncertainty,
        bias=weights @ bias,
        doubted=weights @ doubts(fit) > total / 2,
    ).regraded()
