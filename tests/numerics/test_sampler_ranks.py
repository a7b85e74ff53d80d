"""Simulation-based calibration of both samplers."""

from functools import partial

import numpy as np
import pytest

from saeflow.evidence.sampler_ranks import leroux_trial, ranks, skew_trial, uniformity

TRIALS = {
    "leroux": leroux_trial,
    "random_walk": skew_trial,
    "ar1": partial(skew_trial, estimates_rho=True),
}


def is_uniform(table):
    """At the 1% level over all the parameters together."""
    return min(uniformity(table[name].to_numpy()) for name in table) > 0.01 / table.shape[1]


@pytest.mark.parametrize("count", [200, pytest.param(5000, marks=pytest.mark.long)])
@pytest.mark.parametrize("sampler", TRIALS)
def test_true_values_rank_uniformly_among_the_draws(sampler, count):
    count = count // 3 if sampler == "leroux" else count
    assert is_uniform(ranks(TRIALS[sampler], count, seed=1))


def test_a_wrong_model_would_be_caught():
    def misspecified(rng: np.random.Generator):
        draws, truth = skew_trial(rng)
        return draws, {**truth, "sigma2_area": 3 * truth["sigma2_area"]}

    assert not is_uniform(ranks(misspecified, 200, seed=1))
