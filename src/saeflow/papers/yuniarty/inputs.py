"""Households calibrated to the paper's Table 1, or a reader's own, and their direct estimates."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from saeflow.core.errors import InputError
from saeflow.core.seeds import derive_seed
from saeflow.io.tables import read_table
from saeflow.numerics.arrays import Array
from saeflow.papers.comparison import printed_numbers
from saeflow.papers.regions import read_for_cells, read_region
from saeflow.survey.direct import direct
from saeflow.survey.smoothing import smooth_variances

YEARS = ["2018", "2019", "2020", "2021"]
KINDS = {"food": "Food", "nonfood": "Non-food"}
COVARIATES = {
    "x1": "Rainfall (X1)",
    "x2": "Irrigation (X2)",
    "x3": "Good farm roads (X3)",
    "x4": "Dependency ratio (X4)",
    "x5": "Natural disasters (X5)",
    "x6": "Village cooperatives (X6)",
    "x7": "Farmers' groups (X7)",
    "x8": "Poverty certificates (X8)",
    "x9": "Malnutrition (X9)",
    "x10": "Families in slums (X10)",
    "x11": "Primary schools (X11)",
    "x12": "Junior schools (X12)",
    "x13": "Health workers (X13)",
}


def prepare(data: Path, own: Mapping[str, Path]) -> dict[str, Any]:
    region, seed = read_region(data, "sulawesi_tenggara_districts", own), derive_seed("yuniarty")
    cells = region["region"][["code"]].merge(pd.DataFrame({"year": YEARS}), how="cross")
    if ("households" in own) != ("covariates" in own):
        raise InputError("Give yuniarty_households and yuniarty_covariates together.")
    if "households" in own:
        keys = ["code", "year"]
        households = read_table(own["households"], columns=[*keys, "weight", *KINDS], text=keys)
        areas, truth = read_for_cells(own["covariates"], cells, list(COVARIATES)), None
        description = f"The data are from {own['households'].name} and {own['covariates'].name}."
    else:
        areas, households, truth = _stand_in(
            cells, printed_numbers(data / "yuniarty", 1), np.random.default_rng(seed)
        )
        description = (
            f"The paper prints no data. These are synthetic households (seed {seed}) with the "
            "yearly counts, means and standard deviations of Table 1. The covariates and the "
            "districts' differences are our assumptions, so no estimate here describes Sulawesi "
            "Tenggara. With the real data, run with --config yuniarty_households=FILE "
            "yuniarty_covariates=FILE."
        )
    for kind in KINDS:
        found = direct(
            households, area="code", period="year", value=kind, weight="weight", method="kish"
        ).estimates
        names = {
            "area": "code",
            "period": "year",
            "direct": kind,
            "direct_variance": f"{kind}_variance",
            "n": "n",
        }
        areas = areas.drop(columns="n", errors="ignore").merge(
            found[list(names)].rename(columns=names), how="outer"
        )
        # Rao-Yu takes the variances as known, so it cannot do without any.
        repaired = smooth_variances(
            areas, area="code", period="year", estimate=kind, variance=f"{kind}_variance", n="n"
        )
        areas[f"{kind}_repaired"] = repaired.variance
    return region | {
        "areas": areas,
        "households": households,
        "truth": truth,
        "synthetic": truth is not None,
        "description": description,
    }


def _stand_in(
    cells: pd.DataFrame, table_1: pd.DataFrame, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    districts, count = cells["code"].nunique(), len(cells)
    welfare = rng.standard_normal(districts).repeat(len(YEARS)) + 0.3 * rng.standard_normal(count)
    x = 0.7 * welfare[:, None] * rng.choice([-1, 1], 13) + 0.7 * rng.standard_normal((count, 13))
    # The paper finds x11 and x12 almost perfectly correlated.
    x[:, 10] = x[:, 11] + 0.1 * rng.standard_normal(count)
    share = rng.dirichlet(np.full(districts, 1.5))
    parts = []
    for year in YEARS:
        rows, size = np.flatnonzero(cells["year"] == year), int(table_1[year]["Food: Households"])
        cell = rows.repeat(3 + rng.multinomial(size - 3 * districts, share))
        weight = rng.lognormal(0, 0.4, size)
        parts.append(
            cells.iloc[cell].assign(
                weight=weight * table_1[year]["Food: Population"] / weight.sum()
            )
        )
    households, truth = pd.concat(parts), cells.set_axis(["area", "period"], axis=1)
    for kind, label in KINDS.items():
        walk = rng.standard_normal((districts, len(YEARS))).cumsum(axis=1).ravel()
        level = 0.25 * welfare + 0.08 * walk + 0.08 * rng.standard_normal(count)
        latent = rng.normal(level[households.index])
        households[kind], truth[kind] = np.nan, np.nan
        for year in YEARS:
            rows, printed = (households["year"] == year).to_numpy(), table_1[year]
            scale, power = _calibrate(
                latent[rows], printed[f"{label}: Mean"], printed[f"{label}: Standard deviation"]
            )
            households.loc[rows, kind] = scale * np.exp(power * latent[rows])
            truth[kind] = truth[kind].mask(
                truth["period"] == year, scale * np.exp(power * level + power**2 / 2)
            )
    return (
        cells.join(pd.DataFrame(1 + 0.2 * x, columns=list(COVARIATES))),
        households.reset_index(drop=True),
        truth,
    )


def _calibrate(latent: Array, mean: float, sd: float) -> tuple[float, float]:
    """a and b, so that a·exp(b·latent) has this mean and standard deviation."""

    def excess(power: float) -> float:
        values = np.exp(power * latent)
        return float(values.std(ddof=1) / values.mean() - sd / mean)

    power = brentq(excess, 0.01, 3, xtol=1e-14)
    return mean / np.exp(power * latent).mean(), power
