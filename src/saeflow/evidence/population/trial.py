"""Put a paper's procedure to the test that it did not run: its error against a known truth."""

import warnings
from contextlib import suppress

import numpy as np
import pandas as pd

from saeflow.core.errors import InputError, SaeflowWarning
from saeflow.core.seeds import derive_seed
from saeflow.evidence.population.published import CONTESTS, Survey
from saeflow.evidence.population.scoring import errors_of, scores_of
from saeflow.evidence.population.setting import Setting
from saeflow.evidence.population.spec import PopulationSpec

_SCORES = [
    "bias",
    "bias_error",
    "rmse_ratio",
    "rmse_ratio_error",
    "claimed_share",
    "coverage",
    "coverage_error",
]


def try_procedure(paper: str, spec: PopulationSpec, samples: int) -> pd.DataFrame:
    """A row per method, in the contest's order. The RMSE is over that of the first."""
    setting, contest, seed = Setting.of(spec), CONTESTS[paper], derive_seed(spec.seed, "trial")
    truth, covariates = setting.now.truth(contest.indicator), setting.now.covariates
    runs: dict[str, list[pd.DataFrame]] = {name: [] for name in contest.methods}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SaeflowWarning)
        for index in range(samples):
            records = setting.sample(contest.periods, seed, index)
            survey = Survey(
                setting, records, covariates[: contest.covariates], contest.indicator, index
            )
            direct = None
            for name, method in contest.methods.items():
                with suppress(InputError):
                    table = method(survey).set_index("area")
                    direct = table["estimate"] if direct is None else direct
                    errors = errors_of(table.reset_index(), direct, truth)
                    runs[name].append(
                        errors.assign(sample=index, mse=errors["area"].map(table["mse"]))
                    )
    facts = {
        "population": spec.name,
        "synthetic": spec.synthetic,
        "generated": spec.records is None,
        "indicator": contest.indicator,
        "areas": len(truth),
        "records": len(survey.latest),
        "periods": contest.periods,
        "samples": samples,
        "seed": seed,
    }
    return pd.DataFrame(
        {"method": name, **facts, "failed": samples - len(found), **_scores(found)}
        for name, found in runs.items()
    )


def _scores(runs: list[pd.DataFrame]) -> dict[str, float]:
    """`claimed_share` is the RMSE that a method reports over its real one."""
    if len(runs) < 2:
        return dict.fromkeys(_SCORES, np.nan)
    every = pd.concat(runs, ignore_index=True)
    own, direct, claimed = (
        every.pivot(index="sample", columns="area", values=name)
        for name in ("error", "direct_error", "mse")
    )
    # The jackknife over samples.
    without = [np.sqrt((e**2).sum() - e**2).mean(axis=1) for e in (own, direct)]
    found = scores_of(runs) | {
        "rmse_ratio_error": np.sqrt((len(runs) - 1) * (without[0] / without[1]).var(ddof=0)),
        "claimed_share": np.sqrt(claimed.mean()).mean() / np.sqrt((own**2).mean()).mean(),
    }
    return {name: found[name] for name in _SCORES}
