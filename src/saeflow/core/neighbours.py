"""A neighbour table as a sparse matrix over the data's areas."""

import numpy as np
import pandas as pd
from scipy import sparse

from saeflow.core.codes import as_text, with_likely_matches
from saeflow.core.errors import InputError, listed
from saeflow.core.notices.geography import SelfWeightsIgnored
from saeflow.core.remarks import remark
from saeflow.core.table import Table


def neighbour_matrix(neighbours: pd.DataFrame, keys: pd.Index) -> sparse.csr_array:
    """Row and column i belong to `keys[i]`. A pair counts both ways, unless weights say not.

    They do if any pair has a weight in each direction.
    """
    if isinstance(neighbours, pd.DataFrame) and neighbours.empty:
        return sparse.csr_array((len(keys), len(keys)))
    table = Table(neighbours, "area", role="neighbours")
    table.require("neighbour")
    first, second = table.keys, as_text(neighbours["neighbour"])
    paired = np.asarray(second.notna())
    mentioned = first.append(second[paired]).unique()
    unknown = mentioned.difference(keys)
    if len(unknown):
        raise InputError(
            f"{table.source} has codes that the data lack: "
            f"{with_likely_matches(unknown, keys.difference(mentioned))}. Correct them, or give "
            "those areas a row with covariates and no direct estimate."
        )
    weighted = "weight" in neighbours
    weight = table.numbers("weight") if weighted else np.ones(len(table))
    table.flag(paired & ~(weight >= 0), "weight", "is missing or negative", "Correct it.")
    rows, columns = keys.get_indexer(first), keys.get_indexer(second)
    linked = paired & (weight > 0)
    table.problems.raise_any()
    if len(own := np.unique(rows[linked & (rows == columns)])):
        remark(SelfWeightsIgnored(source=table.source, areas=len(own)))
    linked &= rows != columns
    pairs = pd.DataFrame({"row": rows, "column": columns, "weight": weight})[linked]
    forth, back = (rows * len(keys) + columns)[linked], (columns * len(keys) + rows)[linked]
    if not weighted or not np.isin(forth, back).any():
        pairs = pd.concat([pairs, pairs.rename(columns={"row": "column", "column": "row"})])
    pairs = pairs.drop_duplicates()
    clashing = pairs[pairs.duplicated(["row", "column"])]
    if len(clashing):
        names = keys[clashing["row"]] + "–" + keys[clashing["column"]]
        raise InputError(f"{table.source} gives two weights for {listed(names)}. Keep one.")
    return sparse.csr_array(
        (pairs["weight"], (pairs["row"], pairs["column"])), shape=(len(keys), len(keys))
    )
