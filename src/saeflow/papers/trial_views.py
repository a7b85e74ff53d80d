"""The scores against a known truth, for a paper's report and for the index."""

import pandas as pd

from saeflow.papers.trial import RULE, Trial
from saeflow.report.markup import Html, paragraph
from saeflow.report.tables import number, table

_NOTE = (
    "The RMSE is each area's, averaged over areas. The reported RMSE is from the method's own MSE. "
    f"± gives one Monte Carlo error. {RULE}"
)


def design(trial: Trial) -> Html:
    own = trial.own
    setting = (
        "The population follows none of the models: its households are of two skewed kinds, and "
        "its spending falls away from two cities and grows at each area's own pace."
        if own["generated"]
        else "The file has no map and no time. So areas are laid on a grid in the order of their "
        "codes, and the truth is the same in every period, which favours methods that pool."
    )
    return paragraph(
        f"From {trial.population} of {own['areas']} areas, whose true values are known, we draw "
        f"{own['samples']} two-stage surveys of about {own['records']:,} households a period, with "
        f"each area a stratum. {setting} Only positive values are kept, since some procedures take "
        "logs. Each method sees the same samples and covariates. This tests the method in one "
        "setting, and not the paper's own estimates."
    )


def scores(rows: pd.DataFrame, first: dict[str, pd.Series] | None = None) -> Html:
    """`first` holds columns to put before the methods."""

    def with_error(name: str, places: int) -> list[str]:
        pairs = zip(rows[name], rows[f"{name}_error"], strict=True)
        return [number(v, places) + f" ± {number(e, places)}" * bool(e > 0) for v, e in pairs]

    figures = {
        "Bias %": with_error("bias", 1),
        "Real RMSE over direct": with_error("rmse_ratio", 2),
        "Reported RMSE over real": [number(value, 2) for value in rows["claimed_share"]],
        "95% interval covers, %": with_error("coverage", 1),
    }
    failed = {"Failed fits": rows["failed"]} if rows["failed"].any() else {}
    frame = pd.DataFrame({**(first or {}), "Method": rows["method"], **figures, **failed})
    caption = f"Real error and coverage, on {Trial(rows).population}"
    return table(frame, caption, _NOTE, dict.fromkeys(figures))
