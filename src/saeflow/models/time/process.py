"""What the panel models can learn about time from the cells that have a sample."""

import numpy as np

from saeflow.core.errors import InputError
from saeflow.numerics.arrays import Array
from saeflow.numerics.time.processes import RHO_LIMIT, Process


def choose_process(kind: str, times: Array, observed: Array, source: str) -> Process:
    """`observed` is (period, area)."""
    together = np.triu(observed.astype(float) @ observed.T, 1) > 0
    lags = np.unique(np.subtract.outer(times, times).T[together])
    if not len(lags):
        raise InputError(
            f"{source}: too few periods. No area has a sample in two periods, so effects over "
            "time cannot be estimated. Add a period, or fit a model without one."
        )
    return Process(kind, times, rho_is_free=len(lags) > 1)


def process_warnings(process: Process, parameters: dict[str, float]) -> list[str]:
    warnings = []
    if process.kind == "ar1" and not process.rho_is_free:
        warnings.append(
            "Too few periods: with two, the area variance, the time variance and ρ cannot be told "
            "apart. The estimates and their MSEs are identified; do not interpret those three."
        )
    elif parameters.get("sigma2_time") == 0:
        meaning = ", and ρ has no meaning" if process.kind == "ar1" else ""
        warnings.append(
            f"The time variance is estimated at zero, its bound{meaning}. Intervals for change "
            "may be too narrow."
        )
    elif abs(parameters.get("rho", 0)) >= RHO_LIMIT:
        warnings.append(f"ρ is estimated at its bound, {parameters['rho']:g}.")
    elif parameters["sigma2_area"] == 0:
        warnings.append(
            "The area variance is estimated at zero, its bound: the effects over time carry all "
            "the differences between areas."
        )
    return warnings
