"""Functions of posterior draws."""

from collections.abc import Callable

import numpy as np

from saeflow.assess.larger_areas import locate
from saeflow.core.errors import InputError
from saeflow.core.estimates import estimates_table
from saeflow.core.fit import Fit
from saeflow.core.table import Table
from saeflow.numerics.arrays import Array
from saeflow.numerics.joint_error import JointError


def derive(function: Callable[..., Array], *fits: Fit) -> Fit:
    """The posterior of a function of Bayesian fits' estimates, such as a share of their total.

    `function` gets one array per fit, with the areas on the last axis in the first fit's order.
    Different fits are taken as independent.
    """
    if not fits or any("estimate" not in fit.draws for fit in fits):
        raise InputError("derive needs one or more Bayesian fits, which carry their draws.")
    first = fits[0].estimates
    count = min(fit.draws["estimate"][..., 0].size for fit in fits)
    draws, directs = [], []
    for fit in fits:
        table = Table.of_results(fit.estimates, f"The {fit.model} fit")
        rows = locate(first, table, "The fits must cover the same areas and periods.")
        flat = fit.draws["estimate"].reshape(-1, len(table))[:count, rows]
        # Fits with one seed share random numbers. Pairing distant draws keeps them independent.
        draws.append(np.roll(flat, fits.index(fit) * count // len(fits), axis=0))
        directs.append(fit.estimates["direct"].to_numpy()[rows])
    values = np.asarray(function(*draws))
    mean = values.mean(axis=0)
    converged = all(fit.converged for fit in fits)
    estimates = estimates_table(
        {key: first[key].array for key in fits[0].keys},
        function(*directs),
        np.nan,
        mean,
        values.var(axis=0, ddof=1),
        tuple(np.quantile(values, [0.025, 0.975], axis=0)),
    )
    return Fit(
        "derived",
        estimates,
        converged=converged,
        warnings=tuple(dict.fromkeys(text for fit in fits for text in fit.warnings)),
        details={"mse_method": "posterior variance"},
        draws={"estimate": values[None]},
        joint_error=JointError.from_errors(values - mean),
    )
