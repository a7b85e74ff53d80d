"""Seeded synthetic data of two outcomes, y and z, with the truth of each and of y's share."""

import numpy as np
import pandas as pd

from saeflow.evidence.synthetic import Case, Seed, area_codes
from saeflow.numerics.arrays import Array
from saeflow.survey.jointly import direct_jointly

_MODEL = {"formulas": ["y ~ x", "z ~ x"], "area": "code", "derived": {"share": "y / (y + z)"}}


def _pairs(rng: np.random.Generator, count: int, rho: float) -> Array:
    first, second = rng.standard_normal((2, count))
    return np.column_stack([first, rho * first + np.sqrt(1 - rho**2) * second])


def _case(data: pd.DataFrame, truth: Array, keep: list[str] | None, **options: str) -> Case:
    known = {"y": truth[:, 0], "z": truth[:, 1], "share": truth[:, 0] / truth.sum(axis=1)}
    return Case(
        {**_MODEL, "data": data, "keep": keep, **options},
        np.concatenate([known[name] for name in keep or known]),
    )


def two_outcomes(
    areas: int, seed: Seed, rho: float = 0.6, missing: float = 0.1, keep: list[str] | None = None
) -> Case:
    """Effects of variance 1 and correlation `rho`. Each outcome is `missing` in some areas."""
    rng = np.random.default_rng(seed)
    x, variance = rng.normal(0, 1, areas), rng.uniform(0.5, 2, (areas, 1)) * [1, 1.5]
    truth = np.column_stack([10 + x, 15 + 2 * x]) + _pairs(rng, areas, rho)
    direct = truth + np.sqrt(variance) * _pairs(rng, areas, 0.5)
    direct[rng.random((areas, 2)) < missing] = np.nan
    columns = {
        "code": area_codes(areas),
        "x": x,
        **dict(zip(("y", "z"), direct.T, strict=True)),
        **dict(zip(("y_variance", "z_variance"), variance.T, strict=True)),
        "y_z_covariance": 0.5 * np.sqrt(variance.prod(axis=1)),
    }
    return _case(pd.DataFrame(columns), truth, keep)


def spending_survey(areas: int, seed: Seed) -> tuple[pd.DataFrame, pd.DataFrame, Array]:
    """Households' lognormal spending on two things, the areas, and their true means.

    An area has about four clusters of eight, and one in twenty has none.
    """
    rng = np.random.default_rng(seed)
    x, clusters = rng.normal(0, 1, areas), rng.integers(2, 7, areas) * (np.arange(areas) % 20 < 19)
    level = np.column_stack([3 + 0.1 * x, 3 + 0.25 * x]) + [0.12, 0.2] * _pairs(rng, areas, 0.6)
    psu = np.arange(clusters.sum()).repeat(8)
    area = np.arange(areas).repeat(8 * clusters)
    between, within = np.array([0.1, 0.15]), np.array([0.4, 0.6])
    logs = level[area] + between * _pairs(rng, clusters.sum(), 0.7)[psu]
    y, z = np.exp(logs + within * _pairs(rng, len(area), 0.6)).T
    codes, weight = area_codes(areas), rng.uniform(50, 150, len(area))
    return (
        pd.DataFrame({"code": codes[area], "psu": psu, "w": weight, "y": y, "z": z}),
        pd.DataFrame({"code": codes, "x": x}),
        np.exp(level + (between**2 + within**2) / 2),
    )


def spending(areas: int, seed: Seed, keep: list[str] | None = None) -> Case:
    """`spending_survey`, with its sampling covariances estimated and pooled."""
    households, table, truth = spending_survey(areas, seed)
    data = direct_jointly(
        households, area="code", values=["y", "z"], weight="w", cluster="psu", areas=table
    )
    return _case(data, truth, keep, transform="log")
