import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import lsq_linear

from saeflow.numerics.optimise import maximise, maximise_one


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


@given(st.integers(0, 10**6))
def test_one_number_takes_the_same_steps(seed):
    peak, start, guess = np.random.default_rng(seed).uniform([-2, 0, 0.05], [3, 6, 3])

    def objective(x):
        return -np.cosh(x - peak), -np.sinh(x - peak), guess * np.cosh(x - peak)

    many = maximise(
        lambda x, _: (objective(x[0])[0], objective(x)[1], objective(x[None])[2]),
        np.array([[start]]),
        np.zeros(1),
        np.full(1, np.inf),
    )
    one = maximise_one(objective, start, 0)
    assert one.converged and one.iterations == many.iterations
    assert_allclose([one.point, many.point], max(peak, 0), atol=1e-5)
