"""The paper's route from households to Gini ratios, for any survey."""

import numpy as np
import pandas as pd

from saeflow.assess.inequality import grouped_gini
from saeflow.core.fit import Fit
from saeflow.models.registry import model_named

# The households of Table 5 in each class.
_COUNTS = np.array([4, 38, 56, 133, 259, 167, 100, 230])


def class_means(households: pd.DataFrame, area: str, value: str, covariate: str) -> pd.DataFrame:
    """A row per area and class, as in Table 5. Each class has the share that it has there."""
    values = households[value]
    place = np.searchsorted(values.quantile(_COUNTS.cumsum()[:-1] / _COUNTS.sum()), values)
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
