"""Which checks belong to a fit: those from the function of the model's name in these modules."""

from collections.abc import Mapping
from typing import Any

from saeflow.core.fit import Fit
from saeflow.rcheck import (
    area_level,
    bayesian,
    census,
    data_checks,
    multivariate,
    rates,
    unit_level,
)
from saeflow.rcheck.checks import Check


def checks_for(fit: Fit, arguments: Mapping[str, Any]) -> list[Check]:
    """`arguments` are those that the fit was made with, by name."""
    for module in (area_level, multivariate, rates, census, unit_level, bayesian, data_checks):
        if hasattr(module, fit.model):
            return list(getattr(module, fit.model)(fit, arguments))
    return [Check("", ("none",), "", skip=f"No R counterpart is set up for {fit.model}.")]
