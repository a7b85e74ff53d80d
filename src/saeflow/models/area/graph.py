"""The neighbour graph of a spatial model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from saeflow.core.errors import InputError
from saeflow.core.neighbours import neighbour_matrix
from saeflow.core.notice import Notice
from saeflow.core.notices.geography import WeightsAveraged, WeightsLikeDistances
from saeflow.core.notices.model import AsymmetricWeights
from saeflow.core.remarks import gathering_remarks
from saeflow.models.area.data import AreaData
from saeflow.numerics.arrays import Array
from saeflow.numerics.space.weights import (
    is_constant_by_row,
    is_like_distances,
    is_symmetric,
    typical_weight,
    unscaled_rows,
)


@dataclass(frozen=True)
class Graph:
    """`weights` is in code order: `order` takes the data's rows there, and `back` returns them."""

    weights: sparse.csr_array
    order: Array
    back: Array
    warnings: list[Notice]

    @property
    def notes(self) -> dict[str, Array]:
        links = self.weights.sum(axis=0) + self.weights.sum(axis=1)
        return {"island: no neighbour": (links == 0)[self.back]}


def read_graph(areas: AreaData, neighbours: pd.DataFrame, structure: str) -> Graph:
    """The weights are the same whatever their unit, and whether or not rows were scaled to one."""
    codes = areas.table.codes
    with gathering_remarks() as warnings:
        weights = neighbour_matrix(neighbours, codes.keys)
    if not weights.nnz:
        raise InputError(
            "No two areas are neighbours, so there is no spatial pattern to estimate. Check the "
            "geography, or use fay_herriot."
        )
    source = str(neighbours.attrs.get("source", "neighbours"))
    if structure != "sar" and not is_symmetric(weights):
        weights = _made_symmetric(weights, structure, warnings)
    if weights.nnz == len(codes) * (len(codes) - 1):
        if is_constant_by_row(weights):
            raise InputError(
                f"{source}: every area neighbours every other with the same weight, so there is no "
                "spatial pattern to estimate. List only near areas, or give weights that fall "
                "with distance. For a map, lower the tolerance, which is in the map's unit."
            )
        if is_like_distances(weights):
            warnings.append(WeightsLikeDistances(source=source))
    if structure == "leroux":
        # The others standardise for themselves. Rounding lets a chain repeat in any unit.
        weights.data = (weights.data / typical_weight(weights)).astype(np.float32).astype(float)
        weights.eliminate_zeros()
    return Graph(weights, np.argsort(codes.position), codes.position, warnings)


def _made_symmetric(
    weights: sparse.csr_array, structure: str, warnings: list[Notice]
) -> sparse.csr_array:
    if (recovered := unscaled_rows(weights)) is not None:
        return recovered
    both = sparse.csr_array((weights + weights.T) / 2)
    if is_constant_by_row(weights):
        both.data[:] = 1
        warnings.append(AsymmetricWeights(structure=structure))
    else:
        warnings.append(WeightsAveraged(structure=structure))
    return both
