"""Ranks with intervals."""

import numpy as np
import pandas as pd

from saeflow.assess.larger_areas import groups_of
from saeflow.core.combining import doubts
from saeflow.core.errors import check_count
from saeflow.core.estimates import Z_95
from saeflow.core.fit import Fit
from saeflow.core.seeds import resolve_seed
from saeflow.numerics.arrays import Array, chunks
from saeflow.numerics.error_draws import standard_errors


def rank_areas(
    fit: Fit,
    areas: pd.DataFrame | None = None,
    *,
    area: str = "area",
    by: str | None = None,
    period: str | None = None,
    draws: int = 1000,
    seed: int | None = None,
) -> pd.DataFrame:
    """Each area's `rank`, from 1 for the highest, `of` so many, between `lower` and `upper`.

    Areas are ranked within each period, and within each larger area if `by` names that column of
    `areas`. True values are drawn for all areas at once, with the fit's correlations and the skew
    of its intervals, and ranked. So each interval allows for every area that could pass this one,
    and holds its own area's rank 95% of the time. `doubted` marks intervals that rest on MSEs
    which the fit itself doubts. The seed is in `attrs["seed"]`.
    """
    check_count("draws", draws, 100)
    table, seed = fit.estimates, resolve_seed(seed)
    member = groups_of(fit, areas, area, None, by, period).member
    estimate, lower, upper = (table[name].to_numpy() for name in ("estimate", "lower", "upper"))
    known = ~np.isnan(estimate + lower + upper)
    joint, rng = fit.errors()[0], np.random.default_rng(seed)
    errors = np.empty((len(table), draws), dtype=np.float32)
    for part in chunks(draws, len(table), 10_000_000):
        drawn = standard_errors(joint, errors[:, part].shape[1], rng) / Z_95
        errors[:, part] = drawn * np.where(drawn.T > 0, upper - estimate, estimate - lower).T
    found = np.full((len(table), 4), np.nan)
    for rows in pd.Series(member).groupby(member).indices.values():
        if len(rows := rows[known[rows]]):
            found[rows] = _ranks(estimate[rows], errors[rows])
    columns = dict(zip(("rank", "lower", "upper", "of"), found.T, strict=True))
    ranks = table[fit.keys].assign(**columns, doubted=doubts(fit))
    ranks.attrs["seed"] = seed
    return ranks


def _ranks(estimate: Array, errors: Array) -> Array:
    count, draws = errors.shape
    order = np.argsort(
        np.ascontiguousarray((estimate.mean() - estimate).astype(np.float32) - errors.T), axis=1
    )
    drawn = np.empty((draws, count), dtype=np.int32)
    np.put_along_axis(drawn, order, np.arange(1, count + 1), axis=1)
    tail = int(0.025 * draws)
    lower, upper = np.sort(drawn.T, axis=1)[:, [tail, -1 - tail]].T
    rank = pd.Series(-estimate).rank(method="min").to_numpy()
    return np.column_stack(
        [rank, np.minimum(lower, rank), np.maximum(upper, rank), np.full(count, count)]
    )
