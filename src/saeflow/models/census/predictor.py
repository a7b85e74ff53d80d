"""What the two household models share: from area effects to an indicator of each area."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from saeflow.core.distributions import Distributions
from saeflow.core.notice import Notice
from saeflow.core.notices.census import PredictionsHeld
from saeflow.core.transforms import Transform
from saeflow.models.census.area_effects import Shifts
from saeflow.models.census.census import Histogram
from saeflow.models.census.inputs import CensusInputs, Target
from saeflow.numerics.arrays import Array
from saeflow.numerics.joint_error import JointError


@dataclass(frozen=True)
class Measured:
    """For each of the census's areas: the indicator, its MSE, and what moves it.

    `slope` is its derivative in the area's shift, and `common` the error that all areas share.
    """

    estimate: Array
    mse: Array
    slope: Array
    common: Array

    def joint_error(self, shifts: Shifts) -> JointError:
        errors, count = shifts.errors, len(self.mse)
        slope, common, mse = (np.nan_to_num(each) for each in (self.slope, self.common, self.mse))
        loadings = np.column_stack([errors.loadings[:count] * slope[:, None], common])
        shared = (
            None
            if errors.shared is None
            else errors.shared[:count].multiply(slope[:, None]).tocsr()
        )
        return JointError(mse, loadings, shared=shared)


class Predictor(ABC):
    inputs: CensusInputs
    histogram: Histogram
    transform: Transform
    beta: Array
    covariance: Array
    sd: float
    parameters: dict[str, float]
    converged: bool
    shifts: Shifts
    choices: list[str]
    warnings: list[Notice]
    residuals: Array | None = None

    @abstractmethod
    def measure(self, targets: list[Target], rows: Array | None = None) -> list[Measured]:
        """With the areas' effects from these `rows` of the used records, or from all."""

    @abstractmethod
    def synthetic(self, target: Target) -> tuple[Array, Array]:
        """With no area effects: an additive indicator of each used record, and of each area."""

    def distributions(self) -> tuple[Distributions, ...]:
        return ()

    def warn_of_held_predictions(self) -> None:
        if self.histogram.held > 0.001:
            source = self.inputs.census.stream.source
            self.warnings.append(PredictionsHeld(source=source, percent=100 * self.histogram.held))


def by_area(values: Array, area: Array, count: int) -> Array:
    """Sums of the histogram's rows, which are in order of area."""
    if len(area) == count:
        return values
    return np.add.reduceat(values, np.flatnonzero(np.diff(area, prepend=-1)), axis=0)
