"""Tables 1 to 3 against the print, and what a fair race says of the two predictors."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from saeflow.core.seeds import derive_seed
from saeflow.papers.comparison import TOLERANCE, Check, Comparison, printed_numbers
from saeflow.papers.conclusions import Claim
from saeflow.papers.tanur.simulation import AS_STATED, OURS, PAPERS_TWO, SCENARIOS, scenario_label

MEASURES = {1: "relative_bias", 2: "rmse", 3: "cv"}
_CAUSES = {
    "SAE-AR1-ME": (
        "The paper's simulated SAE-AR1-ME may also lack the lognormal correction (inferred), and "
        "its split of σ²v and σ²w is unknown."
    ),
    "SAE-AR1": "The simulation's split of σ²v and σ²w is unknown; we use the application's.",
}


def add_simulation(comparison: Comparison, scores: pd.DataFrame) -> None:
    """A printed cell is one random population, so it is judged by a 95% prediction interval."""
    order = np.random.default_rng(derive_seed("tanur", "shuffle")).permutation(
        scores["scenario"].unique()
    )
    another = dict(zip(order, np.roll(order, 1), strict=True))
    for predictor in PAPERS_TWO:
        check = Check("published", "model", "our scenarios, shuffled", _CAUSES[predictor])
        own = scores[scores["predictor"] == predictor]
        for table, measure in MEASURES.items():
            values = own.pivot(index="population", columns="scenario", values=measure)
            # The RMSE and CV are positive and skewed, so their interval is made on logs.
            values, count = values if table == 1 else np.log(values), len(values)
            margin = stdtrit(count - 1, 0.975) * values.std() * np.sqrt(1 + 1 / count)
            centre, low, high = (values.mean() + side * margin for side in (0, -1, 1))
            if table != 1:
                centre, low, high = np.exp(centre), np.exp(low), np.exp(high)
            for scenario, other in another.items():
                spreads = ((low[each], high[each]) for each in (scenario, other))
                comparison.add(
                    table, scenario, predictor, centre[scenario], check, centre[other], *spreads
                )


def by_scenario(scores: pd.DataFrame, measure: str) -> pd.DataFrame:
    """A column per predictor, from the population that gets all the samples."""
    full = scores[scores["population"] == 1]
    return full.pivot(index="scenario", columns="predictor", values=measure)


def claims_on_simulation(scores: pd.DataFrame, data: Path) -> list[Claim]:
    bias, rmse = by_scenario(scores, "relative_bias").abs(), by_scenario(scores, "rmse")
    fair, unfair = (
        int((bias[noisy] < bias[plain]).sum()) for noisy, plain in (AS_STATED, PAPERS_TWO)
    )
    least = min(variances for _, *variances in SCENARIOS)
    small = [scenario_label(i) for i, (_, *own) in enumerate(SCENARIOS, 1) if own == least]
    own = scores[scores["scenario"].isin(small)]
    own = own.pivot(index=["scenario", "population"], columns="predictor", values="rmse")
    ratio, printed = own[AS_STATED[0]] / own[AS_STATED[1]], printed_numbers(data, 2).loc[small]
    allowed = (printed[PAPERS_TWO[0]] / printed[PAPERS_TWO[1]]).max()
    larger = int((rmse[AS_STATED[0]] > rmse[AS_STATED[1]]).sum())
    return [
        Claim(
            "SAE-AR1-ME has a smaller bias than SAE-AR1.",
            fair > len(bias) / 2,
            "its simulation",
            f"With both as the paper's method states them, it has in {fair} of {len(bias)} "
            f"scenarios; against a SAE-AR1 with no lognormal correction, in {unfair}. The printed "
            "biases suggest that the paper ran the second race (inferred).",
        ),
        Claim(
            "It has the larger RMSE in the simulation.",
            larger > len(rmse) / 2,
            "its simulation",
            f"With both as stated, it has in {larger} of {len(rmse)} scenarios.",
        ),
        Claim(
            "It is about as efficient as SAE-AR1 when both variances are small.",
            ratio.mean() - 2 * ratio.sem() <= allowed,
            "its simulation",
            f"There, with both as stated, its RMSE is {ratio.mean():.2f} ± {ratio.sem():.1g} times "
            f"SAE-AR1's. The paper counts up to {allowed:.2f} as alike.",
        ),
    ]


def fair_race(scores: pd.DataFrame) -> str:
    """The empirical best predictor against SAE-AR1 as the paper states it."""
    cv = by_scenario(scores, "cv")
    ours, theirs = cv[OURS], cv[AS_STATED[1]]
    ratio = (ours / theirs).mean()
    outcome = "beats" if ratio < 1 else "loses to"
    outcome = "ties with" if abs(ratio - 1) <= TOLERANCE else outcome
    return (
        f"The empirical best predictor (nested_error with transform: log) {outcome} SAE-AR1 as "
        "the paper states it, with equation 29 and the lognormal correction. Over the "
        f"{len(cv)} scenarios their CVs run from {ours.min():.2f}% to {ours.max():.2f}%, and from "
        f"{theirs.min():.2f}% to {theirs.max():.2f}%; on average the first is {ratio:.3f} times "
        f"the second, and the largest gap in a scenario is {(ours / theirs - 1).abs().max():.0%}."
    )
