"""Which shapes touch, and which only nearly do. Gaps are judged against the areas' own widths."""

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from saeflow.core.notice import Notice
from saeflow.core.notices.geography import MapNearlyTouches
from saeflow.numerics.arrays import Array

# As shares of an area's width: a gap that is only rounding, and one that deserves a look.
_ROUNDING, _NEAR = 1e-6, 1e-2


def rounding_gap(shapes: pd.Series) -> float:
    """Shapes this close together touch, whatever the tolerance."""
    return float(_ROUNDING * np.median(np.sqrt(shapely.area(shapes.to_numpy()))))


def contiguity_pairs(shapes: pd.Series, contiguity: str, tolerance: float) -> pd.DataFrame:
    """Queen neighbours share a point; rook neighbours an edge. `tolerance` bridges small gaps."""
    geometry, owner = _around_the_globe(shapes)
    reach = max(tolerance, rounding_gap(shapes))
    first, second = _within(geometry, owner, reach)
    if contiguity == "rook":
        # Buffered corners overlap too, but only over a few times the tolerance.
        wider = shapely.buffer(geometry, reach / 2, quad_segs=2)
        shared = shapely.length(shapely.intersection(wider[first], wider[second]))
        first, second = first[shared > 8 * reach], second[shared > 8 * reach]
    names = {"area": shapes.index[owner[first]], "neighbour": shapes.index[owner[second]]}
    pairs = pd.DataFrame(names).drop_duplicates()
    return pairs.sort_values(["area", "neighbour"], ignore_index=True)


def near_misses(shapes: pd.Series, tolerance: float, source: str) -> list[Notice]:
    """Narrow gaps that split the map into parts, or that run along a border."""
    from scipy.sparse.csgraph import connected_components

    geometry, owner = _around_the_globe(shapes)
    width, size = np.sqrt(shapely.area(geometry)), len(shapes)
    first, second = _within(geometry, owner, _NEAR * width + tolerance)
    touch = shapely.dwithin(geometry[first], geometry[second], max(tolerance, rounding_gap(shapes)))
    ends = owner[first[touch]], owner[second[touch]]
    links = sparse.csr_array((np.ones(touch.sum()), ends), shape=(size, size))
    parts, part = connected_components(links, directed=False)
    first, second = first[~touch], second[~touch]
    gap = shapely.distance(geometry[first], geometry[second])
    smaller = np.minimum(width[first], width[second])
    suspect = (part[owner[first]] != part[owner[second]]) & (gap < _NEAR * smaller)
    for at in np.flatnonzero(~suspect & (gap < _NEAR / 10 * smaller)):
        beside = shapely.buffer(geometry[first[at]], 2 * gap[at], quad_segs=2)
        suspect[at] = beside.intersection(geometry[second[at]].boundary).length > smaller[at] / 10
    if not suspect.any():
        return []
    pairs = shapes.index[owner[first[suspect]]] + "–" + shapes.index[owner[second[suspect]]]
    enough = float(f"{2 * gap[suspect].max():.1g}")
    return [
        MapNearlyTouches(source=source, parts=int(parts), pairs=sorted({*pairs}), tolerance=enough)
    ]


def _around_the_globe(shapes: pd.Series) -> tuple[Array, Array]:
    """The shapes, and whose each is. Those at one edge of a world map recur beyond the other."""
    geometry, owner = shapes.to_numpy(), np.arange(len(shapes))
    left, bottom, right, top = shapely.total_bounds(geometry)
    if not (abs(right - left - 360) < 1 and -90.1 < bottom < top < 90.1):
        return geometry, owner
    edge = np.flatnonzero(shapely.bounds(geometry)[:, 0] < left + 1)
    moved = shapely.transform(geometry[edge], lambda points: points + np.array([360, 0]))
    return np.concatenate([geometry, moved]), np.concatenate([owner, edge])


def _within(geometry: Array, owner: Array, reach: Array | float) -> tuple[Array, Array]:
    shapely.prepare(geometry)
    first, second = shapely.STRtree(geometry).query(geometry, predicate="dwithin", distance=reach)
    return first[owner[first] < owner[second]], second[owner[first] < owner[second]]
