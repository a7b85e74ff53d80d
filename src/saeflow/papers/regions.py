"""The five regions: names, centre points and neighbours."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import shapely

from saeflow.assess.larger_areas import locate
from saeflow.core.table import Table
from saeflow.io.tables import read_table
from saeflow.study.maps import prepare_geography
from saeflow.study.spec import Study


def read_region(
    data: Path, name: str, own: Mapping[str, Path], contiguity: str = "queen"
) -> dict[str, Any]:
    """`region` (code, name), `neighbours`, and `shapes`: the reader's boundaries, or points."""
    areas, pairs = (
        pd.read_csv(
            data / "regions" / file, dtype={"code": str, "area": str, "neighbour": str}
        ).query("region == @name", local_dict={"name": name})
        for file in ("areas.csv", "neighbours.csv")
    )
    points = shapely.to_wkb(shapely.points(areas["longitude"], areas["latitude"]))
    shapes = pd.DataFrame({"area": areas["code"], "shape": points})
    if "boundaries" in own:
        study = Study.model_validate(
            {"name": "map", "area": "code", "geography": own["boundaries"]}
        )
        shapes = prepare_geography(study, shapes)["shapes"]
    return {
        "region": areas[["code", "name"]].reset_index(drop=True),
        "neighbours": pairs.loc[
            (pairs["rook"] == 1) | (contiguity == "queen"), ["area", "neighbour"]
        ],
        "shapes": shapes,
    }


def read_for_cells(path: Path, cells: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """A reader's columns for each row of `cells`, which has a code and perhaps a year."""
    keys = list(cells.columns)
    table = Table(read_table(path, columns=[*keys, *columns], text=keys), *keys)
    wanted = cells.set_axis(["area", "period"][: len(keys)], axis=1)
    rows = locate(wanted, table, "The paper's study needs every one of its areas.")
    values = {name: table.complete_numbers(name, "Fill it in.")[rows] for name in columns}
    table.problems.raise_any()
    return cells.assign(**values)


def names_of(inputs: Mapping[str, Any]) -> pd.Series:
    return inputs["region"].set_index("code")["name"]
