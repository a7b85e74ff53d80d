"""The neighbour graph of a spatial model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from saeflow.core.errors import InputError
from saeflow.core.neighbours import neighbour_matrix
from saeflow.core.notice import Notice
from saeflow.core.notices.model import AsymmetricWeights
from saeflow.models.area.data import AreaData
from saeflow.numerics.arrays import Array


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
    codes = areas.table.codes
    weights, warnings = neighbour_matrix(neighbours, codes.keys), list[Notice]()
    if not weights.nnz:
        raise InputError(
            "No two areas are neighbours, so there is no spatial pattern to estimate. Check the "
            "geography, or use fay_herriot."
        )
    if structure != "sar" and abs(weights - weights.T).max() > 1e-9 * weights.max():
        one_way = weights.multiply(weights.T).nnz == 0
        weights = weights + weights.T
        if not one_way:
            weights.data[:] = 1
            warnings.append(AsymmetricWeights(structure=structure))
    return Graph(weights, np.argsort(codes.position), codes.position, warnings)
