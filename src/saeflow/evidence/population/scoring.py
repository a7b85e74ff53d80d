"""Score every method on repeated samples of one design, for one indicator."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from saeflow.assess.diagnostics import diagnose
from saeflow.core.errors import InputError, SaeflowWarning
from saeflow.core.fit import Fit
from saeflow.core.seeds import derive_seed
from saeflow.evidence.population.methods import METHODS, Trial
from saeflow.evidence.population.sampling import Population
from saeflow.models.checks import held_out, level
from saeflow.numerics.arrays import Array

CHECKS = {
    "level_fires": (level.NAME,),
    "held_out_fires": (held_out.GAIN, held_out.INTERVALS),
    "brown_fires": ("Goodness of fit", "Coverage"),
}


def score_methods(
    population: Population, design: str, indicator: str, samples: int
) -> pd.DataFrame:
    """A row per method. Scores are in per cent, but for the RMSE over the direct estimator's."""
    truth, seed = population.truth(indicator), derive_seed(population.spec.seed, design)
    runs: dict[str, list[pd.DataFrame]] = {name: [] for name in METHODS}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SaeflowWarning)
        for index in range(samples):
            sample = population.sample(design, np.random.default_rng([seed, index]))
            trial = Trial(population, sample, indicator, index)
            direct = trial.direct.estimates.set_index("area")["estimate"]
            for name, method in METHODS.items():
                try:
                    fit = method(trial)
                    errors = errors_of(fit.estimates, direct, truth)
                    runs[name].append(errors.assign(sample=index, **_fired(fit)))
                except InputError:
                    continue
    case = {"design": design, "indicator": indicator, "samples": samples, "seed": seed}
    facts = {"areas": len(truth), "left_out": population.left_out, "records": len(sample)}
    return pd.DataFrame(
        {"method": name, **case, **facts, "failed": samples - len(found), **scores_of(found)}
        for name, found in runs.items()
    )


def _fired(fit: Fit) -> dict[str, Any]:
    if fit.components is None:
        return dict.fromkeys(CHECKS, np.nan)
    found = diagnose(fit).findings.set_index("diagnostic").dropna(subset="p_value")["concern"]
    return {k: found[found.index.isin(v)].astype(float).max() for k, v in CHECKS.items()}


def errors_of(estimates: pd.DataFrame, direct: pd.Series, truth: Array) -> pd.DataFrame:
    table = estimates.set_index("area").dropna(subset="estimate")
    true = pd.Series(truth)[table.index]
    covered = (table["lower"] <= true) & (true <= table["upper"])
    columns = {
        "truth": true,
        "error": table["estimate"] - true,
        "direct_error": direct.reindex(table.index) - true,
        "covered": covered.astype(float).where(table["lower"].notna()),
        "reliable": table["reliability"] == "reliable",
    }
    return pd.DataFrame(columns).rename_axis("area").reset_index()


def scores_of(runs: list[pd.DataFrame]) -> dict[str, float]:
    if not runs:
        return {}
    every = pd.concat(runs, ignore_index=True)
    checks = [name for name in CHECKS if name in every]
    by_sample = every.groupby("sample")[["error", "covered", *checks]].mean()
    sampled = every.dropna(subset="direct_error")
    rmse = np.sqrt((sampled[["error", "direct_error"]] ** 2).groupby(sampled["area"]).mean()).mean()
    graded, level = every[every["reliable"]], abs(every["truth"].mean())
    return {
        "bias": 100 * by_sample["error"].mean() / level,
        "bias_error": 100 * by_sample["error"].sem() / level,
        "rmse_ratio": rmse["error"] / rmse["direct_error"],
        "coverage": 100 * by_sample["covered"].mean(),
        "coverage_error": 100 * by_sample["covered"].sem(),
        "reliable": 100 * every["reliable"].mean(),
        "wrong": 100 * (graded["error"].abs() > graded["truth"].abs() / 2).mean(),
        **{name: 100 * by_sample[name].mean() for name in checks},
    }
