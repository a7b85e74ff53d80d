"""The checked input of the unit-level model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from saeflow.core.design import (
    Design,
    Scaling,
    build_design,
    check_enough_areas,
    remark_on_covariates,
)
from saeflow.core.errors import InputError
from saeflow.core.formula import parse_formula
from saeflow.core.labels import check_same_areas
from saeflow.core.notice import Notice
from saeflow.core.notices.census import MeansApproximate
from saeflow.core.notices.model import FewAreas
from saeflow.core.outliers import RECORD_GAP
from saeflow.core.remarks import gathering_remarks
from saeflow.core.table import Table
from saeflow.core.transforms import Transform
from saeflow.models.area.data import FEW_AREAS
from saeflow.models.time.process import choose_process
from saeflow.models.unit.noisy_covariate import read_measurements
from saeflow.models.unit.population import (
    Cells,
    absent_from_population,
    population_means,
    population_sizes,
)
from saeflow.numerics.arrays import Array
from saeflow.numerics.time.processes import Process


@dataclass(frozen=True)
class UnitInputs:
    """`y` is on the model's scale. `unknown` is the variance left in a calibrated covariate."""

    cells: Cells
    design: Design
    transform: Transform
    process: Process
    scaling: Scaling
    x: Array
    y: Array
    population_x: Array
    size: Array
    has_units: bool
    unknown: tuple[int, Array] | None
    details: dict[str, Any]
    warnings: list[Notice]


def read_unit_inputs(
    formula: str,
    sample: Table,
    population: Table,
    population_size: str | None,
    transform: Transform,
    covariate_variance: Mapping[str, str | float],
) -> UnitInputs:
    parsed, cells = parse_formula(formula), Cells.of(sample, population)
    check_same_areas(sample.frame, population.frame, sample.area, sample.period)
    with gathering_remarks():
        # The survey's own reading has made these remarks.
        y = sample.outcome(parsed.response)
    with gathering_remarks() as warnings:
        design, x = build_design(parsed, sample)
        translated = design.translated(population.frame, population.source)
    population = Table(translated, population.area, population.period, population.source)
    y = transform.forward(y)
    size = population_sizes(population, population_size, cells)
    measured = None
    if covariate_variance:
        measured = read_measurements(covariate_variance, parsed, sample, population, cells)
        if (
            sum(measured.name in each for each in design.sources) != 1
            or measured.name not in design.names
        ):
            raise InputError(f"The noisy covariate '{measured.name}' must enter once, as itself.")
        filled = population.frame.assign(**{measured.name: 0.0})
        population = Table(filled, population.area, population.period, role="population")
    if population_size is None:
        population_x = design.matrix(population)
        with gathering_remarks() as far:
            remark_on_covariates(design, population, population_x, RECORD_GAP)
        warnings += far
    else:
        population_x = population_means(design, sample, population, cells)

    unknown, details = None, {}
    n = np.bincount(cells.of_sample, minlength=len(cells))
    sampled_areas = len(sample.codes)
    check_enough_areas(sample.source, sampled_areas, 3, x.shape[1])
    if measured is not None:
        column = design.names.index(measured.name)
        areas = [cells.area_of(each) for each in (cells.of_sample, cells.of_population)]
        means = [
            pd.DataFrame(np.delete(v, column, 1)).groupby(a).mean()
            for v, a in zip((x, population_x), areas, strict=True)
        ]
        expected, variance, reliability = measured.calibrate(
            means[1].combine_first(means[0]).to_numpy()
        )
        x, population_x = x.copy(), population_x.copy()
        x[:, column], population_x[:, column] = expected[areas[0]], expected[areas[1]]
        unknown, details["covariate_reliability"] = (column, variance), reliability
    _check_replication(sample, cells, x)

    absent = (n > 0) & (size == 0)
    if absent.any():
        warnings.append(absent_from_population(sample, population, cells, absent))
    if transform.multiplicative and population_size is not None:
        warnings.append(MeansApproximate())
    if sampled_areas < FEW_AREAS:
        warnings.append(FewAreas(areas=sampled_areas))
    process = Process("area", cells.periods.times)
    if cells.has_periods:
        observed = n.reshape(len(cells.periods), -1) > 0
        process = choose_process("ar1", cells.periods.times, observed, sample.source)
    scaling = Scaling.of(x, y, design.names, sample.source)
    has_units = population_size is None
    return UnitInputs(
        cells,
        design,
        transform,
        process,
        scaling,
        x,
        y,
        population_x,
        size,
        has_units,
        unknown,
        details,
        warnings,
    )


def _check_replication(sample: Table, cells: Cells, x: Array) -> None:
    """Both variances need degrees of freedom: between areas, and within cells."""
    by_area = pd.DataFrame(x).groupby(cells.area_of(cells.of_sample))
    between = int(((by_area.max() - by_area.min()) == 0).all().sum())
    check_enough_areas(sample.source, len(sample.codes), between + 2, x.shape[1])
    if len(x) - len(np.unique(cells.of_sample)) <= x.shape[1] - between:
        raise InputError(
            f"{sample.source} has too few areas with more than one record to tell unit errors "
            "from area effects. For a row per area, use fay_herriot."
        )
