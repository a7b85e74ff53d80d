"""The multivariate Fay-Herriot model."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Literal

import pandas as pd

from saeflow.core.arithmetic import Arithmetic
from saeflow.core.errors import InputError, Problems, check_choice
from saeflow.core.fit import Fit
from saeflow.models.model import FitStep, model
from saeflow.models.multivariate.inputs import Outcomes, outcome_names, read_outcomes
from saeflow.models.multivariate.result import Result

Scale = Literal["log", "arcsine"] | None


@model("several")
def multivariate_fay_herriot(
    formulas: Sequence[str],
    data: pd.DataFrame,
    *,
    area: str,
    derived: Mapping[str, str] | None = None,
    transform: Scale | Mapping[str, Scale] = None,
    proportions: Sequence[str] = (),
    keep: Sequence[str] | None = None,
) -> FitStep:
    """Multivariate Fay-Herriot: outcomes with correlated effects and errors inform each other.

    There is a formula for each outcome. For outcomes y and z, `data` has the columns y_variance,
    z_variance and y_z_covariance, as `direct_jointly` gives them. Under a `transform`, one for
    all or one by outcome, the precision comes from y_effective_n if that column is there. An area
    may lack some outcomes, or all. Those listed as `proportions` stay from 0 to 1.

    `derived` names functions of the outcomes, such as {"share": "y / (y + z)"}, whose MSEs and
    intervals allow for the errors that the outcomes share. `estimates` has an `indicator` column
    with each outcome and function, or those under `keep`; `split()` gives a fit of each.
    `tables["error_covariances"]` has the cross terms of the MSE.
    """
    names, problems, functions = outcome_names(formulas), Problems(), {}
    if not isinstance(derived or {}, Mapping) or isinstance(proportions, str):
        raise InputError(
            'derived must give each function a name, as in {"total": "y + z"}, and proportions '
            "must be a list."
        )
    for name, text in (derived or {}).items():
        if name in names:
            problems.append(f"derived has the name '{name}', which is an outcome's. Rename it.")
        with problems.gathering(f"derived {name}: "):
            functions[name] = Arithmetic.parse(text, names)
    with problems.gathering():
        outcomes = read_outcomes(formulas, data, area, transform, proportions)
    problems.raise_any()
    kept = [*names, *functions] if keep is None else list(dict.fromkeys(keep))
    if not kept or isinstance(keep, str):
        raise InputError(f"keep must list one outcome or derived name, or more, not {keep!r}.")
    for name in kept:
        check_choice("keep", name, [*names, *functions])
    return partial(_fit, outcomes, functions, kept)


def _fit(outcomes: Outcomes, functions: dict[str, Arithmetic], keep: list[str]) -> Fit:
    likelihood = outcomes.model()
    return Result(outcomes, likelihood, likelihood.fit()).fit(functions, keep)
