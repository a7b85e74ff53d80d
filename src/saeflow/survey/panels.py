"""Whether a survey returns to its clusters, so that its errors are related over time."""

import numpy as np
import pandas as pd

from saeflow.core.codes import as_text
from saeflow.core.table import Table
from saeflow.numerics.arrays import Array
from saeflow.survey.sample import Sample

# Periods that a model may draw on, and so those in which a cluster is looked for.
MOST_EARLIER = 4
# In standard errors: beyond this, clusters of one name are alike in two periods.
_SAME_CLUSTERS = 3.0


def returns_to_clusters(records: Table, sample: Sample, cluster: str | None) -> Array:
    """By period: whether clusters stand out from their areas as their namesakes did before.

    A label alone shows nothing, since many surveys number their clusters afresh.
    """
    periods = records.periods
    found = np.zeros(len(periods), dtype=bool)
    if cluster is None or len(periods) == 1:
        return found
    keys = {"area": records.codes.position, "name": as_text(records.frame[cluster])}
    frame = pd.DataFrame(keys | {"period": periods.position, "y": sample.y})[sample.weight > 0]
    frame["y"] = frame.groupby("period")["y"].rank(pct=True)
    means = frame.groupby(["period", "area", "name"])["y"].mean()
    apart = (means - means.groupby(["period", "area"]).transform("mean")).unstack("period")
    apart = apart.reindex(columns=range(len(periods)))
    for now in range(1, len(periods)):
        before = apart.iloc[:, max(now - MOST_EARLIER, 0) : now].sum(axis=1)
        products = (apart[now] * before).groupby("area").sum()
        found[now] = products.sum() > _SAME_CLUSTERS * np.sqrt(np.sum(products**2))
    return found
