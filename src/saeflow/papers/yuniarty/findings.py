"""What the Sulawesi Tenggara study finds, and which of the paper's conclusions hold."""

from typing import Any

import pandas as pd

from saeflow.assess.derived import derive
from saeflow.assess.scores import score
from saeflow.assess.screening import screen_covariates
from saeflow.core.estimates import estimates_table
from saeflow.papers.comparison import Comparison, Materials, printed_numbers
from saeflow.papers.conclusions import Claim, conclude, in_words, percent
from saeflow.papers.regions import names_of
from saeflow.papers.trial import Trial
from saeflow.papers.yuniarty import tables, together
from saeflow.papers.yuniarty.inputs import COVARIATES, KINDS, YEARS
from saeflow.papers.yuniarty.tables import PROVINCE

MODELS = {
    "paper": "The paper's model (location)",
    "ar1": "The same, with ρ estimated",
    "normal": "The same, with normal errors",
    "default": "saeflow's default (mean, weak priors)",
    "rao_yu": "Rao-Yu EBLUP",
}


def compare(materials: Materials) -> dict[str, Any]:
    inputs, comparison, trial = materials.inputs, Comparison(materials.data), Trial(materials.trial)
    fits = {kind: materials.results.fit(f"{kind}_paper") for kind in KINDS}
    shown = {kind: tables.publishable(fit, inputs) for kind, fit in fits.items()}
    tables.add_households(comparison, inputs)
    falls = {kind: tables.add_table_2(comparison, materials, kind, shown[kind]) for kind in KINDS}
    for kind in KINDS:
        tables.add_equation(comparison, materials, kind)
    share = derive(lambda food, other: food / (food + other), *fits.values()).estimates
    share["direct"] = share["direct"].where(shown["food"]["direct"].notna())
    ours, direct = (
        share.assign(name=share["area"].map(names_of(inputs))).pivot(
            index="name", columns="period", values=column
        )
        for column in ("estimate", "direct")
    )
    tables.add_table_3(comparison, inputs, ours, direct)

    households = inputs["households"]
    totals = households[list(KINDS)].mul(households["weight"], axis=0)
    totals = totals.groupby(households["year"]).sum()
    by_year = totals.div(totals.sum(axis=1), axis=0)
    ours.loc[PROVINCE] = by_year["food"]
    printed, tested_on = printed_numbers(materials.data, 3), "the reader's data"
    if inputs["synthetic"]:
        ours, tested_on = printed[YEARS], "the print"
    claims = [
        Claim(
            "By its own MSE, the model has a smaller RRMSE than the direct estimate.",
            min(falls.values()) > 0,
            tested_on,
            "The mean RRMSE falls by "
            f"{in_words(f'{falls[k]:.0f}% for {label.lower()}' for k, label in KINDS.items())}.",
        ),
        trial.beats_direct("The model is more efficient than the direct estimate."),
        trial.knows_its_error("Its RRMSE shows that the estimates are accurate."),
        _on_the_covariates(comparison, inputs["synthetic"]),
        *_on_welfare(ours, printed.drop(columns=YEARS).set_axis(YEARS, axis=1), tested_on),
    ]
    return conclude(
        comparison,
        claims,
        trial.in_brief,
        remarks=_remarks(materials, shown["food"]),
        share=share.drop(columns=["direct", "direct_variance"]),
        together=together.food_share(inputs, share),
        shown=shown,
        by_year=by_year,
        screening=screen_covariates(
            inputs["areas"],
            area="code",
            response="food",
            candidates=list(COVARIATES),
            correction="none",
        ),
        scores=None if inputs["truth"] is None else _scores(materials),
    )


def _on_the_covariates(comparison: Comparison, synthetic: bool) -> Claim:
    statement = "Ten of the twelve covariates matter for food, and ten for non-food."
    if synthetic:
        return Claim(statement, None, "", "The covariates are not printed.")
    rows = comparison.frame().query("table == 'significance'")
    found, same = rows["computed"].abs().groupby(rows["column"]).sum(), rows["verdict"] != "differs"
    return Claim(
        statement,
        same.all(),
        "the reader's data",
        f"We find {found['Food']:.0f} and {found['Non-food']:.0f}. In {same.sum()} of "
        f"{len(same)} cases the sign, or the lack of one, is the paper's.",
    )


def _on_welfare(farmers: pd.DataFrame, everyone: pd.DataFrame, tested_on: str) -> list[Claim]:
    """Both tables hold food shares, by district or the province, and year."""
    higher = (farmers - everyone) > 0
    districts, province = higher.drop(PROVINCE), farmers.loc[PROVINCE]
    before, after = province[YEARS[:2]].mean(), province[YEARS[2:]].mean()
    return [
        Claim(
            "Farmers spend a larger share on food than households at large.",
            higher.loc[PROVINCE].all(),
            tested_on,
            f"They do in the province in {higher.loc[PROVINCE].sum()} of {len(YEARS)} years, and "
            f"in {districts.sum(axis=None)} of {districts.size} district-years. Table 3 gives no "
            "errors, so this is no test of significance.",
        ),
        Claim(
            "Their food share rose in the pandemic, which shows that it hit them.",
            after > before,
            tested_on,
            f"The province's share averages {before:.3f} in 2018 and 2019, and {after:.3f} in 2020 "
            f"and 2021. By year it is {in_words(f'{value:.3f}' for value in province)}.",
        ),
    ]


def _remarks(materials: Materials, food: pd.DataFrame) -> list[str]:
    first, second = (printed_numbers(materials.data, table) for table in (1, 2))
    per_district = first.loc["Food: Households"] / len(materials.inputs["region"])
    implied = (first.loc["Food: Standard deviation"] ** 2 / per_district).mean()
    median = second["Direct MSE"]["Food: Median"]
    means = second.loc[[f"{label}: Mean" for label in KINDS.values()]]
    gaps = 100 * (means["Model estimate"] / means["Direct estimate"] - 1)
    return [
        f"Table 1's spread and sample sizes imply a direct MSE near {implied:,.0f} for food in a "
        f"district of average sample size, and the data here give a median of "
        f"{food['direct_variance'].median():,.0f}. Table 2's median is "
        f"{median:,.0f}"
        + (", so no data set is likely to match both tables." if implied > 3 * median else "."),
        f"Table 2's model means lie {in_words(map(percent, gaps))} from the direct "
        "ones. The paper estimates θ, the location of the skew-normal, which is not its mean. And "
        "it weights by each district's own variance, which favours samples that are low by chance. "
        "Either may be the cause (inferred).",
    ]


def _scores(materials: Materials) -> pd.DataFrame:
    rows, truth = [], materials.inputs["truth"]
    for kind, label in KINDS.items():
        fitted = {t: materials.results.fit(f"{kind}_{m}").estimates for m, t in MODELS.items()}
        table = fitted[MODELS["paper"]]
        own = (table[column].to_numpy() for column in ("direct", "direct_variance") * 2)
        methods = {"Direct": estimates_table(dict(table[["area", "period"]]), *own), **fitted}
        rows += [
            {"Expenditure": label, "Method": title, **score(each, truth.assign(truth=truth[kind]))}
            for title, each in methods.items()
        ]
    return pd.DataFrame(rows)
