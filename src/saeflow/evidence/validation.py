"""Fit many data sets from a known truth, and score the estimates, MSEs and intervals."""

from typing import Any

import numpy as np
import pandas as pd

from saeflow.core.seeds import derive_seed
from saeflow.evidence.scenarios import SCENARIOS, SIZES
from saeflow.models.registry import model_named

_FEWEST_REPLICATES = 5


def validate(name: str, areas: int, replicates: int) -> dict[str, Any]:
    """All scores are in per cent, with their Monte Carlo errors.

    Larger cases get fewer replicates, since each averages over more areas.
    """
    scenario, seed = SCENARIOS[name], derive_seed("validation", name, areas)
    count = max(round(replicates * scenario.effort * np.sqrt(SIZES[0] / areas)), _FEWEST_REPLICATES)
    model, rows = model_named(scenario.model), []
    for index in range(count):
        case = scenario.draw(areas, [seed, index])
        seeded = {"seed": index} if model.uses("seed") else {}
        try:
            fit = model.fit(**case.arguments, **scenario.options, **seeded)
        except (ValueError, ArithmeticError):
            continue
        table, truth = fit.estimates, case.truth
        if fit.converged and np.isfinite(table["mse"]).all():
            error, covered = (
                table["estimate"] - truth,
                (table["lower"] <= truth) & (truth <= table["upper"]),
            )
            rows.append(
                (
                    error.mean(),
                    truth.mean(),
                    np.mean(error**2),
                    table["mse"].mean(),
                    covered.mean(),
                    bool(fit.warnings),
                )
            )
    scores = pd.DataFrame(
        rows, columns=["error", "truth", "squared", "mse", "covered", "warned"]
    ).assign(one=1.0)
    record = {
        "scenario": name,
        "areas": areas,
        "replicates": count,
        "seed": seed,
        "failed": count - len(rows),
    }
    ratios = {
        "bias": (scores["error"], scores["truth"]),
        "mse_bias": (scores["mse"] - scores["squared"], scores["squared"]),
        "coverage": (scores["covered"], scores["one"]),
    }
    for score, (top, bottom) in ratios.items():
        ratio = top.mean() / bottom.mean()
        record |= {
            score: 100 * ratio,
            f"{score}_error": 100 * (top - ratio * bottom).sem() / bottom.mean(),
        }
    return record | {"warned": 100 * scores["warned"].mean()}
