"""The binomial model for rates."""

from functools import partial
from typing import get_args

import pandas as pd

from saeflow.core.errors import check_choice
from saeflow.core.formula import parse_formula
from saeflow.core.indicators import IndicatorName
from saeflow.core.table import Table
from saeflow.core.transforms import LOGIT
from saeflow.models.area.mixed import Method, MixedAreas
from saeflow.models.area.rows import without_blank_periods
from saeflow.models.area.sampling import indicator_of, read_sampling
from saeflow.models.model import FitStep, model
from saeflow.models.time.links import OF_SPACE, OF_TIME, Structure
from saeflow.models.time.process import ProcessName
from saeflow.numerics.mixed.families import Binomial


@model(
    "areas", needs=("variance", "effective_n"), takes=("indicator",), on_request=OF_SPACE | OF_TIME
)
def binomial(
    formula: str,
    data: pd.DataFrame,
    *,
    area: str,
    effective_n: str | None = None,
    variance: str | None = None,
    within: str | None = None,
    method: Method = "integrated",
    indicator: IndicatorName | None = None,
    neighbours: pd.DataFrame | None = None,
    structure: Structure = "sar",
    period: str | None = None,
    process: ProcessName = "ar1",
) -> FitStep:
    """Binomial: each area's rate is a logistic regression on covariates, plus an effect of its own.

    The outcome is a share from 0 to 1, and zeros and ones are data. Its precision is `effective_n`,
    which may be fractional, or else follows from `variance`. `within` names the larger areas, which
    get an effect too. `method` integrates over the coefficients and variances, or with "ml" takes
    the conditional mean at their maximum likelihood values.

    With `neighbours` the area's effect is spatial, of this `structure`. With `period` it lasts,
    and a second effect moves by this `process`, as in `rao_yu`.
    """
    check_choice("method", method, get_args(Method))
    parsed, table = parse_formula(formula), Table(data, area, period)
    table.require(parsed.response, variance, effective_n, *parsed.variables)
    table = without_blank_periods(table, parsed.response, parsed.variables)
    measure = indicator_of(table, parsed.response, indicator, of_shares=True)
    sampling = read_sampling(table, parsed.response, variance, effective_n, measure, True)
    areas = MixedAreas.read(
        parsed, table, sampling, measure, within, neighbours, structure, process
    )
    return partial(areas.fit, "binomial", Binomial, LOGIT, method, "effective_n")
