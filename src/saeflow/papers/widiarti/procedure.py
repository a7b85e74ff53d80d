"""What is the paper's own in its use of the spatial Fay-Herriot model."""

from saeflow.core.fit import Fit
from saeflow.numerics.arrays import Array

# A sampling variance of 1 (inferred), beside estimates that average 21.
RELATIVE_ERROR = 1 / 21


def paper_mse(fit: Fit) -> Array:
    """g1 + g2 + g3, where the usual second-order MSE counts g3 twice."""
    assert fit.components is not None
    return fit.components[["g1", "g2", "g3"]].sum(axis=1).to_numpy()
