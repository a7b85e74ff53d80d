"""Tables 1 to 3 and the fitted equations, against the print."""

from typing import Any

import numpy as np
import pandas as pd

from saeflow.assess.derived import derive
from saeflow.assess.scores import score
from saeflow.assess.screening import screen_covariates
from saeflow.core.estimates import estimates_table
from saeflow.core.fit import Fit
from saeflow.papers.comparison import Comparison, Evidence, printed_numbers, summary
from saeflow.papers.regions import names_of
from saeflow.papers.yuniarty.inputs import COVARIATES, KINDS, YEARS

MODELS = {
    "paper": "The paper's model (location)",
    "ar1": "The same, with ρ estimated",
    "normal": "The same, with normal errors",
    "default": "saeflow's default (mean, weak priors)",
    "rao_yu": "Rao-Yu EBLUP",
}
_PROVINCE = "Sulawesi Tenggara"


def compare(evidence: Evidence) -> dict[str, Any]:
    inputs, comparison = evidence.inputs, Comparison(evidence.data, 0.02)
    basis = "stand_in" if inputs["synthetic"] else "source_data"
    fits = {
        (kind, name): evidence.results.fit(f"{kind}_{name}") for kind in KINDS for name in MODELS
    }
    table_2, scores = printed_numbers(evidence.data, 2), []
    for kind, label in KINDS.items():
        _add_tables(comparison, kind, inputs["households"], fits[kind, "paper"], basis)
        comparison.add(
            "equations",
            "ρ",
            label,
            fits[kind, "ar1"].parameters["rho"],
            basis,
            note="The paper fixes ρ at 1, yet reports it; ours is from the fit that estimates it.",
        )
        before, after = table_2.loc[f"{label}: Mean", ["Direct RRMSE", "Model RRMSE"]]
        low, fall, high = (
            100 * (1 - (after + shift) / (before - shift)) for shift in (0.005, 0, -0.005)
        )
        comparison.add(
            "text",
            label,
            "Fall in mean RRMSE, %",
            fall,
            "published",
            note="From Table 2's rounded means.",
            spread=(low, high),
        )
        if inputs["truth"] is not None:
            table = fits[kind, "paper"].estimates
            own = (table[column].to_numpy() for column in ("direct", "direct_variance") * 2)
            methods = {"Direct": estimates_table(dict(table[["area", "period"]]), *own)}
            methods |= {title: fits[kind, name].estimates for name, title in MODELS.items()}
            truth = inputs["truth"].assign(truth=inputs["truth"][kind])
            scores += [
                {"Expenditure": label, "Method": title, **score(each, truth)}
                for title, each in methods.items()
            ]

    share = derive(
        lambda food, other: food / (food + other), fits["food", "paper"], fits["nonfood", "paper"]
    ).estimates
    by_year = share.assign(name=share["area"].map(names_of(inputs))).pivot(
        index="name", columns="period", values="estimate"
    )
    printed = printed_numbers(evidence.data, 3).drop(_PROVINCE)
    for year in YEARS:
        comparison.add_column(3, year, by_year[year], basis)
        comparison.add(
            3,
            _PROVINCE,
            year,
            printed[year].mean(),
            "published",
            "The province row is set against the plain mean of the printed districts; the "
            "paper's weights are not given.",
        )
    median = inputs["areas"]["food_variance"].median()
    return comparison.findings(
        headline="The printed falls in RRMSE follow from Table 2. "
        + (
            "The model runs on synthetic households, since no data are printed."
            if inputs["synthetic"]
            else "The model runs on the reader's data."
        ),
        reproduces=["The falls in mean RRMSE, 72.15% and 66.46%, follow from Table 2."],
        does_not=[
            "Tables 1 and 2 are hard to reconcile. Table 1's spread and sample sizes imply "
            f"direct MSEs near 900, and the data here give a median of {median:,.0f} for food, "
            "where Table 2 has 101. No data set is likely to match both.",
            "The paper estimates θ, the location of the skew-normal, which is not its mean. That "
            "may be why its model means lie 5% and 12% under the direct ones (inferred). "
            "saeflow's default is the mean.",
            "Table 3's province row is not the plain mean of its districts.",
        ],
        share=share,
        screening=screen_covariates(
            inputs["areas"], area="code", response="food", candidates=COVARIATES, correction="none"
        ),
        scores=pd.DataFrame(scores) if scores else None,
    )


def _add_tables(
    comparison: Comparison, kind: str, households: pd.DataFrame, fit: Fit, basis: str
) -> None:
    label = KINDS[kind]
    for year in YEARS:
        rows = households[households["year"] == year]
        values = [
            *rows[kind].agg(["min", "mean", "max", "std", "count"]).tolist(),
            rows["weight"].sum(),
        ]
        names = ("Minimum", "Mean", "Maximum", "Standard deviation", "Households", "Population")
        comparison.add_column(
            1, year, {f"{label}: {n}": v for n, v in zip(names, values, strict=True)}, basis
        )
    table = fit.estimates
    columns = {
        "Direct estimate": table["direct"],
        "Direct MSE": table["direct_variance"],
        "Direct RRMSE": 100 * np.sqrt(table["direct_variance"]) / table["direct"],
        "Model estimate": table["estimate"],
        "Model MSE": table["mse"],
        "Model RRMSE": table["rse"],
    }
    for column, values in columns.items():
        comparison.add_column(
            2, column, {f"{label}: {k}": v for k, v in summary(values.dropna()).items()}, basis
        )
    variances = {"σ²v": fit.parameters["sigma2_area"], "σ²u": fit.parameters["sigma2_time"]}
    comparison.add_column("equations", label, {**fit.coefficients["estimate"], **variances}, basis)
