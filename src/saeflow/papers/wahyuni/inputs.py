"""Twenty subdistricts whose correlations are exactly the paper's Table 1, or a reader's own."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from saeflow.core.neighbours import neighbour_matrix
from saeflow.core.seeds import derive_seed
from saeflow.numerics.arrays import Array
from saeflow.papers.comparison import printed_numbers
from saeflow.papers.regions import read_for_cells, read_region

COVARIATES = {
    "x1": "mains electricity (X1)",
    "x2": "primary or junior schools (X2)",
    "x3": "senior schools (X3)",
    "x4": "medical staff (X4)",
    "x5": "district aid (X5)",
}
# Our assumptions, since the paper prints no level: thousands of rupiah, and the spatial ρ.
_MEAN, _SD, _RHO = 800, 150, 0.7


def printed_correlations(data: Path) -> Array:
    matrix = np.zeros((6, 6))
    matrix[np.triu_indices(6, 1)] = printed_numbers(data, 1)["r"]
    return matrix + matrix.T + np.eye(6)


def prepare(data: Path, own: Mapping[str, Path]) -> dict[str, Any]:
    region, seed = (
        read_region(data, "tapanuli_tengah_subdistricts", own, "rook"),
        derive_seed("wahyuni"),
    )
    codes = region["region"][["code"]]
    if "data" in own:
        areas = read_for_cells(own["data"], codes, ["pce", "variance", *COVARIATES])
        return region | {
            "areas": areas,
            "truth": None,
            "synthetic": False,
            "description": f"The data are from {own['data'].name}.",
        }
    adjacency = neighbour_matrix(region["neighbours"], pd.Index(codes["code"])).toarray()
    areas = _stand_in(
        printed_correlations(data / "wahyuni"), adjacency, np.random.default_rng(seed)
    )
    return region | {
        "areas": codes.join(areas.drop(columns="truth")),
        "truth": pd.DataFrame({"area": codes["code"], "truth": areas["truth"]}),
        "synthetic": True,
        "description": (
            f"The paper prints no data. This is a synthetic stand-in (seed {seed}) on the real "
            "map, with exactly the correlations of Table 1. Its level, its sampling variances "
            "and its spatial correlation are our assumptions, so no estimate here describes "
            "Tapanuli Tengah. With the real data, run with --config wahyuni_data=FILE."
        ),
    }


def _stand_in(correlation: Array, adjacency: Array, rng: np.random.Generator) -> pd.DataFrame:
    count = len(adjacency)
    x = rng.standard_normal((count, len(COVARIATES)))
    x -= x.mean(axis=0)
    x = (
        x
        @ np.linalg.inv(np.linalg.cholesky(np.cov(x.T))).T
        @ np.linalg.cholesky(correlation[1:, 1:]).T
    )
    precision = _RHO * (np.diag(adjacency.sum(axis=1)) - adjacency) + (1 - _RHO) * np.eye(count)
    effects = np.linalg.solve(np.linalg.cholesky(precision).T, rng.standard_normal(count))
    variance = rng.uniform(0.2, 1.0, count)
    error = rng.normal(0, np.sqrt(variance))
    # What the covariates leave unexplained must be orthogonal to them, and of Table 1's size.
    design, beta = (
        np.column_stack([np.ones(count), x]),
        np.linalg.solve(correlation[1:, 1:], correlation[1:, 0]),
    )
    residual = effects + error - design @ np.linalg.lstsq(design, effects + error)[0]
    scale = _SD * np.sqrt(1 - beta @ correlation[1:, 0]) / residual.std(ddof=1)
    pce = _MEAN + _SD * x @ beta + scale * residual
    return pd.DataFrame(x, columns=list(COVARIATES)).assign(
        pce=pce, variance=scale**2 * variance, truth=pce - scale * error
    )
