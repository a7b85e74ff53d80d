"""How estimates fare against a known truth."""

import numpy as np
import pandas as pd

from saeflow.assess.larger_areas import locate
from saeflow.core.table import Table


def score(estimates: pd.DataFrame, truth: pd.DataFrame) -> dict[str, float]:
    """Relative bias, RRMSE and interval coverage over the areas, in per cent.

    `truth` has the columns `area`, `truth` and, for a panel, `period`.
    """
    table = Table.of_results(truth, "truth")
    true = truth["truth"].to_numpy()[locate(estimates, table, "Scores need the true value.")]
    error = estimates["estimate"] / true - 1
    covered = ((estimates["lower"] <= true) & (true <= estimates["upper"]))[
        estimates["lower"].notna()
    ]
    return {
        "relative_bias": 100 * error.mean(),
        "rrmse": 100 * np.sqrt(np.mean(error**2)),
        "claimed_rrmse": 100 * np.sqrt(np.mean(estimates["mse"] / true**2)),
        "coverage": 100 * covered.mean(),
    }
