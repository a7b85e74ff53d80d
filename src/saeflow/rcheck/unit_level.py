"""Cross-checks of the unit-level model."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from saeflow.core.fit import Fit
from saeflow.core.formula import parse_formula
from saeflow.core.table import Table
from saeflow.models.unit.inputs import UnitInputs, read_unit_inputs
from saeflow.numerics.arrays import Array
from saeflow.numerics.unit.prediction import unsampled_units
from saeflow.rcheck.checks import (
    MONTE_CARLO_ERRORS,
    Check,
    Quantity,
    in_rmse,
    parameter_quantities,
    too_large,
)

_TOLERANCE = 1e-3
_DRAWS = 200


def nested_error(fit: Fit, arguments: Mapping[str, Any]) -> Iterator[Check]:
    if arguments.get("covariate_variance"):
        skip = "No R package fits a unit-level model with a calibrated covariate."
        yield Check("lme4_nested_error", ("lme4",), "lmer", skip=skip)
        return
    read = _read(fit, arguments)
    cells, is_log = read.cells, fit.transform.multiplicative
    assert fit.components is not None
    n = np.bincount(cells.of_sample, minlength=len(cells))
    shown = np.flatnonzero((n > 0) | (read.size > 0))
    shown = shown[np.argsort(cells.area_of(shown), kind="stable")]
    table = fit.estimates.set_axis(shown).join(fit.components.set_axis(shown)).sort_index()
    listed = table[table["population_size"] > 0]
    order = np.lexsort([read.y, cells.of_sample])
    cell = cells.of_sample[order]
    inputs = {
        "y": fit.transform.back(read.y[order]),
        "x": read.x[order],
        "log": is_log,
        "cell": cell + 1,
        "area": cells.area_of(cell) + 1,
        "listed": listed.index.to_numpy() + 1,
    }
    size = too_large(len(cell), 200_000, "records")
    if cells.has_periods:
        identified = read.process.rho_is_free and fit.parameters["sigma2_time"] > 0
        sampled = table[table["n"] > 0]
        quantities = parameter_quantities(fit, 10 * _TOLERANCE, identified)
        quantities["fitted"] = in_rmse(
            "fitted cell means",
            sampled["fitted"],
            sampled["fitted_mse"] + sampled["synthetic_variance"],
            10 * _TOLERANCE,
        )
        inputs["time"] = cells.periods.times[cell // len(cells.codes)]
        size = too_large(len(cell), 50_000, "records")
        yield Check("glmmtmb_nested_error", ("glmmTMB",), "glmmTMB", inputs, quantities, skip=size)
        return

    by_cell = np.lexsort([*read.population_x.T, cells.of_population])
    population = {
        "population_x": read.population_x[by_cell],
        "population_cell": cells.of_population[by_cell] + 1,
        "count": (np.ones(len(by_cell)) if read.has_units else read.size[cells.of_population])[
            by_cell
        ],
    }
    is_mean = fit.indicator.is_linear
    parameters = parameter_quantities(fit, _TOLERANCE)
    estimates = {"estimate": in_rmse("estimates", listed["estimate"], listed["mse"], _TOLERANCE)}
    # R subtracts the sample from the population, which under a log is ours only for a subset.
    same_mean = (
        is_mean
        and (not read.has_units or _sample_is_subset(read))
        and (read.has_units or not is_log)
    )
    quantities = parameters | estimates if same_mean else parameters
    yield Check("lme4_nested_error", ("lme4",), "lmer", inputs | population, quantities, skip=size)

    if (
        read.design.names[0] != "Intercept"
        or len(read.design.names) == 1
        or len(listed) < len(table)
    ):
        skip = "sae needs an intercept, a covariate, and every sampled area in the population."
        yield Check("sae_eblup_bhf", ("sae",), "eblupBHF", skip=skip)
    elif same_mean and not is_log:
        del parameters["coefficients"]
        quantities = parameters | estimates
        yield Check(
            "sae_eblup_bhf", ("sae",), "eblupBHF", inputs | population, quantities, skip=size
        )
        yield _bootstrap_check(listed[listed["n"] > 0], inputs | population)
    elif read.has_units:
        yield _simulation_check(fit, read, listed, inputs)


def _read(fit: Fit, arguments: Mapping[str, Any]) -> UnitInputs:
    data, keys = arguments["data"], (arguments["area"], arguments.get("period"))
    formula = parse_formula(arguments["formula"])
    used = data[[formula.response, *formula.variables]].notna().all(axis=1)
    if arguments.get("weight"):
        used &= data[arguments["weight"]] > 0
    return read_unit_inputs(
        arguments["formula"],
        Table(data[used], *keys),
        Table(arguments["population"], *keys),
        arguments.get("population_size"),
        fit.transform,
        {},
    )


def _remaining(read: UnitInputs, beta: Array) -> Array:
    cells = read.cells
    listed = read.size[cells.of_sample] > 0
    scores = read.population_x @ beta, read.x[listed] @ beta
    rows = unsampled_units(cells.of_population, scores[0], cells.of_sample[listed], scores[1])
    return rows[np.lexsort([*read.population_x[rows].T, cells.of_population[rows]])]


def _sample_is_subset(read: UnitInputs) -> bool:
    removed = np.delete(read.population_x, _remaining(read, read.scaling.offset), axis=0)
    listed = read.size[read.cells.of_sample] > 0
    return np.allclose(removed.sum(axis=0), read.x[listed].sum(axis=0), rtol=1e-9)


def _bootstrap_check(sampled: Any, inputs: dict[str, Any]) -> Check:
    areas = len(sampled)
    # Monte Carlo error, and our second-order correction, which is of order 1/m and not in sae.
    tolerance = round(MONTE_CARLO_ERRORS * np.sqrt(2 / (_DRAWS * areas)) + 3 / areas, 3)
    skip = too_large(len(inputs["y"]), 3000, "records")
    if (sampled["n"] / sampled["population_size"]).mean() > 0.03:
        skip = (
            "pbmseBHF draws the true means apart from the sample, which matters at this sampling "
            "fraction."
        )
    return Check(
        "sae_pbmse_bhf",
        ("sae",),
        "pbmseBHF",
        inputs | {"replicates": _DRAWS, "seed": 1},
        {"mean_mse": Quantity("mean MSE of the sampled areas", sampled["mse"].mean(), tolerance)},
        "Both are bootstraps, so only the average is compared.",
        skip,
    )


def _simulation_check(fit: Fit, read: UnitInputs, listed: Any, inputs: dict[str, Any]) -> Check:
    rest, details = _remaining(read, fit.coefficients["estimate"].to_numpy()), fit.details
    skip = too_large(len(rest), 100_000, "population units")
    if isinstance(details.get("poverty_line"), str):
        skip = "ebBHF takes one poverty line for all units."
    variance = (listed["g1"] + listed["g4"]).to_numpy()
    error = np.sqrt(variance * (1 / _DRAWS + 1 / details.get("draws", np.inf)))
    error = np.maximum(error, 0.3 * np.median(error))
    ours = listed["estimate"].to_numpy()
    inputs = inputs | {
        "rest_x": read.population_x[rest],
        "rest_cell": read.cells.of_population[rest] + 1,
        "indicator": fit.indicator.name,
        "line": details.get("poverty_line", 0),
        "draws": _DRAWS,
        "seed": 1,
    }
    quantities = {
        "estimate": Quantity("estimates", ours, MONTE_CARLO_ERRORS, error, "Monte Carlo errors")
    }
    packages = ("sae",) if fit.indicator.additive else ("sae", "laeken")
    return Check("sae_eb_bhf", packages, "ebBHF", inputs, quantities, skip=skip)
