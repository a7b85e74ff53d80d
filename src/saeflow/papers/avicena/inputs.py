"""Table 5 as the model's input, with the paper's five sampling variances."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from saeflow.core.seeds import derive_seed
from saeflow.numerics.arrays import Array, chunks
from saeflow.papers.regions import read_region

RESAMPLES = (1_000, 10_000, 50_000)
# Each variance's column, and its name in the report.
METHODS = {
    "direct": "Direct",
    "probability": "Probability",
    **{f"bootstrap_{count}": f"Bootstrap {count:,}" for count in RESAMPLES},
}
# The paper gives only the covariate's correlation. Its scale, in square metres, is our assumption.
_CORRELATION, _MEAN, _SD_OF_CELLS, _SD_OF_HOUSEHOLDS = 0.345, 120, 50, 40


def prepare(data: Path, own: Mapping[str, Path]) -> dict[str, Any]:
    table, seed = pd.read_csv(data / "avicena" / "table5.csv"), derive_seed("avicena")
    rng, n, spread = np.random.default_rng(seed), table["n"], table["variance_of_logs"]
    # In hundreds of thousands of rupiah, as Tables 3 and 7 are.
    geometric = 10 * table["geometric_mean_million_idr"]
    cells = pd.DataFrame(
        {
            "cell": (10 * table["subdistrict"] + table["class"]).astype("str"),
            "code": (3_276_000 + table["subdistrict"]).astype("str"),
            "class": table["class"],
            "n": n,
            "geometric": geometric,
            "arithmetic": geometric * np.exp(spread * (n - 1) / (2 * n)),
            "log_pce": np.log(geometric),
            "variance_of_mean": spread / n,
            "direct": spread,
            "probability": spread / np.maximum(n - 1, 1),
        }
    )
    logs = [
        mean + np.sqrt(s2) * _standard(rng, size)
        for mean, s2, size in zip(cells["log_pce"], spread, n, strict=True)
    ]
    for count in RESAMPLES:
        cells[f"bootstrap_{count}"] = [_resampled_variance(each, count, rng) for each in logs]
    signal, noise = (geometric - geometric.mean()) / geometric.std(), _standard(rng, len(cells))
    noise = noise - signal * (signal @ noise) / (signal @ signal)
    mixed = _CORRELATION * signal + np.sqrt(1 - _CORRELATION**2) * noise / noise.std()
    cells["building_area"] = _MEAN + _SD_OF_CELLS * mixed
    cells["building_area_variance"] = _SD_OF_HOUSEHOLDS**2 / n
    return read_region(data, "depok_subdistricts", own) | {
        "areas": cells,
        "households": pd.DataFrame(
            {"code": cells["code"].repeat(n), "pce": np.exp(np.concatenate(logs))}
        ),
        "synthetic": False,
        "description": (
            f"The paper's Table 5: {len(cells)} subdistrict-by-class cells from {n.sum()} "
            "households. We read it as geometric means in millions of rupiah, with variances of "
            "log expenditure not divided by n (inferred). The bootstrap needs households and the "
            "regression a covariate, and neither is printed: those parts use synthetic stand-ins "
            f"(seed {seed}) and are marked so."
        ),
    }


def _standard(rng: np.random.Generator, size: int) -> Array:
    """Normal draws with a mean of exactly 0 and a variance of exactly 1."""
    draws = rng.standard_normal(size)
    return (draws - draws.mean()) / draws.std(ddof=1) if size > 1 else np.zeros(1)


def _resampled_variance(logs: Array, count: int, rng: np.random.Generator) -> float:
    """The paper's bootstrap: the mean of s² over resamples. It is no variance of a mean."""
    if np.ptp(logs) == 0:
        return 0.0
    resamples = (
        rng.choice(logs, (part.stop - part.start, len(logs))) for part in chunks(count, len(logs))
    )
    return sum(float(each.var(axis=1, ddof=1).sum()) for each in resamples) / count
