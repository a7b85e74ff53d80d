import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import lsq_linear

from saeflow.numerics.optimise import maximise


@given(st.integers(0, 10**6))
def test_many_bounded_problems_are_solved_together(seed):
    rng = np.random.default_rng(seed)
    x, y = rng.normal(size=(5, 6, 3)), rng.normal(0, 3, (5, 6))

    def objective(points, rows):
        residual = y[rows] - np.einsum("rij,rj->ri", x[rows], points)
        return (
            -np.sum(residual**2, axis=1) / 2,
            np.einsum("rij,ri->rj", x[rows], residual),
            x[rows].mT @ x[rows],
        )

    optimum = maximise(objective, np.full((5, 3), 0.5), np.zeros(3), np.ones(3))
    assert optimum.converged.all()
    assert_allclose(
        optimum.point,
        [lsq_linear(a, b, (0, 1), "bvls").x for a, b in zip(x, y, strict=True)],
        atol=1e-5,
    )
