"""Estimates and intervals inside the range of what they estimate."""

import numpy as np
import pandas as pd

from saeflow.core.estimates import Z_95, join_notes, merge_notes
from saeflow.core.indicators import Indicator
from saeflow.numerics.arrays import Array

CUT = "estimate cut to the possible range"
_LIMIT_CUT = "interval cut to the possible range"


def kept_in_range(table: pd.DataFrame, indicator: Indicator) -> tuple[pd.DataFrame, Array]:
    """The table with low ≤ lower ≤ estimate ≤ upper ≤ high, and which estimates had to be cut."""
    given, mse, lower, upper = (table[n].to_numpy() for n in ("estimate", "mse", "lower", "upper"))
    low, high = indicator.bounds
    cut = (given < low) | (given > high)
    if low == -np.inf:
        return table, cut
    estimate, margin = indicator.clip(given), Z_95 * np.sqrt(mse)
    outside = ((lower < low) | (upper > high)) & ~cut
    # An interval that lay beyond the bound would otherwise shrink to a point.
    lower = np.minimum(lower, estimate - margin * cut)
    upper = np.maximum(upper, estimate + margin * cut)
    said = table["notes"].str.contains(_LIMIT_CUT, regex=False).to_numpy()
    notes = merge_notes(
        table["notes"], join_notes({CUT: cut, _LIMIT_CUT: outside & ~said}, len(cut))
    )
    columns = {"lower": indicator.clip(lower), "upper": indicator.clip(upper), "notes": notes}
    return table.assign(estimate=estimate, **columns), cut
