"""Seeded synthetic data with a known truth, drawn from each model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from saeflow.core.indicators import indicator_named
from saeflow.numerics.arrays import Array
from saeflow.numerics.space.likelihood import Precision
from saeflow.numerics.time.processes import Process

Seed = int | list[int]


@dataclass(frozen=True)
class Case:
    """Keyword arguments for a model, and the true value of each row of its estimates."""

    arguments: dict[str, Any]
    truth: Array

    @property
    def data(self) -> pd.DataFrame:
        return self.arguments["data"]


def area_codes(count: int) -> pd.Index:
    return pd.Index(np.arange(1, count + 1)).astype("str").str.zfill(len(str(count)) + 1)


def grid_adjacency(count: int) -> sparse.csr_array:
    """Queen contiguity of `count` cells, laid in rows of a square grid."""
    side = int(np.ceil(np.sqrt(count)))
    line = sparse.diags_array(
        [np.ones(side - 1), np.ones(side), np.ones(side - 1)], offsets=[-1, 0, 1]
    )
    adjacency = sparse.csr_array(sparse.kron(line, line) - sparse.eye_array(side**2))[
        :count, :count
    ]
    adjacency.eliminate_zeros()
    return adjacency


def observe(rng: np.random.Generator, table: pd.DataFrame, effects: Array, **more: Any) -> Case:
    """Truth 10 + x + effect, seen with sampling variances from 0.5 to 2."""
    x, psi = rng.normal(0, 1, len(table)), rng.uniform(0.5, 2, len(table))
    truth = 10 + x + effects
    data = table.assign(x=x, y=rng.normal(truth, np.sqrt(psi)), v=psi)
    return Case({"formula": "y ~ x", "data": data, "area": "code", "variance": "v", **more}, truth)


def independent_areas(areas: int, seed: Seed, sigma2: float = 1) -> Case:
    rng = np.random.default_rng(seed)
    return observe(
        rng, pd.DataFrame({"code": area_codes(areas)}), rng.normal(0, sigma2**0.5, areas)
    )


def noisy_covariate(areas: int, seed: Seed, sigma2: float = 1) -> Case:
    case, rng = independent_areas(areas, seed, sigma2), np.random.default_rng([*np.ravel(seed), 1])
    error = rng.uniform(0.05, 0.4, areas)
    data = case.data.assign(x=rng.normal(case.data["x"], np.sqrt(error)), vx=error)
    return Case(case.arguments | {"data": data, "covariate_variance": {"x": "vx"}}, case.truth)


def spatial_areas(
    areas: int, seed: Seed, structure: str = "sar", rho: float = 0.5, sigma2: float = 1
) -> Case:
    rng, adjacency, codes = np.random.default_rng(seed), grid_adjacency(areas), area_codes(areas)
    precision, links = Precision(adjacency, structure), sparse.triu(adjacency, format="coo")
    effects = precision.ordering.factor(precision.at(rho)).sample(rng.normal(0, sigma2**0.5, areas))
    neighbours = pd.DataFrame({"area": codes[links.row], "neighbour": codes[links.col]})
    return observe(rng, pd.DataFrame({"code": codes}), effects, neighbours=neighbours)


def panel_effects(
    rng: np.random.Generator, areas: int, process: Process, parameters: list[float]
) -> Array:
    covariance = process.covariance(np.array([parameters]))[0][0]
    return rng.multivariate_normal(np.zeros(len(covariance)), covariance, areas).ravel()


def panel_cells(areas: int, periods: int) -> pd.DataFrame:
    years = np.tile(2018 + np.arange(periods), areas)
    return pd.DataFrame({"code": area_codes(areas).repeat(periods), "year": years})


def panel(areas: int, seed: Seed, periods: int = 5, process: str = "ar1", rho: float = 0.5) -> Case:
    rng = np.random.default_rng(seed)
    effects = panel_effects(rng, areas, Process(process, np.arange(1, periods + 1)), [1, 0.5, rho])
    return observe(rng, panel_cells(areas, periods), effects, period="year")


def skewed_panel(areas: int, seed: Seed, periods: int = 4, skewness: float = 4) -> Case:
    """The truth is the mean of the sampling distribution."""
    rng, count = np.random.default_rng(seed), areas * periods
    walk = panel_effects(rng, areas, Process("random_walk", np.arange(1, periods + 1)), [0, 0.5])
    x, n = rng.normal(0, 1, count), rng.integers(5, 30, count)
    phi = 5 * 15 / rng.gamma(6, 1, count) / n
    delta = skewness / np.sqrt(n + skewness**2)
    location = rng.normal(10 + x + walk, 0.5**0.5)
    error = delta * np.abs(rng.normal(0, 1, count)) + np.sqrt(1 - delta**2) * rng.normal(
        0, 1, count
    )
    data = panel_cells(areas, periods).assign(
        x=x, n=n, y=location + np.sqrt(phi) * error, v=phi * rng.chisquare(n - 1) / (n - 1)
    )
    arguments = {"formula": "y ~ x", "data": data, "area": "code", "period": "year"}
    return Case(
        arguments | {"variance": "v", "n": "n"}, location + delta * np.sqrt(2 * phi / np.pi)
    )


def households(
    areas: int,
    seed: Seed,
    size: int = 200,
    sample: int = 10,
    periods: int = 1,
    log: bool = False,
    sigma2: float = 0.04,
) -> Case:
    """A population of `size` units a cell, with `y` for all, and a simple random sample of each.

    On the model's scale, y = 3 + 0.3 x + 0.2 w + effects + error, where w is an area covariate.
    """
    rng, cells = np.random.default_rng(seed), areas * periods
    process = Process("ar1" if periods > 1 else "area", np.arange(1, periods + 1))
    effects = panel_effects(rng, areas, process, [sigma2, 0.02, 0.5])
    table = panel_cells(areas, periods).assign(w=rng.normal(0, 1, areas).repeat(periods))
    population = table.iloc[np.arange(cells).repeat(size)].reset_index(drop=True)
    x = rng.normal(rng.normal(0, 0.5, cells).repeat(size), 1)
    y = rng.normal(3 + 0.3 * x + 0.2 * population["w"] + effects.repeat(size), 0.5)
    population = population.assign(x=x, y=np.exp(y) if log else y)
    arguments = {
        "formula": "y ~ x + w",
        "data": population[np.arange(len(population)) % size < sample],
        "area": "code",
        "population": population,
        "period": "year" if periods > 1 else None,
        "transform": "log" if log else None,
    }
    return Case(arguments, population["y"].to_numpy().reshape(cells, size).mean(axis=1))


def _larger_areas(areas: int, rng: np.random.Generator, sigma2: float) -> tuple[Array, Array]:
    """Five areas to each, and their effects."""
    member = np.arange(areas) // 5
    return member, rng.normal(0, sigma2**0.5, member.max() + 1)[member]


def nested_areas(areas: int, seed: Seed) -> Case:
    rng = np.random.default_rng(seed)
    member, effects = _larger_areas(areas, rng, 1)
    table = pd.DataFrame({"code": area_codes(areas), "district": member})
    return observe(rng, table, effects + rng.normal(0, 1, areas), within="district")


def rates(areas: int, seed: Seed, level: float = -2.0, within: float = 0) -> Case:
    """Shares of 10 to 60 draws. `level` is the typical logit; the area variance is 0.25."""
    rng = np.random.default_rng(seed)
    (member, effects), x, n = (
        _larger_areas(areas, rng, within),
        rng.normal(0, 1, areas),
        rng.integers(10, 61, areas),
    )
    truth = 1 / (1 + np.exp(-rng.normal(level + 0.5 * x + effects, 0.5)))
    table = {
        "code": area_codes(areas),
        "district": member,
        "x": x,
        "n": n,
        "y": rng.binomial(n, truth) / n,
    }
    arguments = {
        "formula": "y ~ x",
        "data": pd.DataFrame(table),
        "area": "code",
        "effective_n": "n",
    }
    return Case(arguments | ({"within": "district"} if within else {}), truth)


def counts(areas: int, seed: Seed, within: float = 0) -> Case:
    """About two events in a hundred, of exposures from 30 to 600."""
    rng = np.random.default_rng(seed)
    (member, effects), x, n = (
        _larger_areas(areas, rng, within),
        rng.normal(0, 1, areas),
        rng.uniform(30, 600, areas),
    )
    truth = rng.lognormal(-4 + 0.4 * x + effects, 0.4)
    table = {
        "code": area_codes(areas),
        "district": member,
        "x": x,
        "n": n,
        "y": rng.poisson(n * truth),
    }
    arguments = {"formula": "y ~ x", "data": pd.DataFrame(table), "area": "code", "exposure": "n"}
    return Case(arguments | ({"within": "district"} if within else {}), truth)


def clustered_survey(
    areas: int, seed: Seed, records: int | None = None, candidates: int = 3
) -> Case:
    """Lognormal records in clusters of eight, three clusters an area unless `records` says more."""
    rng, names = np.random.default_rng(seed), [f"x{i}" for i in range(1, candidates + 1)]
    table = pd.DataFrame(rng.normal(size=(areas, candidates)), columns=names)
    level = rng.normal(3 + 0.2 * table["x1"].to_numpy(), 0.15)
    data = survey_records(rng, level, 3 * areas if records is None else records // 8)
    tables = {"data": data, "areas": table.assign(code=area_codes(areas))}
    design = {"area": "code", "value": "y", "weight": "w", "cluster": "psu", "covariates": names}
    return Case(tables | design, survey_mean(level))


def survey_records(rng: np.random.Generator, level: Array, clusters: int) -> pd.DataFrame:
    """Lognormal about each area's `level`, in clusters of eight, with one or more in every area."""
    areas = len(level)
    further = rng.integers(areas, size=clusters - areas)
    area = np.sort(np.append(np.arange(areas), further)).repeat(8)
    data = {
        "code": area_codes(areas)[area],
        "psu": np.arange(clusters).repeat(8),
        "w": rng.uniform(50, 150, len(area)),
        "y": rng.lognormal(level[area] + rng.normal(0, 0.15, clusters).repeat(8), 0.5),
    }
    return pd.DataFrame(data)


def survey_mean(level: Array) -> Array:
    """The true mean behind `survey_records`."""
    return np.exp(level + (0.15**2 + 0.5**2) / 2)


def census(
    areas: int, seed: Seed, size: int = 200, sample: int = 20, indicator: str = "mean"
) -> Case:
    """`households` under a log, in clusters of five, with members and survey weights."""
    case, rng = (
        households(areas, seed, size, sample, log=True),
        np.random.default_rng([*np.ravel(seed), 3]),
    )
    count = areas * size
    population = case.arguments["population"].assign(
        members=rng.integers(1, 7, count), psu=np.arange(count) // 5
    )
    data = population.loc[case.data.index].assign(
        weight=rng.uniform(0.5, 1.5, areas * sample) * size / sample
    )
    measure, people = indicator_named(indicator), population["members"].to_numpy(dtype=float)
    line = None if measure.poverty_order is None else 15.0
    truth = measure.linearise(
        population["y"].to_numpy(), line, people, np.arange(count) // size, areas
    )[0]
    tables = {"data": data, "population": population.drop(columns=["y", "psu", "year"])}
    design = {"area": "code", "weight": "weight", "cluster": "psu", "household_size": "members"}
    return Case(
        {
            "formula": "y ~ x + w",
            **tables,
            **design,
            "indicators": [indicator],
            "poverty_line": line,
        },
        truth,
    )
