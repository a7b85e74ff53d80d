import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

from saeflow.numerics.space.frontal import Ordering


@given(st.integers(0, 10**6), st.integers(2, 400), st.floats(0, 4))
def test_the_sparse_factor_matches_dense_algebra_on_any_graph(seed, size, degree):
    rng = np.random.default_rng(seed)
    links = sparse.random_array((size, size), density=min(degree / size, 1), rng=rng)
    links = links + links.T
    matrix = sparse.csr_array(links + sparse.diags_array(links.sum(axis=1) + 0.1))
    matrix.sort_indices()
    factor, inverse, right = (
        Ordering(matrix).factor(matrix.data),
        np.linalg.inv(matrix.toarray()),
        rng.normal(size=(size, 2)),
    )
    assert_allclose(factor.log_determinant, np.linalg.slogdet(matrix.toarray())[1], atol=1e-8)
    assert_allclose(factor.solve(right), inverse @ right, atol=1e-9)
    assert_allclose(factor.selected_inverse(), inverse[matrix.nonzero()], atol=1e-9)
