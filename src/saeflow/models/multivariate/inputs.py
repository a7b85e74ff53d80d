"""The checked input of several area-level outcomes, each on its own working scale."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from saeflow.core.errors import InputError, Problems, check_choice, counted, listed
from saeflow.core.formula import parse_formula
from saeflow.core.indicators import PROPORTION
from saeflow.core.notice import Notice
from saeflow.core.notices.multivariate import FewAreasInCommon
from saeflow.core.table import Table
from saeflow.models.area.data import FEW_AREAS, AreaData, read_area_data
from saeflow.numerics.area.multivariate import MultivariateModel
from saeflow.numerics.arrays import Array
from saeflow.survey.jointly import COVARIANCE, EFFECTIVE_N, SIZE, VARIANCE

_TRANSFORMS = (None, "log", "arcsine")
_FEWEST_IN_COMMON = 5
# The least eigenvalue of a matrix of sampling correlations.
_SINGULAR = 1e-6


@dataclass(frozen=True)
class Outcomes:
    """`correlation` is of the sampling errors, by area. A transform leaves it as it is."""

    each: dict[str, AreaData]
    correlation: Array
    warnings: tuple[Notice, ...]

    @property
    def table(self) -> Table:
        return next(iter(self.each.values())).table

    @property
    def owner(self) -> Array:
        """The outcome that each coefficient belongs to."""
        return np.arange(len(self.each)).repeat([each.x.shape[1] for each in self.each.values()])

    @property
    def units(self) -> Array:
        return np.array([each.scaling.unit for each in self.each.values()])

    def to_model_scale(self, values: Array) -> Array:
        """`values` has a column for each outcome."""
        pairs = zip(self.each.values(), values.T, strict=True)
        return np.column_stack([each.to_model_scale(column) for each, column in pairs])

    def records(self, name: str) -> dict[str, Array]:
        """The column n, if the data has it. A function has the least of the sampled outcomes'."""
        columns = [SIZE.format(each) for each in ([name] if name in self.each else self.each)]
        if not set(columns) <= set(self.table.frame):
            return {}
        sizes = np.array([self.table.numbers(each) for each in columns])
        return {"n": np.where(sizes > 0, sizes, sizes.max(axis=0)).min(axis=0)}

    def model(self) -> MultivariateModel:
        parts = list(self.each.values())
        x = np.hstack([each.x for each in parts])[:, None, :]
        error = np.sqrt(np.nan_to_num(np.column_stack([each.psi for each in parts])))
        return MultivariateModel(
            x * (self.owner == np.arange(len(parts))[:, None]),
            np.column_stack([each.y for each in parts]),
            self.correlation * error[:, :, None] * error[:, None, :],
        )


def outcome_names(formulas: Sequence[str]) -> list[str]:
    if isinstance(formulas, str) or len(formulas) < 2:
        raise InputError(
            "formulas must list one formula for each of two outcomes or more, such as "
            "['food ~ x', 'nonfood ~ x']. For one outcome, use fay_herriot."
        )
    names = [parse_formula(each).response for each in formulas]
    if repeated := {name for name in names if names.count(name) > 1}:
        raise InputError(f"Two formulas have the outcome {listed(repeated)}. Keep one.")
    for each in map(parse_formula, formulas):
        if used := [name for name in each.variables if name in names]:
            raise InputError(
                f"The formula '{each.text}' has the outcome {listed(used)} as a covariate. Remove "
                "it: the outcomes inform each other through their effects."
            )
    return names


def read_outcomes(
    formulas: Sequence[str],
    data: pd.DataFrame,
    area: str,
    transform: str | Mapping[str, str | None] | None,
    proportions: Sequence[str],
) -> Outcomes:
    names, table, problems = outcome_names(formulas), Table(data, area), Problems()
    scales = transform if isinstance(transform, Mapping) else dict.fromkeys(names, transform)
    for name, scale in scales.items():
        check_choice("An outcome under transform", name, names)
        check_choice("transform", scale, _TRANSFORMS)
    for name in proportions:
        check_choice("An outcome under proportions", name, names)
    each = {}
    for name, formula in zip(names, formulas, strict=True):
        sizes = EFFECTIVE_N.format(name)
        with problems.gathering():
            each[name] = read_area_data(
                formula,
                data,
                area=area,
                variance=VARIANCE.format(name),
                effective_n=sizes if sizes in data else None,
                transform=scales.get(name),
                indicator=PROPORTION.name if name in proportions else None,
                variance_parameters=len(names),
            )
    problems.raise_any()
    correlation = np.tile(np.eye(len(names)), (len(table), 1, 1))
    warnings: list[Notice] = []
    for (i, first), (j, second) in combinations(enumerate(names), 2):
        common = int(np.sum(each[first].sampled & each[second].sampled))
        if common < _FEWEST_IN_COMMON:
            raise InputError(
                f"{table.source}: '{first}' and '{second}' both have a direct estimate in "
                f"{counted(common, 'area')}, and their correlation needs at least "
                f"{_FEWEST_IN_COMMON}. Fit them apart, with fay_herriot."
            )
        if common < FEW_AREAS <= min(each[first].sampled_areas, each[second].sampled_areas):
            warnings.append(FewAreasInCommon(areas=common, first=first, second=second))
        correlation[:, i, j] = correlation[:, j, i] = _correlation(table, first, second, each)
    table.problems.raise_any()
    if (tied := np.linalg.eigvalsh(correlation)[:, 0] < _SINGULAR).any():
        raise InputError(
            f"{table.source}: the sampling covariances of {listed(names)} are singular or "
            f"impossible in {table.where(tied)}. If one outcome follows from the others, as a "
            "total does, put it under derived. If these areas have few clusters, pool the "
            "covariances, as direct_jointly does by default."
        )
    return Outcomes(each, correlation, tuple(warnings))


def _correlation(table: Table, first: str, second: str, each: dict[str, AreaData]) -> Array:
    columns = [COVARIANCE.format(first, second), COVARIANCE.format(second, first)]
    given = [name for name in columns if name in table.frame]
    if len(given) != 1:
        raise InputError(
            f"{table.source} must have one column '{columns[0]}' or '{columns[1]}', with the "
            "covariance of the sampling errors. direct_jointly gives it. It is 0 only for "
            "outcomes from independent samples."
        )
    column, one, other = given[0], each[first], each[second]
    table.require(column)
    covariance, both = table.numbers(column), one.sampled & other.sampled
    product = np.sqrt(one.direct_variance * other.direct_variance)
    remedy = "Supply it, or pool the covariances, as direct_jointly does by default."
    table.flag(both & np.isnan(covariance), column, "is missing", remedy)
    remedy = "Check that it is a covariance, and that it goes with these variances."
    impossible = both & (np.abs(covariance) > (1 + _SINGULAR) * product)
    table.flag(impossible, column, "implies a correlation beyond ±1", remedy)
    usable = both & (product > 0) & ~one.exact & ~other.exact
    return np.where(usable, covariance / np.where(usable, product, 1), 0)
