"""The West Java records: the paper's own file, or records that match its moments exactly."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from saeflow.core.errors import InputError
from saeflow.core.seeds import derive_seed
from saeflow.core.table import Table
from saeflow.io.tables import read_table
from saeflow.papers.regions import read_region

_VARIABLES = ["log_y", "x1", "x2"]
# There is no population frame. As in the paper's simulation, a record stands for this many units.
UNITS_PER_RECORD = 100


def prepare(data: Path, own: Mapping[str, Path]) -> dict[str, Any]:
    region, seed = read_region(data, "west_java_districts", own), derive_seed("tanur")
    if "data" in own:
        records = _read_source(own["data"], region["region"]["code"])
        description = f"The application uses the paper's own data, from {own['data'].name}."
    else:
        records = _match_moments(
            pd.read_csv(data / "tanur" / "moments.csv", dtype={"code": str}), seed
        )
        description = (
            f"The application uses synthetic records (seed {seed}) that match the size, means and "
            "covariances of the paper's data in every district and period. The linear steps depend "
            "on those moments alone, so they are exact; the rest is approximate. With the data "
            "file, run with --config tanur_data=FILE."
        )
    units = records.drop(columns="log_y")
    return region | {
        "areas": region["region"],
        "households": records.assign(pce=np.exp(records["log_y"])),
        "population": units.loc[units.index.repeat(UNITS_PER_RECORD)],
        "synthetic": "data" not in own,
        "description": description
        + " Only the sum of σ²v and σ²w can be estimated; its split is taken from the paper. The "
        "simulation follows the paper's stated design.",
    }


def _read_source(path: Path, codes: pd.Series) -> pd.DataFrame:
    columns = {"Area": "code", "t": "period", "y_star": "log_y", "x1": "x1", "x2": "x2", "w": "w"}
    table = Table(read_table(path, columns=columns), "Area")
    records = pd.DataFrame(
        {new: table.complete_numbers(old, "Fill it in.") for old, new in columns.items()}
    )
    table.problems.raise_any()
    records = records.assign(
        code=(3200 + records["code"]).astype(int).astype("str"),
        period=records["period"].astype(int),
    )
    sizes = pd.crosstab(records["code"], records["period"])
    if (
        list(sizes.index) != list(codes)
        or list(sizes.columns) != [1, 2]
        or (sizes[1] != sizes[2]).any()
    ):
        raise InputError(
            f"{path.name} must hold West Java's 27 districts ('Area' 1 to 79), with as many "
            "records for 't' 1 as for 't' 2."
        )
    return records.sort_values(["period", "code"], kind="stable", ignore_index=True)


def _match_moments(moments: pd.DataFrame, seed: int) -> pd.DataFrame:
    rng, parts = np.random.default_rng(seed), []
    for cell in moments.sort_values(["period", "code"]).to_dict("records"):
        sd = np.sqrt([cell[f"var_{name}"] for name in _VARIABLES])
        correlation = np.eye(3)
        for i, j in zip(*np.triu_indices(3, 1), strict=True):
            correlation[i, j] = correlation[j, i] = cell[f"cov_{_VARIABLES[i]}_{_VARIABLES[j]}"] / (
                sd[i] * sd[j] or 1
            )
        # Three records span only two directions.
        n, rank = cell["n"], min(3, cell["n"] - 1)
        root = np.linalg.cholesky(correlation + 1e-8 * (rank < 3) * np.eye(3))[:, :rank]
        draws = rng.standard_normal((n, rank))
        draws -= draws.mean(axis=0)
        draws = draws @ np.linalg.inv(np.linalg.cholesky(draws.T @ draws / (n - 1))).T
        values = (draws @ root.T) * sd + [cell[f"mean_{name}"] for name in _VARIABLES]
        keys = {name: cell[name] for name in ("code", "period", "w")}
        parts.append(pd.DataFrame(values, columns=_VARIABLES).assign(**keys))
    return pd.concat(parts, ignore_index=True)
