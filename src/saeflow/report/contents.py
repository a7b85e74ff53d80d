"""A fit's tables under the headings that readers see. They are translated as they are written."""

import numpy as np
import pandas as pd

from saeflow.core.combining import parameter_table
from saeflow.core.fit import Fit
from saeflow.report.language import ENGLISH, Language, marked

PARAMETER_NAMES = {
    "part": marked("Part"),
    "sigma2_within": marked("Variance of larger areas"),
    "sigma2_area": marked("Area variance"),
    "sigma2_time": marked("Time variance"),
    "sigma2_cluster": marked("Cluster variance"),
    "shift": marked("Shift"),
    "power": marked("Power"),
    "sigma2_unit": marked("Unit variance"),
    "rho": "ρ",
    "rho_space": marked("Spatial ρ"),
    "skewness": marked("Skewness λ"),
    "converged": marked("Converged"),
    "seed": marked("Seed"),
}
_HEADINGS = {
    "area": marked("Area"),
    "label": marked("Name"),
    "period": marked("Period"),
    "n": marked("Sample"),
    "direct": marked("Direct"),
    "direct_rse": marked("Direct RSE %"),
    "estimate": marked("Estimate"),
    "lower": marked("Lower 95%"),
    "upper": marked("Upper 95%"),
    "rse": marked("RSE %"),
    "mse": "MSE",
    "adjustment": marked("Benchmark adjustment"),
    "reliability": marked("Reliability"),
    "notes": marked("Notes"),
}
_BENCHMARK_HEADINGS = {
    "area": marked("Larger area"),
    "period": marked("Period"),
    "target": marked("Target"),
    "before": marked("Before"),
    "after": marked("After"),
    "adjustment_percent": marked("Adjustment %"),
}
_STANDING_HEADINGS = {
    "area": marked("Area"),
    "label": marked("Name"),
    "period": marked("Period"),
    "estimate": marked("Estimate"),
    "rank": marked("Rank"),
    "rank_lower": marked("Rank from"),
    "rank_upper": marked("Rank to"),
    "range": marked("Rank range"),
    "verdict": marked("Against the region"),
    "larger_area": marked("Larger area"),
    "rank_within": marked("Local rank"),
    "rank_lower_within": marked("Local rank from"),
    "rank_upper_within": marked("Local rank to"),
    "range_within": marked("Local range"),
    "verdict_within": marked("Against its larger area"),
}
IN_THE_ESTIMATES_UNIT = (
    "Direct",
    "Estimate",
    "Lower 95%",
    "Upper 95%",
    "Benchmark adjustment",
    "Target",
    "Before",
    "After",
)


def direct_rse(estimates: pd.DataFrame) -> pd.Series:
    return (
        100 * np.sqrt(estimates["direct_variance"]) / estimates["direct"].abs().replace(0, np.nan)
    )


def _headed(table: pd.DataFrame, names: pd.Series | None, headings: dict[str, str]) -> pd.DataFrame:
    if names is not None:
        table = table.assign(label=table["area"].map(names))
    return table[[name for name in headings if name in table]].rename(columns=headings)


def translated_notes(notes: pd.Series, say: Language) -> pd.Series:
    known = notes.fillna("")
    return known.map({each: "; ".join(map(say.word, each.split("; "))) for each in set(known)})


def for_readers(
    estimates: pd.DataFrame, names: pd.Series | None = None, say: Language = ENGLISH
) -> pd.DataFrame:
    """The columns worth showing, under plain headings."""
    if "direct" in estimates:
        estimates = estimates.assign(direct_rse=direct_rse(estimates))
    if "notes" in estimates:
        estimates = estimates.assign(notes=translated_notes(estimates["notes"], say))
    return _headed(estimates, names, _HEADINGS)


def rank_ranges(table: pd.DataFrame, say: Language, end: str = "") -> list[str]:
    limits = zip(
        table[f"rank_lower{end}"].tolist(), table[f"rank_upper{end}"].tolist(), strict=True
    )
    return [f"{say.number(low)}–{say.number(high)}" * (low > 0) for low, high in limits]


def standing_for_readers(
    table: pd.DataFrame, names: pd.Series | None, say: Language | None = None
) -> pd.DataFrame:
    """With a language to write it in, each range of ranks is one column of text."""
    for end in ("", "_within"):
        if say is not None and f"rank{end}" in table:
            table = table.assign(**{f"range{end}": rank_ranges(table, say, end)})
            table = table.drop(columns=[f"rank_lower{end}", f"rank_upper{end}"])
    return _headed(table, names, _STANDING_HEADINGS)


def release_tables(
    tables: dict[str, pd.DataFrame], names: pd.Series | None, say: Language
) -> dict[str, pd.DataFrame]:
    """The tables of larger areas and of change, by their title in English."""
    found = {}
    if "benchmark" in tables:
        found[marked("Benchmark")] = _headed(tables["benchmark"], None, _BENCHMARK_HEADINGS)
    if "aggregated" in tables:
        modelled = tables["aggregated"].drop(columns=["direct", "direct_variance"])
        found[marked("Larger areas")] = for_readers(modelled, None, say)
    if "change" in tables:
        found[marked("Change")] = for_readers(tables["change"], names, say)
    return found


def coefficients_for_readers(fit: Fit) -> pd.DataFrame:
    own = {"term": marked("Term"), "part": marked("Part"), "se": marked("Standard error")}
    return fit.coefficients.reset_index().rename(columns=_HEADINGS | own)


def parameters_for_readers(fit: Fit, say: Language = ENGLISH) -> pd.DataFrame:
    table = parameter_table(fit)
    table = table.assign(converged=np.where(table["converged"], say("yes"), say("NO")))
    return table.astype({"seed": "str"} if "seed" in table else {}).rename(columns=PARAMETER_NAMES)
