"""The Gini ratios: Table 16, those in the text, and what the paper concludes from them."""

from pathlib import Path

import pandas as pd

from saeflow.assess.inequality import grouped_gini
from saeflow.papers.comparison import Check, Comparison, printed_numbers
from saeflow.papers.conclusions import Claim, in_words
from saeflow.survey.direct import direct

_ARITHMETIC = Check("published", "arithmetic")


def gini_ratios(classes: pd.DataFrame, households: pd.DataFrame) -> pd.DataFrame:
    def gini(estimate: str, n: str | None = None) -> pd.DataFrame:
        fit = grouped_gini(classes, area="code", estimate=estimate, share="n", n=n)
        return fit.estimates.set_index("area")

    model, with_shares = gini("estimate"), gini("estimate", "n")
    ungrouped = direct(households, area="code", value="pce", indicator="gini").estimates
    return pd.DataFrame(
        {
            "Direct Gini": gini("geometric")["estimate"],
            "Model Gini": model["estimate"],
            "Lower": model["lower"],
            "Upper": model["upper"],
            "Lower, with shares": with_shares["lower"],
            "Upper, with shares": with_shares["upper"],
            "RSE": with_shares["rse"],
            "Arithmetic means": gini("arithmetic")["estimate"],
            "Households": ungrouped.set_index("area")["estimate"],
        }
    )


def add_ginis(
    comparison: Comparison, data: Path, ginis: pd.DataFrame, sawangan: pd.DataFrame, model: Check
) -> None:
    printed = printed_numbers(data, "text")
    for row in printed["Direct Gini"].dropna().index:
        comparison.add(
            "text", row, "Direct Gini", ginis["Direct Gini"][row], Check("published", "data")
        )
    rows = printed["Model Gini"].dropna().index
    comparison.add_column(
        "text", "Model Gini", ginis["Model Gini"][rows], model, ginis["Direct Gini"]
    )

    people = (sawangan["n"] / sawangan["n"].sum()).set_axis(
        "Class " + sawangan["class"].astype("str")
    )
    comparison.add_column(16, "Share of households", people, _ARITHMETIC)
    ours, plain = (
        _steps(people, people * means / (people @ means))
        for means in sawangan[["estimate", "geometric"]].to_numpy().T
    )
    for column in ours:
        comparison.add_column(16, column, ours[column], model, plain[column])
    own = printed_numbers(data, 16).drop("Sawangan")
    gini = 1 - _steps(own["Share of households"], own["Share of expenditure"])["Product"].sum()
    check = Check("published", "arithmetic", note="From the table's own shares.")
    comparison.add(16, "Sawangan", "Gini", gini, check)


def _steps(people: pd.Series, spending: pd.Series) -> pd.DataFrame:
    sums = 2 * spending.cumsum() - spending
    return pd.DataFrame(
        {
            "Share of expenditure": spending,
            "Cumulative share": spending.cumsum(),
            "Sum of successive shares": sums,
            "Product": people * sums,
        }
    )


def claims_on_ginis(ginis: pd.DataFrame) -> list[Claim]:
    model = ginis["Model Gini"].sort_values(ascending=False)
    gap = model - ginis["Direct Gini"]
    first = model.index[0]
    rivals = int((ginis["Upper, with shares"] > ginis["Lower, with shares"][first]).sum()) - 1
    top = in_words(f"{name} ({value:.3f})" for name, value in model[:2].items())
    return [
        Claim(
            "The model's Gini ratios tend to lie below the direct ones.",
            (gap < 0).mean() > 0.5,
            "Table 5",
            f"They do in {(gap < 0).sum()} of {len(gap)} subdistricts, and the largest gap is "
            f"{gap.abs().max():.3f}.",
        ),
        Claim(
            "Sawangan and Cinere have the highest estimates, and Limo the lowest.",
            {*model.index[:2]} == {"Sawangan", "Cinere"} and model.index[-1] == "Limo",
            "Table 5",
            f"Our highest are {top}, and our lowest {model.index[-1]} ({model.iloc[-1]:.3f}). "
            f"The 95% interval of {first} overlaps those of {rivals} others.",
        ),
    ]
