import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import saeflow
from saeflow.papers.avicena import procedure
from saeflow.papers.tanur import procedures, simulation


def test_the_simulations_predictor_is_the_librarys():
    rng = np.random.default_rng(1)
    population = simulation.Population.draw(14, rng)
    samples = population.sample(1, rng)

    def records(units):
        cell = np.arange(54).repeat(np.tile(units.n, 2))
        columns = {"code": cell % 27, "period": cell // 27 + 1, "w": units.w[cell % 27]}
        return pd.DataFrame(
            {**columns, "x1": units.x[0, 0], "x2": units.x[0, 1], "y": np.exp(units.log_y[0])}
        )

    fit = saeflow.nested_error(
        "y ~ x1 + x2 + w",
        records(samples),
        area="code",
        period="period",
        population=records(population.units),
        transform="log",
        replicates=10,
        seed=1,
    )
    beta, shift, _ = procedures.empirical_best(samples)
    assert_allclose(
        population.predict(samples, beta, shift)[0],
        fit.estimates.groupby("area")["estimate"].mean(),
        1e-5,
    )


def test_a_scenario_has_as_many_samples_and_populations_as_asked_for():
    scores = simulation.run_scenario(1, 20, 3).query("predictor == 'SAE-AR1'")
    assert list(scores["samples"]) == [20, 10, 10] and scores["seed"].is_unique


def test_the_paper_route_to_a_gini_has_the_grouped_formula_for_its_direct_estimate():
    rng = np.random.default_rng(1)
    households = pd.DataFrame({"code": np.arange(3).repeat(200), "y": rng.lognormal(0, 1, 600)})
    cells = procedure.class_means(households.assign(x=rng.random(600)), "code", "y", "x")
    own = cells[cells["area"] == 1]
    # The mean absolute difference, with everyone at their class's geometric mean.
    values = np.exp(own["log"]).repeat(own["n"]).to_numpy()
    gini = np.abs(values[:, None] - values).mean() / (2 * values.mean())
    assert cells["place"].nunique() == 8
    assert_allclose(procedure.direct_ginis(cells).estimates["estimate"][1], gini)
