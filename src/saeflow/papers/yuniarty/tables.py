"""Tables 1 to 3 and the fitted equations, against the print."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from saeflow.core.estimates import coefficients_table
from saeflow.core.fit import Fit
from saeflow.papers.comparison import (
    FEWEST_RECORDS,
    Check,
    Comparison,
    Materials,
    printed_numbers,
    summary,
)
from saeflow.papers.yuniarty.inputs import KINDS, YEARS

PROVINCE = "Sulawesi Tenggara"


def _checks(inputs: dict[str, Any], control: str = "the direct estimates") -> tuple[Check, Check]:
    """Of the data, and of the model."""
    basis = "stand_in" if inputs["synthetic"] else "source_data"
    return Check(basis, "data"), Check(basis, "model", control)


def publishable(fit: Fit, inputs: dict[str, Any]) -> pd.DataFrame:
    """The estimates, less any direct figure from too few of a reader's households."""
    table = fit.estimates.copy()
    sizes = inputs["areas"].set_index(["code", "year"])["n"]
    n = sizes.reindex(pd.MultiIndex.from_frame(table[["area", "period"]])).to_numpy()
    table.loc[(n < FEWEST_RECORDS) & (not inputs["synthetic"]), ["direct", "direct_variance"]] = (
        np.nan
    )
    return table


def add_households(comparison: Comparison, inputs: dict[str, Any]) -> None:
    households, (check, _) = inputs["households"], _checks(inputs)
    for year in YEARS:
        rows = households[households["year"] == year]
        why = "Only the farming households are given to the workflow."
        comparison.quote(1, "Households in all of Susenas", year, why)
        for kind, label in KINDS.items():
            values = rows[kind].where(np.repeat(rows[kind].count() >= FEWEST_RECORDS, len(rows)))
            # An extreme is one household's own value.
            extremes = values if inputs["synthetic"] else values[:0]
            figures = {
                "Minimum": extremes.min(),
                "Mean": values.mean(),
                "Maximum": extremes.max(),
                "Standard deviation": values.std(),
                "Households": rows[kind].count(),
                "Population": rows["weight"].sum(),
            }
            comparison.add_column(1, year, {f"{label}: {k}": v for k, v in figures.items()}, check)


def add_table_2(
    comparison: Comparison, materials: Materials, kind: str, table: pd.DataFrame
) -> float:
    """Returns the fall in mean RRMSE: a reader's own, or else that of the printed table."""
    label, (of_data, of_model) = KINDS[kind], _checks(materials.inputs)
    direct_rrmse = 100 * np.sqrt(table["direct_variance"]) / table["direct"]
    pairs = {
        "estimate": (table["direct"], table["estimate"]),
        "MSE": (table["direct_variance"], table["mse"]),
        "RRMSE": (direct_rrmse, table["rse"]),
    }
    for name, pair in pairs.items():
        direct, model = (summary(each.dropna()).add_prefix(f"{label}: ") for each in pair)
        comparison.add_column(2, f"Direct {name}", direct, of_data)
        comparison.add_column(2, f"Model {name}", model, of_model, direct)
    key = ("text", label, "Fall in mean RRMSE, %")
    if not materials.inputs["synthetic"]:
        fall = 100 * (1 - table["rse"].mean() / direct_rrmse.mean())
        comparison.add(*key, fall, of_model, control=0)
        return fall
    printed = printed_numbers(materials.data, 2).loc[f"{label}: Mean"]
    before, after = printed["Direct RRMSE"], printed["Model RRMSE"]
    low, fall, high = (100 * (1 - (after + d) / (before - d)) for d in (0.005, 0, -0.005))
    check = Check("published", "arithmetic", note="From Table 2's rounded means.")
    comparison.add(*key, fall, check, spread=(low, high))
    return fall


def add_equation(comparison: Comparison, materials: Materials, kind: str) -> None:
    label, fit = KINDS[kind], materials.results.fit(f"{kind}_paper")
    _, check = _checks(materials.inputs, "least squares, with no area or time effect")
    areas, terms = materials.inputs["areas"].dropna(subset=kind), list(fit.coefficients.index)
    x = np.column_stack([np.ones(len(areas)), areas[terms[1:]]])
    beta = np.linalg.lstsq(x, areas[kind])[0]
    spread = np.sum((areas[kind] - x @ beta) ** 2) / (len(x) - len(terms))
    plain = coefficients_table(terms, beta, spread * np.linalg.pinv(x.T @ x))
    variances = {"σ²v": fit.parameters["sigma2_area"], "σ²u": fit.parameters["sigma2_time"]}
    ours = {**fit.coefficients["estimate"], **variances}
    comparison.add_column(
        "equations", label, ours, check, {**plain["estimate"], "σ²v": spread, "σ²u": 0}
    )
    note = "The paper fixes ρ at 1, yet reports it; ours is from the fit that estimates it."
    rho = materials.results.fit(f"{kind}_ar1").parameters["rho"]
    comparison.add("equations", "ρ", label, rho, replace(check, note=note), control=0)
    signs, plain_signs = (
        (np.sign(each["lower"]) + np.sign(each["upper"]))[1:] / 2
        for each in (fit.coefficients, plain)
    )
    comparison.add_column("significance", label, signs, check, plain_signs)


def add_table_3(
    comparison: Comparison, inputs: dict[str, Any], ours: pd.DataFrame, direct: pd.DataFrame
) -> None:
    for year in YEARS:
        comparison.add_column(3, year, ours[year], _checks(inputs)[1], direct[year])
        why = "The paper does not say how it combines the districts into the province."
        comparison.quote(3, PROVINCE, year, why)
        why = "The paper takes the shares of all households from BPS's publications."
        comparison.quote(3, None, f"All households, {year}", why)
