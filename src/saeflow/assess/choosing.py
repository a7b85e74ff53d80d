"""Which of several models of one outcome to publish."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from saeflow.assess.comparison import compare_models
from saeflow.core.combining import doubts
from saeflow.core.errors import InputError
from saeflow.core.estimates import Z_95
from saeflow.core.fit import Fit
from saeflow.models.checks.held_out import GAIN
from saeflow.models.checks.level import NAME as LEVEL

# Why a model is not the one. `tied` is no fault: the evidence cannot tell it from the choice.
Standing = Literal["chosen", "tied", "failed", "doubted", "held_out", "untested", "aic"]

# Among many groups a few fail any check by chance, so smaller gaps in a share are no evidence.
_SLACK = 0.05
# The likelihood of the worse model is then under a seventh of the better one's.
_CLEAR_AIC = 4.0


@dataclass(frozen=True)
class Choice:
    """`evidence` has a row per model, indexed by name.

    Its `passing` is the share of the fit's parts that pass every check, and `trusted` the share of
    all areas that get an estimate whose MSE is in no doubt. `level` is the gap to the survey's
    overall level, in per cent. `held_out` is the real error over the direct estimates', about
    from `held_out_lower` to `held_out_upper`. `standing` names the test that set it aside.
    """

    model: str
    evidence: pd.DataFrame

    @property
    def tied(self) -> list[str]:
        """The others that the evidence cannot tell from the chosen one."""
        return list(self.evidence.index[self.evidence["standing"] == "tied"])


def choose_model(fits: Mapping[str, Fit], *, barred: Collection[str] = ()) -> Choice:
    """The best supported of these fits of one outcome. A model's own RSE counts for nothing.

    Models are set aside in turn: those that fail a check, or are `barred`; those that doubt their
    MSEs or leave areas out; those whose error on held-out clusters is clearly larger than
    another's, or untested where another's is tested; and, with no such test, those with a clearly
    worse AIC, if all are comparable. Of those left, the first is chosen. If every model fails,
    so does the chosen one: see its `passing`.
    """
    if not fits or any(fit.by_indicator for fit in fits.values()):
        raise InputError("Give one or more fits of one indicator each: take them from split().")
    areas = max(len(fit.estimates) for fit in fits.values())
    table = pd.DataFrame([_evidence(fit, areas) for fit in fits.values()], list(fits))
    table.loc[table.index.isin(barred), "passing"] = 0.0
    table["standing"] = "tied"

    def left() -> pd.DataFrame:
        return table[table["standing"] == "tied"]

    def set_aside(worse: pd.Series, why: Standing) -> None:
        table.loc[worse.index[worse], "standing"] = why

    set_aside(left()["passing"] < left()["passing"].max() * (1 - _SLACK), "failed")
    set_aside(left()["trusted"] < left()["trusted"].max() * (1 - _SLACK), "doubted")
    table["aic"] = np.nan
    if left()["squared"].notna().any():
        set_aside(left()["squared"].isna(), "untested")
        best = left().loc[left()["squared"].idxmin()]
        # The errors are taken as independent. They share a survey, so this errs towards a tie.
        error = np.hypot(left()["error"], best["error"])
        z = ndtri(1 - 0.05 / max(len(error) * (len(error) - 1), 2))
        set_aside(left()["squared"] - best["squared"] > z * error, "held_out")
    elif len(left()) > 1:
        compared = compare_models({name: fits[name] for name in left().index}).set_index("model")
        if compared["aic"].notna().all() and compared["criterion_group"].nunique() == 1:
            table["aic"] = compared["aic"]
            set_aside(left()["aic"] > left()["aic"].min() + _CLEAR_AIC, "aic")
    chosen = left().index[0]
    table.loc[chosen, "standing"] = "chosen"
    squared, error = table.pop("squared"), table.pop("error")
    for name, z in (("held_out", 0), ("held_out_lower", -Z_95), ("held_out_upper", Z_95)):
        table[name] = np.sqrt((squared + z * error).clip(lower=0))
    return Choice(chosen, table)


def failing_parts(fit: Fit) -> set[str]:
    """The groups or periods that must not be published. An empty label stands for the whole."""
    parts = {each.part for each in fit.warnings if each.blocks_release or each.failed_check}
    return parts or ({""} if not fit.converged else set())


def _evidence(fit: Fit, areas: int) -> dict[str, float]:
    failing = failing_parts(fit)
    fitted = fit.tables.get("parameters", pd.DataFrame()).get("part", [""])
    parts = {*fitted, *failing}
    trusted = fit.estimates["estimate"].notna().to_numpy() & ~doubts(fit)
    level, gain = _checks(fit, LEVEL), _checks(fit, GAIN)
    # A check keeps the ratio and the p-value of its square being over 1, which give its error.
    squared, sampled = gain["statistic"] ** 2, fit.estimates["direct"].count() / len(parts)
    t = stdtrit(max(sampled - 1, 1), gain["p_value"].clip(1e-15, 1 - 1e-15))
    error = ((1 - squared) / t).abs()
    return {
        "passing": 0.0 if "" in failing else 1 - len(failing) / len(parts),
        "trusted": trusted.sum() / areas,
        "level": level["statistic"].mean(),
        "squared": squared.mean(),
        "error": np.sqrt((error**2).mean() / max(len(error), 1)),
    }


def _checks(fit: Fit, name: str) -> pd.DataFrame:
    table = fit.tables.get("checks", pd.DataFrame(columns=["diagnostic", "statistic", "p_value"]))
    return table.loc[table["diagnostic"] == name, ["statistic", "p_value"]].astype(float).dropna()
