"""Cross-checks of the binomial and Poisson models against lme4, and against JAGS where linked."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from saeflow.core.design import build_design
from saeflow.core.fit import Fit
from saeflow.core.formula import parse_formula
from saeflow.core.remarks import gathering_remarks
from saeflow.core.table import Table
from saeflow.models.area.rows import without_blank_periods
from saeflow.models.area.sampling import read_nesting
from saeflow.models.registry import model_named
from saeflow.models.time.links import Links
from saeflow.numerics.arrays import Array
from saeflow.numerics.mixed.families import Binomial, Family, Poisson
from saeflow.numerics.mixed.integrated import NORMAL_TAILS, Priors, first_hierarchy
from saeflow.rcheck.area_level import weight_inputs
from saeflow.rcheck.checks import (
    MONTE_CARLO_ERRORS,
    Check,
    Quantity,
    in_rmse,
    parameter_quantities,
    too_large,
)

# With two levels lme4 has only the Laplace approximation, which needs a few events in each area.
_BY_QUADRATURE, _BY_LAPLACE, _FEWEST_EVENTS = 0.01, 0.1, 3
ITERATIONS, _ALLOWANCE = 10_000, 0.02


def binomial(fit: Fit, arguments: Mapping[str, Any]) -> Iterator[Check]:
    yield _check(fit, arguments, "effective_n", Binomial)


def poisson(fit: Fit, arguments: Mapping[str, Any]) -> Iterator[Check]:
    yield _check(fit, arguments, "exposure", Poisson)


def auto(fit: Fit, arguments: Mapping[str, Any]) -> Iterator[Check]:
    skip = "No R package averages over these models. The check on held-out clusters stands in."
    yield Check("", ("none",), "", skip=skip)


def _check(fit: Fit, arguments: Mapping[str, Any], size: str, kind: type[Family]) -> Check:
    table = Table(arguments["data"], arguments["area"], arguments.get("period"))
    formula = parse_formula(arguments["formula"])
    with gathering_remarks():
        table = without_blank_periods(table, formula.response, formula.variables)
    rows = np.lexsort([table.periods.position, table.codes.position])
    direct, sizes = fit.estimates["direct"].to_numpy(), fit.estimates[size].to_numpy()
    sampled, within = ~np.isnan(direct), arguments.get("within")
    x = build_design(formula, table, sampled)[1]
    inputs = {"y": direct[rows], "size": sizes[rows], "x": x[rows], "family": fit.model}
    if (nesting := read_nesting(table, within, sampled)) is not None:
        inputs["larger"] = nesting.member[rows] + 1
    structure, process = fit.details.get("structure", "sar"), fit.details.get("process", "ar1")
    neighbours = arguments.get("neighbours")
    links = Links.read(table, sampled, nesting, within, neighbours, structure, process)
    if links is None:
        return _against_glmer(fit, arguments, rows, inputs)
    family = kind(np.nan_to_num(direct), np.nan_to_num(sizes))
    inputs["scale"] = first_hierarchy(family, x.T, None, Priors(NORMAL_TAILS)).scale
    inputs["area"] = table.codes.position[rows] + 1
    if table.period is not None:
        inputs |= {"time": table.periods.times[table.periods.position[rows]], "process": process}
    if links.field.is_spatial:
        inputs |= weight_inputs(links.weights) | {"structure": structure}
    return _against_jags(fit, arguments, rows, inputs)


def _against_jags(
    fit: Fit, arguments: Mapping[str, Any], rows: Array, inputs: dict[str, Any]
) -> Check:
    if skip := too_large(len(rows), 200, "rows"):
        return Check("jags_linked_rates", ("rjags",), "JAGS", skip=skip)
    same, shown = fit, fit.estimates.iloc[rows]
    note = (
        f"Three JAGS chains of {ITERATIONS:,} iterations. Ours is an approximation, so an error "
        f"here combines JAGS's Monte Carlo error with {_ALLOWANCE:.0%} of the RMSE, or with "
        f"{2 * _ALLOWANCE:.0%} of the posterior variance or of a parameter's posterior SD."
    )
    if fit.details["method"] == "ml":
        same = model_named(fit.model).fit(**{**arguments, "method": "integrated"})
        note += (
            " JAGS integrates over the parameters, so saeflow's integrated fit is judged, and the "
            "gap of the published estimates is shown."
        )
    estimate, mse = same.estimates[["estimate", "mse"]].to_numpy()[rows].T
    compared = {
        "estimate": ("estimates", estimate, _ALLOWANCE * np.sqrt(mse)),
        "mse": ("posterior variances", mse, 2 * _ALLOWANCE * mse),
        **{name: (name, value, 0) for name, value in same.parameters.items()},
    }
    quantities = {
        name: Quantity(label, value, MONTE_CARLO_ERRORS, allowed, "errors")
        for name, (label, value, allowed) in compared.items()
    }
    if same is not fit:
        published = in_rmse("published estimates", shown["estimate"], shown["mse"], None)
        quantities["published"] = published
    inputs |= {"iterations": ITERATIONS, "seed": 1, "allowance": 2 * _ALLOWANCE}
    return Check("jags_linked_rates", ("rjags",), "JAGS", inputs, quantities, note, slow=True)


def _against_glmer(
    fit: Fit, arguments: Mapping[str, Any], rows: Array, inputs: dict[str, Any]
) -> Check:
    estimates, direct, sizes = fit.estimates, inputs["y"], inputs["size"]
    skip, tolerance, note = too_large(len(rows), 5000, "areas"), _BY_QUADRATURE, ""
    if "larger" in inputs:
        tolerance = _BY_LAPLACE
        note = "With two levels, lme4 approximates the likelihood, hence the wider tolerance. "
        events = sizes * (np.minimum(direct, 1 - direct) if fit.indicator.is_share else direct)
        if np.nanmedian(events) < _FEWEST_EVENTS:
            skip = (
                "With two levels and so few events, lme4's approximation is too rough to judge by."
            )
    if skip:
        return Check("lme4_rates", ("lme4",), "glmer", skip=skip)
    same = fit
    if fit.details["method"] != "ml":
        same = model_named(fit.model).fit(**{**arguments, "method": "ml"})
        note += (
            "lme4 maximises the likelihood, so saeflow's own maximum is judged. The published "
            "estimates integrate over the parameters, and their gap is shown."
        )
    ours = same.estimates.iloc[rows]
    quantities = parameter_quantities(same, tolerance)
    quantities["estimate"] = in_rmse("conditional means", ours["estimate"], ours["mse"], tolerance)
    if same is not fit:
        shown = estimates.iloc[rows]
        quantities["published"] = in_rmse(
            "published estimates", shown["estimate"], shown["mse"], None
        )
    return Check("lme4_rates", ("lme4",), "glmer", inputs, quantities, note.strip())
