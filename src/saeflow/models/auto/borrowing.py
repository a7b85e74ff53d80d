"""Candidates that carry what neighbours and the period before say of an area.

Neither holds the area's own sampling error, so each is a covariate like any other, and counts
only as far as the evidence favours it.
"""

from typing import Any

import numpy as np
import pandas as pd

from saeflow.core.codes import as_text
from saeflow.core.fit import Fit
from saeflow.models.auto.outcomes import Outcome
from saeflow.numerics.arrays import Array


def from_neighbours(outcome: Outcome, weights: Any) -> dict[str, Array]:
    """The neighbours' pooled direct estimate, with one typical area's worth of the overall one."""
    family = outcome.family(outcome.survey.sample)
    links = (weights > 0).astype(float)
    typical = np.median(family.size[family.size > 0])
    size = np.minimum(family.size, 2 * typical)
    level = np.average(family.start(), weights=size)
    near = (links @ (size * family.start()) + typical * level) / (links @ size + typical)
    return {"neighbours' direct estimates": family.link(near)}


def from_before(outcome: Outcome, before: Fit) -> dict[str, Array]:
    known = pd.Series(before.estimates["estimate"].to_numpy(), as_text(before.estimates["area"]))
    values = known.reindex(as_text(outcome.survey.sample.cells["area"])).fillna(known.mean())
    with np.errstate(divide="ignore", invalid="ignore"):
        return {"the period before": outcome.kind.link(values.to_numpy())}
