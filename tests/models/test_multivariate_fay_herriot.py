import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, sparse, stats

import saeflow
from saeflow import InputError
from saeflow.core.combining import combine
from saeflow.evidence.several_outcomes import spending, two_outcomes
from saeflow.io.results import load_fit, save_archive
from saeflow.numerics.area.multivariate import MultivariateModel
from saeflow.rcheck.checks import run_check
from saeflow.rcheck.plans import checks_for

CASE = two_outcomes(60, 1)


def fit(case=CASE, **changes):
    return saeflow.multivariate_fay_herriot(**case.arguments | changes)


def random_model(seed, outcomes=3, areas=25, rank=3):
    rng = np.random.default_rng(seed)
    x = np.kron(np.eye(outcomes), [1, 1]) * rng.normal(size=(areas, 1, 2 * outcomes))
    root = rng.normal(size=(areas, outcomes, outcomes + 3)) / 3
    y = rng.normal(size=(areas, rank)) @ rng.normal(size=(rank, outcomes)) / 2
    y += np.einsum("ijk,ik->ij", root, rng.normal(size=(areas, outcomes + 3)))
    y[rng.random(y.shape) < 0.15] = np.nan
    return MultivariateModel(x, y, root @ root.mT)


def dense(model, sigma):
    """The restricted likelihood, the weights of the BLUP, and the covariances, written out."""
    seen, x = ~np.isnan(model.y.ravel()), model.x.reshape(model.y.size, -1)
    effects = np.kron(np.eye(len(model.y)), sigma)
    total = (effects + sparse.block_diag(model.psi).toarray())[np.ix_(seen, seen)]
    inverse, y = np.linalg.inv(total), model.y.ravel()[seen]
    information = x[seen].T @ inverse @ x[seen]
    to_beta = np.linalg.solve(information, x[seen].T @ inverse)
    projection = inverse - inverse @ x[seen] @ to_beta
    value = -(np.linalg.slogdet(total)[1] + np.linalg.slogdet(information)[1] + y @ projection @ y)
    return value / 2, x @ to_beta + effects[:, seen] @ projection, effects, total, seen


def block_diagonal(matrix, size):
    return np.einsum("ijik->ijk", matrix.reshape(-1, size, len(matrix) // size, size))


@pytest.mark.parametrize("rank", [0, 1, 2, 3])
def test_no_covariance_has_a_higher_likelihood(rank):
    for seed in range(3):
        model = random_model(seed, rank=rank)
        optimum = model.fit()

        def loss(root, model=model):
            return -dense(model, root.reshape(3, 3) @ root.reshape(3, 3).T)[0]

        best = optimize.minimize(loss, np.eye(3).ravel() / 2)
        assert optimum.converged[0]
        assert dense(model, optimum.point.reshape(3, 3))[0] >= -best.fun - 1e-6


def test_the_mse_matrix_is_that_of_dense_algebra_and_numerical_derivatives():
    model, sigma = random_model(1), np.array([[1, 0.5, -0.2], [0.5, 2, 0.3], [-0.2, 0.3, 0.7]])
    found = model.predict(sigma)
    _, blup, effects, total, seen = dense(model, sigma)
    assert_allclose(found.estimate.ravel(), blup @ model.y.ravel()[seen], atol=1e-10)
    shared = blup @ effects[seen]
    exact = effects - shared - shared.T + blup @ total @ blup.T
    assert_allclose(found.g1 + found.g2, block_diagonal(exact, 3), atol=1e-10)

    def gain(change):
        _, _, effects, total, _ = dense(model, sigma + change)
        return effects[:, seen] @ np.linalg.inv(total)

    steps = [np.outer(*np.eye(3)[[i, j]]) for i in range(3) for j in range(i + 1)]
    steps = [np.maximum(each, each.T) for each in steps]
    slopes = [(gain(1e-5 * each) - gain(-1e-5 * each)) / 2e-5 for each in steps]
    moves = [np.linalg.solve(total, np.kron(np.eye(25), s)[np.ix_(seen, seen)]) for s in steps]
    errors = np.linalg.inv([[np.trace(a @ b) / 2 for a in moves] for b in moves])
    g3 = sum(errors[a, b] * slopes[a] @ total @ slopes[b].T for a in range(6) for b in range(6))
    assert_allclose(found.g3, block_diagonal(g3, 3), atol=1e-8)


def test_with_one_outcome_it_is_fay_herriot():
    data = CASE.data.dropna()
    y, psi = data[["y"]].to_numpy(), data["y_variance"].to_numpy()[:, None, None]
    model = MultivariateModel(np.column_stack([np.ones(len(y)), data["x"]])[:, None], y, psi)
    found = model.predict(model.fit().point)
    single = saeflow.fay_herriot("y ~ x", data, area="code", variance="y_variance").estimates
    assert_allclose(found.estimate.ravel(), single["estimate"], 1e-6)
    assert_allclose(found.mse.ravel(), single["mse"], 1e-5)


def test_a_sum_has_the_cross_terms_in_its_mse():
    result = fit(derived={"total": "y + z"})
    y, z, total = (each.estimates for each in result.split().values())
    cross = result.tables["error_covariances"].query("first == 'y' and second == 'z'")
    assert (cross["covariance"] > 0).all()
    assert_allclose(total["estimate"], y["estimate"] + z["estimate"])
    assert_allclose(total["mse"], y["mse"] + z["mse"] + 2 * cross["covariance"].to_numpy())
    assert_allclose(total["upper"] - total["estimate"], 1.96 * np.sqrt(total["mse"]), 2e-3)
    variance = CASE.data.eval("y_variance + z_variance + 2 * y_z_covariance + 0 * y * z")
    assert_allclose(total["direct_variance"], variance)


def test_the_cross_terms_survive_groups_and_the_archive(tmp_path):
    parts = {k: fit(two_outcomes(40, n), derived={"total": "y + z"}) for n, k in enumerate("ab")}
    save_archive(tmp_path / "fit.zip", parts)
    for result in (parts["a"], combine(parts), load_fit(tmp_path / "fit.zip")):
        total = result.split()["total"]
        rows = np.random.default_rng(1).random((4, len(total.estimates)))
        of_both = result.mse_of(sparse.csr_array(np.hstack([rows, rows, 0 * rows])))
        assert_allclose(of_both, total.mse_of(sparse.csr_array(rows)))


def test_a_ratio_under_the_log_is_lognormal_and_a_share_is_its_transform():
    derived = {"ratio": "y / z", "share": "`y` / (y + z)", "logs": "log(y) - log(z)"}
    parts = fit(spending(200, 1), derived=derived).split()
    ratio, share, logs = (parts[name].estimates for name in derived)
    assert not parts["logs"].warnings
    assert_allclose(
        logs["estimate"], parts["y"].components["fitted"] - parts["z"].components["fitted"]
    )
    exact = stats.lognorm(np.sqrt(logs["mse"]), scale=np.exp(logs["estimate"]))
    assert_allclose(ratio["estimate"], exact.mean(), 1e-5)
    assert_allclose(ratio["mse"], exact.var(), 2e-3)
    assert_allclose(ratio["lower"], exact.ppf(0.025), 2e-3)
    assert_allclose(share["upper"], ratio["upper"] / (1 + ratio["upper"]), 1e-5)


def test_the_share_is_covered_where_separate_fits_give_too_wide_an_interval():
    covered, errors, joint, apart = [], [], [], []
    for seed in range(25):
        case = two_outcomes(100, seed, missing=0, keep=["share"])
        table = fit(case).estimates
        covered.append(np.mean((table["lower"] < case.truth) & (case.truth < table["upper"])))
        errors.append(np.mean((table["estimate"] - case.truth) ** 2))
        joint.append(table["mse"].mean())
        y, z = (
            saeflow.fay_herriot(f"{n} ~ x", case.data, area="code", variance=f"{n}_variance")
            for n in "yz"
        )
        (y, y_mse), (z, z_mse) = (f.estimates[["estimate", "mse"]].to_numpy().T for f in (y, z))
        apart.append(np.mean((z**2 * y_mse + y**2 * z_mse) / (y + z) ** 4))
    assert 0.93 < np.mean(covered) < 0.97
    assert 0.9 < np.mean(joint) / np.mean(errors) < 1.15 < 1.5 < np.mean(apart) / np.mean(errors)


def test_an_area_with_one_outcome_learns_of_the_other():
    data = two_outcomes(200, 2, rho=0.9, missing=0).data.copy()
    data.loc[:1, ["x", "y", "z_variance", "y_z_covariance"]] = 0, np.nan, 0.5, np.nan
    data.loc[:1, "z"] = 18, np.nan
    parts = fit(data=data).split()
    partly, unsampled = (parts["y"].estimates.loc[row] for row in (0, 1))
    assert partly["estimate"] > unsampled["estimate"] + 1 and partly["mse"] < unsampled["mse"]
    notes = parts["share"].estimates["notes"]
    assert notes[0].startswith("some outcomes") and notes[1].startswith("no sample")


def test_order_and_units_have_no_effect():
    data = CASE.data.sample(frac=1, random_state=1).rename(columns={"y_z_covariance": "cross"})
    data = data.assign(
        y=1e6 * data["y"], y_variance=1e12 * data["y_variance"], z_y_covariance=1e6 * data["cross"]
    )
    changed = fit(data=data, formulas=["z ~ x", "y ~ x"], derived={"share": "y / (y + 1e6 * z)"})
    ours, theirs = (f.split()["share"].estimates.sort_values("area") for f in (changed, fit()))
    columns = ["estimate", "mse", "lower", "upper"]
    assert_allclose(ours[columns], theirs[columns], 2e-3)


def test_effects_that_move_as_one_widen_the_interval_of_their_contrast():
    data = two_outcomes(60, 3, rho=1, missing=0).data
    data = data.assign(y_z_covariance=data["y_z_covariance"] / 3)
    result = fit(data=data, derived={"gap": "y - z"})
    gap = result.split()["gap"]
    assert result.converged and result.parameters["rho_y_z"] == pytest.approx(1)
    assert {"effects_tied", "intervals_widened"} <= {each.code for each in gap.warnings}
    assert (gap.uncertainty > gap.estimates["mse"]).any() and gap.doubted.all()


def test_a_function_of_an_estimate_taken_as_exact_is_not_graded():
    data = CASE.data.dropna().reset_index(drop=True)
    data.loc[0, ["y_variance", "y_z_covariance"]] = 0
    share = fit(data=data, keep=["share"])
    assert list(share.estimates["reliability"][:2]) == ["not assessed", "reliable"]
    assert "exact_direct_estimates" in [each.code for each in share.warnings]


def test_a_pole_within_reach_gives_no_estimate():
    result = fit(derived={"odd": "1 / (y - 10)"}, keep=["odd"])
    table, y = result.estimates, fit(keep=["y"]).estimates
    assert table["estimate"][(y["lower"] < 10) & (y["upper"] > 10)].isna().all()
    assert table["estimate"][y["estimate"] - 10 > 4 * np.sqrt(y["mse"])].notna().all()
    assert "function_undefined" in [each.code for each in result.warnings]


def test_each_outcome_has_its_own_scale_and_range():
    data = CASE.data.assign(y=lambda t: (t["y"] / 10 - 0.9).clip(0, 1))
    data = data.assign(y_variance=data["y_variance"] / 100, y_z_covariance=0.0)
    assert fit(data=data).split()["y"].estimates["lower"].min() < 0
    assert fit(data=data, proportions=["y"]).split()["y"].estimates["lower"].min() == 0
    parts = fit(data=data, transform={"y": "arcsine", "z": "log"}).split()
    assert [each.transform.name for each in parts.values()] == ["arcsine", "log", None]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"formulas": "y ~ x"}, "two outcomes or more"),
        ({"formulas": ["y ~ x", "y ~ 1"]}, "Two formulas"),
        ({"formulas": ["y ~ z", "z ~ x"]}, "as a covariate"),
        ({"derived": {"y": "y + z"}}, "an outcome's"),
        ({"derived": {"a": "y + zz"}}, "Did you mean 'z'"),
        ({"derived": {"a": "y.sum()"}}, "cannot be read"),
        ({"derived": {"a": "y +"}}, "cannot be read"),
        ({"derived": {"a": "2"}}, "uses no outcome"),
        ({"derived": ["y + z"]}, "give each function a name"),
        ({"keep": ["shares"]}, "Did you mean 'share'"),
        ({"transform": {"w": "log"}}, "under transform"),
        ({"data": CASE.data.drop(columns="y_z_covariance")}, "'y_z_covariance' or 'z_y_cov"),
        ({"data": CASE.data.assign(y_z_covariance=np.nan)}, "is missing in areas 0"),
        ({"data": CASE.data.assign(y_z_covariance=9)}, "beyond ±1 in areas 0"),
        ({"data": CASE.data.assign(y_variance=1, z_variance=1, y_z_covariance=1)}, "singular"),
        (
            {"data": CASE.data.assign(y=lambda t: t["y"].mask(t["z"].notna()).fillna(t["x"][:2]))},
            "both have",
        ),
    ],
)
def test_bad_input_is_explained(changes, message):
    with pytest.raises(InputError, match=message):
        fit(**changes)


def three_outcomes():
    rng, case = np.random.default_rng(4), two_outcomes(50, 4)
    third = 1e4 * (case.truth[:50] + rng.normal(0, 1.5, 50))
    extra = {"w": third, "w_variance": 1e8, "w_y_covariance": 2e3, "z_w_covariance": -1e3}
    data = case.data.assign(**extra, kind=pd.Series(["a", "b"] * 25))
    return case.arguments | {"data": data, "formulas": ["y ~ x", "z ~ x + kind", "w ~ 1"]}


@pytest.mark.r("metafor")
@pytest.mark.parametrize(
    "arguments", [CASE.arguments, spending(60, 1, ["share"]).arguments, three_outcomes()]
)
def test_metafor_agrees_and_notices_another_input(arguments):
    result = saeflow.multivariate_fay_herriot(**arguments)
    (check,) = checks_for(result, arguments)
    record = run_check(check, "live")
    assert (record["source"], record["verdict"]) == ("live", "agrees"), record
    if arguments is CASE.arguments:
        (check,) = checks_for(result, arguments | {"data": CASE.data.assign(y_z_covariance=0)})
        assert run_check(check, "live")["verdict"] == "disagrees"
