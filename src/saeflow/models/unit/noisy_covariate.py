"""An area covariate measured with error, replaced by its expectation given the measurements.

The true value is taken as normal about a regression on the other covariates' area means. What
stays unknown of it becomes a known part of the area effect's variance.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from saeflow.core.errors import InputError
from saeflow.core.formula import Formula
from saeflow.core.table import Table
from saeflow.models.unit.population import Cells
from saeflow.numerics.area.diagonal import DiagonalModel
from saeflow.numerics.arrays import Array

REPLICATES = "replicates"


@dataclass(frozen=True)
class Measurements:
    """Per area, the covariate as measured and its error variance; NaN where there is none."""

    name: str
    value: Array
    error: Array

    def calibrate(self, area_means: Array) -> tuple[Array, Array, float]:
        """Each area's expected true value, its variance, and the mean reliability."""
        measured = ~np.isnan(self.value)
        centre, unit = self.value[measured].mean(), self.value[measured].std()
        x = np.ones((len(measured), 1))
        if measured.sum() > 3 * (area_means.shape[1] + 1):
            spread = area_means.std(axis=0)
            varying = spread > 1e-9 * np.abs(area_means).max(axis=0)
            x = np.column_stack(
                [x, (area_means - area_means.mean(axis=0))[:, varying] / spread[varying]]
            )
            _, sizes, directions = np.linalg.svd(x[measured], full_matrices=False)
            x = x @ directions[sizes > 1e-7 * sizes[0]].T
        columns = np.vstack([x[measured].T, (self.value[measured] - centre) / unit])
        model = DiagonalModel(columns, np.maximum(self.error[measured] / unit**2, 1e-12), "reml")
        sigma2 = float(model.fit().point[0, 0])
        if sigma2 == 0:
            raise InputError(
                f"The error variance of '{self.name}' accounts for all that it adds to the other "
                "covariates. Check covariate_variance, or take it out of the formula."
            )
        prediction = model.predict(sigma2, x, measured)
        reliability = float(prediction.direct_weight[measured].mean())
        return (
            centre + unit * prediction.estimate,
            unit**2 * prediction.mse_terms["g1"],
            reliability,
        )


def read_measurements(
    covariate_variance: Mapping[str, str | float],
    formula: Formula,
    sample: Table,
    population: Table,
    cells: Cells,
) -> Measurements:
    if len(covariate_variance) != 1 or not set(covariate_variance) <= set(formula.variables):
        raise InputError(
            "covariate_variance of a unit-level model must name exactly one covariate of the "
            f"formula, not {', '.join(covariate_variance)}."
        )
    ((name, source),) = covariate_variance.items()
    areas = len(cells.codes)
    values = pd.Series(sample.complete_numbers(name, "Give the measured value."))
    area = cells.area_of(cells.of_sample)
    if source == REPLICATES:
        value, error, single = _from_replicates(name, values, area, cells.of_sample, areas)
    else:
        value = _per_area(sample, name, area, areas)
        error = _per_area(sample, source, area, areas)
        sample.flag(np.isnan(error)[area], str(source), "is missing", "Give the error variance.")
    if name in population.frame:
        area = cells.area_of(cells.of_population)
        unsampled = np.isnan(value)
        if source == REPLICATES:
            others = pd.Series(population.numbers(name)).groupby(area).mean()
            value = np.where(unsampled, others.reindex(range(areas)), value)
            error = np.where(unsampled, single, error)
        else:
            if isinstance(source, str) and unsampled.any():
                population.require(source)
            if unsampled.any():
                value = np.where(unsampled, _per_area(population, name, area, areas), value)
                error = np.where(unsampled, _per_area(population, source, area, areas), error)
    if np.any(error < 0):
        sample.problems.append(
            f"The error variance '{source}' of '{name}' is negative. Correct it."
        )
    sample.problems.raise_any()
    population.problems.raise_any()
    return Measurements(name, np.where(np.isnan(error), np.nan, value), error)


def _per_area(table: Table, source: str | float, area: Array, areas: int) -> Array:
    if not isinstance(source, str):
        return np.full(areas, float(source))
    table.require(source)
    groups = pd.Series(table.numbers(source)).groupby(area)
    remedy = f'If these are repeated measurements, give its variance as "{REPLICATES}".'
    table.flag(groups.transform("nunique") > 1, source, "varies within the area", remedy)
    return groups.first().reindex(range(areas)).to_numpy()


def _from_replicates(
    name: str, values: pd.Series, area: Array, cell: Array, areas: int
) -> tuple[Array, Array, float]:
    """Each record is a measurement, or each period when its records share one value."""
    if values.groupby(cell).nunique().max() == 1:
        first = np.unique(cell, return_index=True)[1]
        values, area = values.iloc[first], area[first]
    groups = values.groupby(area)
    freedom = len(values) - groups.ngroups
    single = float(((values - groups.transform("mean")) ** 2).sum()) / max(freedom, 1)
    if groups.nunique().max() == 1:
        raise InputError(
            f"'{name}' has one value in each area, so there are no replicates to estimate its "
            "error variance from. Give that variance in covariate_variance."
        )
    summary = groups.agg(["mean", "size"]).reindex(range(areas))
    return summary["mean"].to_numpy(), single / summary["size"].to_numpy(), single
