"""Cross-checks of the binomial and Poisson models against lme4."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from saeflow.core.design import build_design
from saeflow.core.fit import Fit
from saeflow.core.formula import parse_formula
from saeflow.core.table import Table
from saeflow.models.area.sampling import read_nesting
from saeflow.models.registry import model_named
from saeflow.rcheck.checks import Check, in_rmse, parameter_quantities, too_large

# With two levels lme4 has only the Laplace approximation, which needs a few events in each area.
_BY_QUADRATURE, _BY_LAPLACE, _FEWEST_EVENTS = 0.01, 0.1, 3


def binomial(fit: Fit, arguments: Mapping[str, Any]) -> Iterator[Check]:
    yield _against_glmer(fit, arguments, "effective_n")


def poisson(fit: Fit, arguments: Mapping[str, Any]) -> Iterator[Check]:
    yield _against_glmer(fit, arguments, "exposure")


def auto(fit: Fit, arguments: Mapping[str, Any]) -> Iterator[Check]:
    skip = "No R package averages over these models. The check on held-out clusters stands in."
    yield Check("", ("none",), "", skip=skip)


def _against_glmer(fit: Fit, arguments: Mapping[str, Any], size: str) -> Check:
    table = Table(arguments["data"], arguments["area"])
    rows, estimates = np.argsort(table.codes.position), fit.estimates
    direct, sizes = estimates["direct"].to_numpy(), estimates[size].to_numpy()
    sampled = ~np.isnan(direct)
    x = build_design(parse_formula(arguments["formula"]), table, sampled)[1]
    inputs = {"y": direct[rows], "size": sizes[rows], "x": x[rows], "family": fit.model}
    skip, tolerance, note = too_large(len(rows), 5000, "areas"), _BY_QUADRATURE, ""
    if (nesting := read_nesting(table, arguments.get("within"), sampled)) is not None:
        inputs["larger"], tolerance = nesting.member[rows] + 1, _BY_LAPLACE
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
