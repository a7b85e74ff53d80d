"""What the panel models can learn about time from the cells that have a sample."""

from typing import Literal

import numpy as np

from saeflow.core.errors import InputError
from saeflow.core.notice import Notice
from saeflow.core.notices.model import (
    RhoAtBound,
    TwoPeriods,
    ZeroTimeVariance,
    ZeroVarianceBesideTime,
)
from saeflow.numerics.arrays import Array
from saeflow.numerics.time.processes import RHO_LIMIT, Process

ProcessName = Literal["ar1", "random_walk"]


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


def process_warnings(process: Process, parameters: dict[str, float]) -> list[Notice]:
    if process.kind == "ar1" and not process.rho_is_free:
        return [TwoPeriods()]
    if parameters.get("sigma2_time") == 0:
        return [ZeroTimeVariance()]
    if abs(parameters.get("rho", 0)) >= RHO_LIMIT:
        return [RhoAtBound(rho=float(parameters["rho"]))]
    return [ZeroVarianceBesideTime()] if parameters["sigma2_area"] == 0 else []
