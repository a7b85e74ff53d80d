import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import saeflow
from saeflow.papers.comparison import Comparison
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


def test_a_verdict_follows_print_rounding_then_the_tolerance(tmp_path):
    (tmp_path / "printed.csv").write_text("table,row,column,published\n1,a,x,1.20\n")
    cases = [
        (1.204, "published", "reproduced"),
        (1.206, "published", "close"),
        (1.23, "published", "differs"),
        (1.2, "stand_in", "illustrative"),
    ]
    for value, basis, verdict in cases:
        comparison = Comparison(tmp_path, 0.02)
        comparison.add(1, "a", "x", value, basis)
        assert comparison.findings()["comparison"]["verdict"][0] == verdict
