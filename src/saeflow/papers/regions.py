"""The five regions: names, centre points and neighbours."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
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
    """`region` (code, name), `neighbours`, and `shapes`: the reader's boundaries, or cells."""
    areas, pairs = (
        pd.read_csv(
            data / "regions" / file, dtype={"code": str, "area": str, "neighbour": str}
        ).query("region == @name", local_dict={"name": name})
        for file in ("areas.csv", "neighbours.csv")
    )
    cells = cells_around(areas.set_index("code")[["longitude", "latitude"]], pairs)
    shapes = pd.DataFrame({"area": areas["code"], "shape": shapely.to_wkb(cells)})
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
        "schematic": "boundaries" not in own,
    }


def cells_around(centres: pd.DataFrame, neighbours: pd.DataFrame) -> Any:
    """The points nearest each centre, within an outline about the centres and their links.

    `centres` has a longitude and a latitude, by area code.
    """
    points = shapely.multipoints(centres.to_numpy())
    ends = [centres.loc[neighbours[end]].to_numpy() for end in ("area", "neighbour")]
    links = shapely.linestrings(np.stack(ends, axis=1))
    reach = 0.5 * float(np.median(shapely.length(links)))
    # Growing too far and shrinking back closes the gaps between the links.
    outline = shapely.union_all([points, *links]).buffer(1.6 * reach).buffer(-0.6 * reach)
    cells = shapely.voronoi_polygons(points, extend_to=outline, ordered=True)
    return shapely.intersection(shapely.get_parts(cells), outline)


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
