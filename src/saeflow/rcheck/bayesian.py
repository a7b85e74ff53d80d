"""Cross-checks of the samplers against JAGS, within Monte Carlo error."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from saeflow.core.fit import Fit
from saeflow.numerics.arrays import Array
from saeflow.rcheck.area_level import AreaCase
from saeflow.rcheck.checks import MONTE_CARLO_ERRORS, Check, Quantity, too_large

ITERATIONS = 30_000
# With the effects integrated out, each iteration costs more and goes further.
_INTEGRATED_ITERATIONS = 6_000


def spatial_bayes(fit: Fit, arguments: Mapping[str, Any]) -> Iterator[Check]:
    case = AreaCase.of(fit, arguments)
    yield _check("jags_spatial", case, case.rows, case.inputs("priors"))


def skew_normal_bayes(fit: Fit, arguments: Mapping[str, Any]) -> Iterator[Check]:
    case = AreaCase.of(fit, arguments)
    areas, n = case.areas, case.areas.table.numbers(arguments["n"])
    inputs = case.inputs("priors", "estimand", "process", "errors", "variance_by")
    informative = (n > 1) & (areas.direct_variance > 0) & ~areas.exact
    inputs |= {"n": n[case.rows], "informative": informative[case.rows]}
    # Under the published priors JAGS mixes only with the effects integrated out.
    integrated = fit.details["priors"] == "published"
    check = _check("jags_skew_normal", case, case.sampled_rows, inputs, integrated)
    yield replace(check, settings={"integrated": integrated})


def _check(
    function: str, case: AreaCase, rows: Array, inputs: dict[str, Any], integrated: bool = False
) -> Check:
    fit = case.fit
    table, draws = fit.estimates.iloc[rows], fit.draws["estimate"][..., rows]
    if not case.areas.is_plain:
        # R is given the data on the model's scale, and answers there.
        table = case.components.iloc[rows].rename(
            columns={"fitted": "estimate", "fitted_mse": "mse"}
        )
        draws = fit.draws["theta"][..., rows]
    squares = (draws - draws.mean(axis=(0, 1))) ** 2
    quantities = {
        "estimate": _posterior_mean("estimates", draws, table["estimate"].to_numpy()),
        "mse": _posterior_mean("posterior variances", squares, table["mse"].to_numpy()),
    }
    for name in fit.parameters:
        values = np.log(fit.draws[name]) if "sigma2" in name else fit.draws[name]
        quantities[name] = _posterior_mean(name, values[..., None], values.mean())
    iterations = _INTEGRATED_ITERATIONS if integrated else ITERATIONS
    inputs |= {"iterations": iterations, "seed": 1}
    note = f"Three JAGS chains of {iterations:,} iterations. Variances are compared as logs."
    skip = too_large(len(case.rows), 150, "rows")
    return Check(function, ("rjags",), "JAGS", inputs, quantities, note, skip, slow=True)


def _posterior_mean(label: str, draws: Array, value: Any) -> Quantity:
    """The Monte Carlo error is by batch means, 25 batches a chain."""
    batches = np.concatenate(
        [part.mean(axis=1) for part in np.array_split(draws, min(25, draws.shape[1]), axis=1)]
    )
    error = batches.std(axis=0, ddof=1) / np.sqrt(len(batches))
    return Quantity(label, value, MONTE_CARLO_ERRORS, error, "Monte Carlo errors")
