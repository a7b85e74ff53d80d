"""What every area-level estimator hands back."""

from dataclasses import dataclass, field, replace

from saeflow.numerics.arrays import Array
from saeflow.numerics.joint_error import JointError


@dataclass(frozen=True)
class Prediction:
    """On the scale of the arrays that the estimator was given."""

    estimate: Array
    mse: Array
    coefficients: Array
    coefficient_covariance: Array
    # The weight on an area's own direct estimate.
    direct_weight: Array
    joint_error: JointError
    mse_terms: dict[str, Array] = field(default_factory=dict)

    def take(self, rows: Array) -> "Prediction":
        """The same prediction, with its rows in another order."""
        return replace(
            self,
            estimate=self.estimate[rows],
            mse=self.mse[rows],
            direct_weight=self.direct_weight[rows],
            joint_error=replace(self.joint_error, rows=rows),
            mse_terms={name: term[rows] for name, term in self.mse_terms.items()},
        )
