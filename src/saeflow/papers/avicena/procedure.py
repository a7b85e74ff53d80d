"""The paper's route from households to Gini ratios, for any survey."""

import numpy as np
import pandas as pd

from saeflow.assess.inequality import grouped_gini
from saeflow.core.fit import Fit
from saeflow.models.registry import model_named

# Where the classes of Table 4 begin, from the second on, in rupiah.
LIMITS = np.array([500, 750, 1_000, 1_500, 2_500, 3_500, 4_500]) * 1e3
# About half of the households of Table 5 spend less than this.
_MEDIAN = 2.4e6


def class_means(households: pd.DataFrame, area: str, value: str, covariate: str) -> pd.DataFrame:
    """A row per area and class, as in Table 5. The classes are scaled to the survey's median."""
    values = households[value]
    place = np.searchsorted(LIMITS * values.median() / _MEDIAN, values, side="right")
    groups = households.assign(log=np.log(values), place=place).groupby([area, "place"])
    n = groups.size()
    columns = {
        "n": n,
        "log": groups["log"].mean(),
        "variance": (groups["log"].var() / (n - 1)).fillna(0),
        "x": groups[covariate].mean(),
        "x_variance": (groups[covariate].var() / n).fillna(0),
    }
    cells = pd.DataFrame(columns).reset_index().rename(columns={area: "area"})
    return cells.assign(cell=cells.index)


def back_transformed(cells: pd.DataFrame, theta: pd.Series, mse: pd.Series) -> pd.DataFrame:
    """exp(θ), as the printed tables behave, with the MSE of equation 9."""
    return cells.assign(estimate=np.exp(theta), mse=np.exp(2 * theta + mse) * np.expm1(mse))


def direct_ginis(cells: pd.DataFrame) -> Fit:
    classes = back_transformed(cells, cells["log"], cells["variance"])
    return grouped_gini(classes, area="area", share="n")


def model_ginis(cells: pd.DataFrame) -> Fit:
    """Ybarra-Lohr under the probability variance. The MSE is that of the class means alone."""
    fit = model_named("ybarra_lohr").fit(
        formula="log ~ x",
        data=cells,
        area="cell",
        variance="variance",
        covariate_variance={"x": "x_variance"},
    )
    found = fit.estimates.set_index("area")
    classes = back_transformed(cells, found["estimate"], found["mse"])
    return grouped_gini(classes, area="area", share="n")
