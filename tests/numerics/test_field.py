import numpy as np
from numpy.testing import assert_allclose
from support import dense

from saeflow.evidence import synthetic
from saeflow.numerics.area.nested import Nesting
from saeflow.numerics.mixed.field_priors import even_normals
from saeflow.numerics.time.field import Field
from saeflow.numerics.time.field_model import FieldModel
from saeflow.numerics.time.processes import Process


def test_a_field_with_larger_areas_matches_dense_algebra():
    """With enough areas for the map to be cut, and larger areas that straddle the cuts."""
    data, weights = synthetic.panel(150, 1, periods=2).data, synthetic.grid_adjacency(150)
    data.loc[data.index % 7 == 0, "y"] = np.nan
    area, larger = np.arange(150).repeat(2), np.arange(150) // 6
    known = np.random.default_rng(1).random(300) / 5
    lasting = dense.spatial_covariance(weights.toarray(), "sar")
    moving = dense.panel_covariance(area, np.tile([1, 3], 150), "ar1")

    def covariance(p):
        shared = lasting(p[[0, 3]]) + p[4] * np.equal.outer(larger, larger)
        return shared[np.ix_(area, area)] + moving([0, *p[1:3]]) + np.diag(known)

    field = Field.of(weights, "sar", Process("ar1", np.array([1, 3])), Nesting(larger))
    columns = np.column_stack([np.ones(300), data["x"], data["y"].fillna(0)]).reshape(150, 2, 3)
    precision = (data["y"].notna() / data["v"]).to_numpy().reshape(150, 2)
    point = np.array([0.8, 0.4, 0.5, 0.6, 0.3])
    state = FieldModel(field, columns, precision, known.reshape(150, 2)).at(point)

    plain = dense.MixedModel(data, covariance)
    estimate, error, _ = plain.predict(point)
    score = [
        (plain.log_likelihood(point + step) - plain.log_likelihood(point - step)) / 2e-5
        for step in 1e-5 * np.eye(5)
    ]
    assert_allclose(state.log_likelihood, plain.log_likelihood(point))
    assert_allclose(state.score, score, atol=1e-5)
    assert_allclose(state.estimate.ravel(), estimate)
    cells = area, np.tile([0, 1], 150)
    joint = state.joint_error(cells, state.loadings[cells])
    assert_allclose(joint.variance, np.diag(error))
    assert_allclose(joint.times(np.eye(300), joint.variance), error, atol=1e-9)


def test_even_normals_have_a_normals_moments():
    points = even_normals(96, 4)
    assert_allclose(points.T @ points / 96, np.eye(4), atol=1e-12)
    assert_allclose(np.mean(points**4, axis=0), 3, 0.25)
