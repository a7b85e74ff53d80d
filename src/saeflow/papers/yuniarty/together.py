"""The food share from one model of both expenditures, which the paper fits apart."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from saeflow.assess.scores import score
from saeflow.core.estimates import estimates_table
from saeflow.models.multivariate_fay_herriot import multivariate_fay_herriot
from saeflow.papers.yuniarty.inputs import COVARIATES, KINDS
from saeflow.survey.jointly import direct_jointly

# As in the paper, which finds that primary schools duplicate junior schools.
_USED = [name for name in COVARIATES if name != "x11"]


def _cells(table: pd.DataFrame) -> pd.Series:
    return table["code"] + " " + table["year"]


def food_share(inputs: Mapping[str, Any], apart: pd.DataFrame) -> dict[str, Any]:
    """`apart` holds the shares from the paper's two fits. A district-year counts as an area."""
    households, areas = inputs["households"], inputs["areas"]
    data = direct_jointly(
        households.assign(cell=_cells(households)),
        area="cell",
        values=list(KINDS),
        weight="weight",
        areas=areas[["code", "year", *_USED]].assign(cell=_cells(areas)),
    )
    fit = multivariate_fay_herriot(
        formulas=[f"{kind} ~ {' + '.join(_USED)}" for kind in KINDS],
        data=data,
        area="cell",
        transform="log",
        derived={"share": "food / (food + nonfood)"},
        keep=["share"],
    )
    keys = data.set_index("cell").loc[fit.estimates["area"]]
    together = fit.estimates.assign(area=keys["code"].to_numpy(), period=keys["year"].to_numpy())
    sampled = together.dropna(subset="direct")
    own = (sampled[column].to_numpy() for column in ("direct", "direct_variance") * 2)
    methods = {
        "Direct": estimates_table(dict(sampled[["area", "period"]]), *own),
        "Apart: the paper's two models": apart,
        "Together: multivariate Fay-Herriot": together,
    }
    truth = inputs["truth"]
    if truth is not None:
        truth = truth.assign(truth=truth["food"] / (truth["food"] + truth["nonfood"]))
    rows = [
        {"Method": title, "Median RSE %": each["rse"].median()}
        | ({} if truth is None else score(each, truth))
        for title, each in methods.items()
    ]
    errors = (
        data["food_nonfood_covariance"] / (data["food_variance"] * data["nonfood_variance"]) ** 0.5
    )
    return {
        "methods": pd.DataFrame(rows),
        "effects": fit.parameters["rho_food_nonfood"],
        "errors": float(errors.median()),
        "warnings": [str(each) for each in fit.warnings if each.casts_doubt or each.failed_check],
    }
