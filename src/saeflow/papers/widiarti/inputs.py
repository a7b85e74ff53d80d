"""Public 2017 expenditure, put on the scale that the paper seems to use."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from saeflow.papers.regions import read_for_cells, read_region

HOUSEHOLD_SIZE = 4
UNIT = 10_000


def prepare(data: Path, own: Mapping[str, Path]) -> dict[str, Any]:
    public = pd.read_csv(data / "widiarti" / "lampung_2017.csv", dtype={"code": str})
    areas = public[["code"]]
    covariate = "The paper's covariate, births, was not found, so the model has none."
    if "births" in own:
        areas = read_for_cells(own["births"], areas, ["births"])
        covariate = f"The covariate, births, is from {own['births'].name}."
    region = read_region(data, "lampung_districts", own)
    return region | {
        "areas": areas.assign(pce=public["pce_idr"] / (HOUSEHOLD_SIZE * UNIT), variance=1.0),
        "rook": read_region(data, "lampung_districts", {}, "rook")["neighbours"],
        "synthetic": False,
        "description": (
            "The paper prints no direct estimates. We use public 2017 expenditure per person "
            f"(World Bank INDO-DAPOER), divided by a household size of {HOUSEHOLD_SIZE}, with "
            "every sampling variance set to 1. Both choices are inferred from Table 1. "
            f"{covariate}"
        ),
    }
