"""Fill numba's cache by a tiny fit, as scripts/setup does."""

import logging

from saeflow.evidence.synthetic import skewed_panel
from saeflow.models.registry import model_named

if __name__ == "__main__":
    logging.disable(logging.WARNING)
    model_named("skew_normal_bayes").fit(**skewed_panel(8, 1).arguments, seed=1, draws=10, warmup=0)
