"""The Poisson model for counts."""

from functools import partial
from typing import get_args

import numpy as np
import pandas as pd

from saeflow.core.errors import check_choice
from saeflow.core.formula import parse_formula
from saeflow.core.indicators import RATE
from saeflow.core.table import Table
from saeflow.core.transforms import LOG
from saeflow.models.area.mixed import Method, MixedAreas
from saeflow.models.area.rows import without_blank_periods
from saeflow.models.area.sampling import Sampling
from saeflow.models.model import FitStep, model
from saeflow.models.time.links import OF_SPACE, OF_TIME, Structure
from saeflow.models.time.process import ProcessName
from saeflow.numerics.mixed.families import Poisson


@model("areas", on_request=OF_SPACE | OF_TIME)
def poisson(
    formula: str,
    data: pd.DataFrame,
    *,
    area: str,
    exposure: str,
    within: str | None = None,
    method: Method = "integrated",
    neighbours: pd.DataFrame | None = None,
    structure: Structure = "sar",
    period: str | None = None,
    process: ProcessName = "ar1",
) -> FitStep:
    """Poisson: each area's rate of events is log-linear in covariates, with an effect of its own.

    The outcome is a count, and the estimate a rate for each unit of `exposure`. An area with no
    count, or with no exposure and no event, is predicted. The other options are `binomial`'s.
    """
    check_choice("method", method, get_args(Method))
    parsed, table = parse_formula(formula), Table(data, area, period)
    table.require(parsed.response, exposure, *parsed.variables)
    table = without_blank_periods(table, parsed.response, parsed.variables)
    count, size = table.numbers(parsed.response), table.numbers(exposure)
    table.flag(count < 0, parsed.response, "is negative", "The outcome must be a count.")
    sampled = ~np.isnan(count) & ~((count == 0) & (size == 0))
    remedy = "Give the exposure, or leave the count empty."
    table.flag(sampled & ~(size > 0), exposure, "is missing or not positive", remedy)
    size = np.where(sampled & (size > 0), size, np.nan)
    sampling = Sampling(count / size, count / size**2, size)
    areas = MixedAreas.read(parsed, table, sampling, RATE, within, neighbours, structure, process)
    return partial(areas.fit, "poisson", Poisson, LOG, method, "exposure")
