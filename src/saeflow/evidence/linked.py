"""Seeded synthetic data whose effects are linked over space and time."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from saeflow.evidence import synthetic
from saeflow.evidence.synthetic import Case, Seed
from saeflow.numerics.arrays import Array
from saeflow.numerics.time.processes import Process


def linked_effects(
    areas: int, seed: Seed, periods: int, structure: str | None, rho_space: float = 0.7
) -> tuple[pd.DataFrame, Array, dict[str, Any]]:
    """The cells, their effects, and the arguments that name the links.

    The lasting effect has σ² = 1, and is independent with no `structure`. Over several periods an
    AR(1) of σ² = 0.5 and ρ = 0.5 is added.
    """
    rng = np.random.default_rng([*np.ravel(seed), 4])
    lasting = synthetic.spatial_areas(areas, seed, structure or "sar", rho_space * bool(structure))
    effects = np.repeat(lasting.truth - 10 - lasting.data["x"].to_numpy(), periods)
    links: dict[str, Any] = {}
    if structure:
        links = {"neighbours": lasting.arguments["neighbours"], "structure": structure}
    if periods > 1:
        process = Process("ar1", np.arange(1, periods + 1))
        effects += synthetic.panel_effects(rng, areas, process, [0, 0.5, 0.5])
        links["period"] = "year"
    return synthetic.panel_cells(areas, periods), effects, links


def spatial_panel(
    areas: int, seed: Seed, periods: int = 5, structure: str = "sar", rho_space: float = 0.5
) -> Case:
    cells, effects, links = linked_effects(areas, seed, periods, structure, rho_space)
    return synthetic.observe(np.random.default_rng([*np.ravel(seed), 5]), cells, effects, **links)


def linked_rates(
    areas: int, seed: Seed, periods: int = 1, structure: str | None = "sar", level: float = -2.0
) -> Case:
    """Shares of 10 to 60 draws, about the logit `level`. A tenth of the cells have no sample."""
    cells, effects, links = linked_effects(areas, seed, periods, structure)
    rng = np.random.default_rng([*np.ravel(seed), 5])
    x, n = rng.normal(0, 1, len(cells)), rng.integers(10, 61, len(cells))
    truth = expit(level + 0.5 * x + 0.4 * effects)
    data = cells.assign(x=x, n=n, y=_thinned(rng, rng.binomial(n, truth) / n))
    arguments = {"formula": "y ~ x", "data": data, "area": "code", "effective_n": "n"}
    return Case(arguments | links, truth)


def linked_counts(areas: int, seed: Seed, periods: int = 1, structure: str | None = "sar") -> Case:
    """About two events in a hundred, of exposures from 30 to 600. A tenth have no count."""
    cells, effects, links = linked_effects(areas, seed, periods, structure)
    rng = np.random.default_rng([*np.ravel(seed), 5])
    x, n = rng.normal(0, 1, len(cells)), rng.uniform(30, 600, len(cells))
    truth = np.exp(-4 + 0.4 * x + 0.3 * effects)
    data = cells.assign(x=x, n=n, y=_thinned(rng, rng.poisson(n * truth)))
    return Case({"formula": "y ~ x", "data": data, "area": "code", "exposure": "n"} | links, truth)


def _thinned(rng: np.random.Generator, values: Array) -> Array:
    return np.where(rng.random(len(values)) < 0.1, np.nan, values)


def linked_survey(
    areas: int, seed: Seed, periods: int = 1, structure: str | None = "sar", rho_space: float = 0.85
) -> Case:
    """A fresh `clustered_survey` each period, of areas whose levels carry these effects too."""
    _, effects, links = linked_effects(areas, seed, periods, structure, rho_space)
    links.pop("structure", None)
    rng, codes = np.random.default_rng([*np.ravel(seed), 5]), synthetic.area_codes(areas)
    table = pd.DataFrame(rng.normal(size=(areas, 3)), columns=["x1", "x2", "x3"]).assign(code=codes)
    level = 3 + 0.2 * table["x1"].to_numpy() + 0.1 * effects.reshape(areas, periods).T
    rounds = [
        synthetic.survey_records(rng, each, 3 * areas).assign(year=2018 + index)
        for index, each in enumerate(level)
    ]
    tables = {"data": pd.concat(rounds, ignore_index=True), "areas": table}
    design = {"area": "code", "value": "y", "weight": "w", "cluster": "psu"}
    arguments = tables | design | links | {"covariates": ["x1", "x2", "x3"]}
    return Case(arguments, synthetic.survey_mean(level).ravel())
