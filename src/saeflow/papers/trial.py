"""What repeated samples from a known population say of a paper's claims."""

from dataclasses import dataclass

import pandas as pd

from saeflow.papers.conclusions import Claim, percent

OURS = "saeflow.estimate"
LEAST_COVERAGE = 88
RULE = (
    "A method beats another if its RMSE is smaller by over two Monte Carlo errors. Its own "
    f"measure of error holds if its 95% intervals cover {LEAST_COVERAGE}% or more, give or take "
    "two such errors."
)


@dataclass(frozen=True)
class Trial:
    """`scores` has a row per method: the paper's direct estimate, then the one that it favours."""

    scores: pd.DataFrame

    @property
    def own(self) -> pd.Series:
        return self.scores.iloc[1]

    def of(self, method: str) -> pd.Series:
        return self.scores[self.scores["method"] == method].iloc[0]

    @property
    def ran(self) -> bool:
        return bool(pd.notna(self.own["rmse_ratio"]))

    @property
    def population(self) -> str:
        own = self.own
        return (
            "a synthetic population" if own["synthetic"] else f"the population {own['population']}"
        )

    def claim(self, statement: str, holds: object, why: str) -> Claim:
        if not self.ran:
            return Claim(statement, None, "", f"The procedure does not run on {self.population}.")
        return Claim(statement, holds, self.population, why)

    def beats_direct(self, statement: str) -> Claim:
        own = self.own
        return self.claim(
            statement,
            own["rmse_ratio"] + 2 * own["rmse_ratio_error"] < 1,
            f"In repeated samples its real error is {own['rmse_ratio']:.2f} ± "
            f"{own['rmse_ratio_error']:.1g} times the direct estimate's, with a bias of "
            f"{percent(own['bias'])}. That of {OURS} is {self.of(OURS)['rmse_ratio']:.2f} times.",
        )

    def knows_its_error(self, statement: str) -> Claim:
        own = self.own
        return self.claim(
            statement,
            own["coverage"] + 2 * own["coverage_error"] >= LEAST_COVERAGE,
            f"The error that it reports is {own['claimed_share']:.0%} of the real one, and 95% "
            f"intervals from it cover {own['coverage']:.0f}%.",
        )

    @property
    def in_brief(self) -> str:
        if not self.ran:
            return f"its method does not run on {self.population}"
        return (
            f"against the known truth of {self.population}, its method has "
            f"{self.own['rmse_ratio']:.2f} times the direct estimate's error, and its 95% "
            f"intervals cover {self.own['coverage']:.0f}%"
        )
