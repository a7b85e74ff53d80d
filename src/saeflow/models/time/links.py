"""The options and warnings that the models with a `Field` of effects share."""

from typing import Literal, get_args

import pandas as pd

from saeflow.core.errors import InputError, check_choice
from saeflow.core.notice import Notice
from saeflow.core.notices.model import RhoAtBound, ZeroTimeVariance, ZeroVariance
from saeflow.core.notices.space import SpatialRhoAtBound, TwoPeriodsInSpace, ZeroLastingVariance
from saeflow.models.model import Input
from saeflow.models.time.process import process_warnings
from saeflow.numerics.time.field import Field
from saeflow.numerics.time.processes import RHO_LIMIT

Structure = Literal["sar", "car", "leroux"]

# The keys by which a study's model asks for its neighbours, and for its periods.
OF_SPACE: dict[Input, tuple[str, ...]] = {"neighbours": ("structure", "neighbours")}
OF_TIME: dict[Input, tuple[str, ...]] = {"period": ("process",)}


def check_structure(structure: str, neighbours: pd.DataFrame | None) -> None:
    check_choice("structure", structure, get_args(Structure))
    if neighbours is None and structure != "sar":
        raise InputError(f"The structure '{structure}' needs neighbours. Give them, or remove it.")


def field_warnings(field: Field, parameters: dict[str, float]) -> list[Notice]:
    """Of parameters at their maximum likelihood."""
    lasting, moving = parameters["sigma2_area"], parameters.get("sigma2_time")
    if not any(value for name, value in parameters.items() if "sigma2" in name):
        return [ZeroVariance()]
    if not field.is_spatial:
        return process_warnings(field.process, parameters)
    warnings: list[Notice] = []
    if field.process.kind == "ar1" and not field.process.rho_is_free:
        warnings.append(TwoPeriodsInSpace())
    if lasting == 0:
        warnings.append(ZeroLastingVariance())
    elif parameters["rho_space"] in field.precision.bounds:
        warnings.append(SpatialRhoAtBound(rho=float(parameters["rho_space"])))
    if moving == 0:
        warnings.append(ZeroTimeVariance())
    elif abs(parameters.get("rho", 0)) >= RHO_LIMIT:
        warnings.append(RhoAtBound(rho=float(parameters["rho"])))
    return warnings
