import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import digamma, polygamma

from saeflow.numerics.space.lattice import TOLERANCE, integrate_density


@pytest.mark.parametrize("unit", [0.3, 1, 3])
def test_a_skewed_and_bent_density_gets_its_moments_from_a_poor_first_scale(unit):
    # a is the log of a Gamma(2) variable, and b is normal about a²/4.
    def log_density(point):
        a, b = point
        return 2 * a - np.exp(min(a, 50)) - (b - a**2 / 4) ** 2 / 2

    found = integrate_density(log_density, np.array([0.7, 0]), unit * np.eye(2))
    mean, variance = digamma(2), polygamma(1, 2)
    assert found.gap < TOLERANCE
    assert_allclose(found.weight @ found.points, [mean, (mean**2 + variance) / 4], atol=3e-3)
    assert_allclose(found.weight @ (found.points[:, 0] - mean) ** 2, variance, 0.01)


def test_a_density_that_no_lattice_resolves_is_reported():
    def log_density(point):
        return -point @ point / 2 - 1e4 * np.hypot(*point)

    assert not integrate_density(log_density, np.zeros(2), np.eye(2)).gap < TOLERANCE
