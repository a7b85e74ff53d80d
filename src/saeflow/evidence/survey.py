"""A synthetic household survey, shaped like a national one: strata, clusters and weights."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from saeflow.io.files import write_text
from saeflow.io.results import write_csv
from saeflow.numerics.arrays import Array

_CLUSTER_SIZE = 8
_CLUSTER_SD, _HOUSEHOLD_SD = 0.15, 0.5


def subdistricts(district: Array, rng: np.random.Generator) -> pd.DataFrame:
    """A row for each entry of `district`, with covariates and the true mean of log expenditure."""
    count, codes = (
        len(district),
        pd.Series(district).astype("str").str.zfill(len(str(district.max())) + 1),
    )
    code = codes + (codes.groupby(codes).cumcount() + 1).astype("str").str.zfill(2)
    urban = rng.random(count) < 0.3
    signal = np.clip(rng.normal(55 + 25 * urban, 14), 5, 100).round(1)
    return pd.DataFrame(
        {
            "code": code,
            "name": "Subdistrict " + code,
            "district": codes,
            "population": rng.lognormal(8.8 + 0.6 * urban, 0.4).astype(int),
            "signal": signal,
            "urban": np.where(urban, "urban", "rural"),
            "log_mean": rng.normal(13.3 + 0.007 * signal + 0.2 * urban, 0.1),
        }
    )


def survey(
    areas: pd.DataFrame, rng: np.random.Generator, unsampled: int, households: int | None = None
) -> pd.DataFrame:
    """Clusters of eight households: about three to an area, or enough to make up `households`."""
    sampled = np.sort(rng.permutation(len(areas))[unsampled:])
    clusters = 3 * len(sampled) if households is None else households // _CLUSTER_SIZE
    extra = rng.choice(sampled, clusters - len(sampled))
    area = np.sort(np.concatenate([sampled, extra])).repeat(_CLUSTER_SIZE)
    rows = areas.iloc[area].reset_index(drop=True)
    log_value = rows["log_mean"] + rng.normal(0, _CLUSTER_SD, clusters).repeat(_CLUSTER_SIZE)
    weight = rows["population"] / np.bincount(area)[area] * rng.uniform(0.8, 1.2, len(area))
    return pd.DataFrame(
        {
            "code": rows["code"],
            "stratum": rows["district"] + "-" + rows["urban"],
            "cluster": np.arange(len(area)) // _CLUSTER_SIZE + 1,
            "weight": weight.round(2),
            "expenditure": rng.lognormal(log_value, _HOUSEHOLD_SD).round().astype(int),
        }
    )


def write_survey(
    folder: Path, areas: pd.DataFrame, households: pd.DataFrame, shapes: Iterable[Any]
) -> None:
    """The files that a statistician would hold, which leave out the truth."""
    features = [
        {"type": "Feature", "properties": {"code": code}, "geometry": shape.__geo_interface__}
        for code, shape in zip(areas["code"], shapes, strict=True)
    ]
    write_csv(folder / "households.csv", households)
    write_csv(folder / "subdistricts.csv", areas.drop(columns="log_mean"))
    write_text(
        folder / "boundaries.geojson",
        json.dumps({"type": "FeatureCollection", "features": features}),
    )


def with_census(
    areas: pd.DataFrame, households: pd.DataFrame, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The survey with members and schooling, and a census of a tenth of each area's households."""

    def traits(log_value: Array) -> dict[str, Array]:
        richer = log_value - 13.7
        schooling = np.clip(rng.normal(8 + 4 * richer, 2.5), 0, 17).round().astype(int)
        return {"members": 1 + rng.poisson(2.8 * np.exp(-0.3 * richer)), "schooling": schooling}

    rows = areas.loc[areas.index.repeat(areas["population"] // 38)]
    logs = rng.normal(rows["log_mean"], np.hypot(_CLUSTER_SD, _HOUSEHOLD_SD))
    census = pd.DataFrame({"code": rows["code"].to_numpy(), **traits(logs)})
    return households.assign(**traits(np.log(households["expenditure"].to_numpy()))), census
