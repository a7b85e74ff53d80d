"""Views of one fit, for any report. Only those that the papers alone use load matplotlib."""

from typing import Any

import numpy as np
import pandas as pd

from saeflow.core.fit import Fit
from saeflow.report.charts import GREY, NAVY, ORANGE, Chart, normal_quantiles, places, side_by_side
from saeflow.report.contents import (
    IN_THE_ESTIMATES_UNIT,
    coefficients_for_readers,
    direct_rse,
    parameters_for_readers,
)
from saeflow.report.language import ENGLISH, Language
from saeflow.report.markup import Html, folded, join, paragraph
from saeflow.report.tables import decimals_for, long_table, table


def estimates_table(
    frame: pd.DataFrame,
    caption: str,
    note: str = "",
    say: Language = ENGLISH,
    in_percent: bool = False,
) -> Html:
    """`frame` has the headings for readers."""
    frame = frame.drop(columns="MSE", errors="ignore")
    if "Notes" in frame and (frame["Notes"] == "").all():
        frame = frame.drop(columns="Notes")
    figures = frame["Estimate" if "Estimate" in frame else "Target"]
    if in_percent:
        frame = frame.assign(**{n: 100 * frame[n] for n in IN_THE_ESTIMATES_UNIT if n in frame})
        caption += ", %"
    digits = decimals_for(100 * figures, 3) if in_percent else decimals_for(figures)
    decimals = dict.fromkeys(IN_THE_ESTIMATES_UNIT, digits) | {
        n: 1 for n in frame if "%" in n and "95" not in n
    }
    return (long_table if len(frame) > 12 else table)(frame, caption, note, decimals, say)


def coefficients(fit: Fit) -> Html:
    scale = fit.transform.scale and f"On the {fit.transform.scale} scale."
    shown = [
        table(coefficients_for_readers(fit), "Coefficients", scale)
        if len(fit.coefficients)
        else paragraph("The coefficients are withheld, since one rests on too few records."),
        table(parameters_for_readers(fit), "Variance parameters", scale),
    ]
    if len(chances := fit.tables.get("covariates", ())):
        note = (
            "The chance that each belongs in the model. The coefficients above are averaged "
            "likewise."
        )
        likeliest = pd.DataFrame(chances).head(30).rename(columns=str.capitalize)
        shown.append(table(likeliest, "Candidate covariates", note, 2))
    if len(compared := fit.tables.get("census_comparison", ())):
        means = pd.DataFrame(compared).assign(differs=lambda t: np.where(t["differs"], "YES", "no"))
        # A covariate of the area is the same in both files, and its error mere rounding.
        is_rounding = means["standard_error"] < 1e-9 * means["survey"].abs().clip(lower=1e-3)
        means["standard_error"] = means["standard_error"].mask(is_rounding)
        note = (
            "Means over the sampled areas. Where they differ, check that both files define it "
            "alike. A covariate of the whole area has no sampling error."
        )
        means.columns = [name.replace("_", " ").capitalize() for name in means]
        shown.append(table(means, "The survey's covariates beside the census's", note))
    if "screening" in fit.tables:
        shown.append(screening(fit.tables["screening"], "Covariate screening"))
    return (
        join(*shown)
        if len(fit.coefficients) <= 24
        else folded("Coefficients of each part", join(*shown))
    )


def screening(found: pd.DataFrame, caption: str) -> Html:
    shown = found.assign(kept=np.where(found["kept"], "yes", "no"))
    shown.columns = [name.replace("p_value", "p").capitalize() for name in shown]
    return table(shown, caption, "The MSEs do not allow for this selection.", 3)


def gain(estimates: pd.DataFrame) -> Html:
    """The estimates with their intervals, and their precision beside the direct estimates'."""
    ordered = estimates.dropna(subset="estimate").sort_values("estimate")
    left = Chart("Estimates", "Areas, in order of estimate", width=480)
    left.spans(places(ordered), ordered["lower"], ordered["upper"])
    left.dots(places(ordered), ordered["direct"], ORANGE).dots(places(ordered), ordered["estimate"])
    both = (
        estimates.assign(before=direct_rse(estimates))
        .query("before > 0 and rse >= 0")
        .sort_values("before")
    )
    right = Chart("Relative standard error (%)", "Sampled areas, in order of direct RSE", width=480)
    right.dots(places(both), both["before"], ORANGE).dots(places(both), both["rse"]).reaching(0)
    sentence = ""
    if len(both):
        better = int((both["mse"] < both["direct_variance"]).sum())
        ratio = (both["direct_variance"] / both["mse"]).median()
        sentence = (
            "By the model's own account: among the areas with a direct variance, the median RSE is "
            f"{both['before'].median():.1f}% for the direct estimates and "
            f"{both['rse'].median():.1f}% for the model's. The model has the smaller MSE in "
            f"{better:,} of {len(both):,}, and is typically as precise as a sample {ratio:.1f} "
            "times the size."
        )
    colours = {"Direct": ORANGE, "Model, with its 95% interval": NAVY}
    caption = "Model estimates beside the direct ones"
    return join(paragraph(sentence), side_by_side([left, right], caption, colours=colours))


def diagnostics(fit: Fit, findings: pd.DataFrame, areas: pd.DataFrame, least: int = 1) -> Html:
    """Each dot of a plot of unit residuals is the mean of at `least` this many."""
    estimate, weight = fit.estimates["estimate"], areas["direct_weight"]
    last = Chart("Residuals against estimates", "Model", "Standardised residual")
    last.dots(estimate, areas["residual"]).rule(0)
    if "unit_residuals" in fit.tables:
        ordered = np.sort(fit.tables["unit_residuals"]["residual"])
        runs = np.array_split(ordered, max(len(ordered) // least, 1))
        last = normal_quantiles([each.mean() for each in runs], "Unit residuals")
    plots = [
        Chart("Direct against model", "Model", "Direct")
        .dots(estimate, fit.estimates["direct"])
        .rule(0, 1),
        normal_quantiles(areas["residual"], "Standardised residuals"),
        normal_quantiles(areas["effect"], "Area effects"),
        Chart("Shrinkage", "Direct RSE (%)", "Weight on own sample")
        .dots(direct_rse(fit.estimates), weight)
        .reaching(0, 1),
        Chart("Influence", "Area, in table order", "Cook's distance").dots(
            places(areas), areas["cooks_distance"]
        ),
        last,
    ]
    readings = {
        "Diagnostic": findings["diagnostic"],
        "Status": np.where(
            findings["concern"],
            "look closer",
            np.where(findings["statistic"].isna(), "not assessed", "fine"),
        ),
        "What it shows": findings["reading"],
    }
    return join(
        table(pd.DataFrame(readings), "Diagnostics of the fit, before any benchmarking"),
        side_by_side(plots, "Diagnostic plots"),
    )


def sampler(fit: Fit, caption: str = "Convergence of the chains", withholds: bool = False) -> Html:
    """The data's minimum is some area's direct figure, so a report that `withholds` omits it."""
    if "convergence" not in fit.tables:
        return Html()
    every = fit.tables["convergence"]
    kinds = every.groupby(every["parameter"].str.replace(r"\[.*", "", regex=True), sort=False)
    summary = {
        "Parameter": kinds.size().index,
        "Count": kinds.size().to_numpy(),
        "Largest R-hat": kinds["r_hat"].max().to_numpy(),
        "Least bulk ESS": kinds["ess_bulk"].min().to_numpy(),
        "Least tail ESS": kinds["ess_tail"].min().to_numpy(),
    }
    decimals = {"Largest R-hat": 3, "Least bulk ESS": 0, "Least tail ESS": 0}
    note = "Rank-normalised R-hat must be under 1.01, and each ESS over 400."
    if "quadrature_nodes" in fit.details:
        caption = caption.replace("Convergence of the chains", "The draws")
        note = "No chain is run. The draws are independent, so the ESS is their number."
    headings = {
        "part": "Part",
        "statistic": "Statistic",
        "observed": "Data",
        "replicated": "Replicates",
        "p_value": "p",
    }
    return join(
        table(
            pd.DataFrame(summary),
            caption,
            note,
            decimals,
        ),
        table(
            fit.tables["predictive_checks"]
            .drop(columns=["observed"] * withholds)
            .rename(columns=headings),
            "Posterior predictive checks",
            "p is the share of replicated data sets that exceed the data. Near 0 or 1, the model "
            "misses that feature.",
            {"p": 2},
        ),
    )


def lorenz_curves(curves: pd.DataFrame, say: Language) -> Html:
    """Every area's, unlabelled."""
    # Each curve starts at zero, and is parted from the one before.
    starts = np.flatnonzero(curves["population_share"] == 0)
    x, y = (
        np.insert(curves[f"{k}_share"].to_numpy(), starts, np.nan) for k in ("population", "income")
    )
    chart = Chart("", say("Share of the population"), say("Share of the total"), say, 480)
    return side_by_side([chart.lines(x, y, opacity=0.3).rule(0, 1)], say("Lorenz curves"))


def lorenz(curves: pd.DataFrame, names: Any, caption: str, note: str = "") -> Html:
    from saeflow.report.figures import panels, picture

    figure, (axes, spare) = panels(2, height=4, width_ratios=[3, 2])
    groups = curves.groupby([key for key in ("area", "period") if key in curves])
    many = groups.ngroups > 12
    for index, (key, curve) in enumerate(groups):
        label = " ".join([str(key[0] if names is None else names[key[0]]), *key[1:]])
        style = (
            {"color": NAVY, "alpha": 0.25}
            if many
            else {"label": label, "linestyle": "-" if index < 6 else "--"}
        )
        axes.plot(curve["population_share"], curve["income_share"], linewidth=1.2, **style)
    axes.plot([0, 1], [0, 1], color=GREY, linewidth=1)
    axes.set(
        xlabel="Share of the population", ylabel="Share of the total", xlim=(0, 1), ylim=(0, 1)
    )
    spare.set_axis_off()
    if not many:
        spare.legend(*axes.get_legend_handles_labels(), loc="center left")
    return picture(figure, caption, note)


def chain_plots(chains: dict[str, Any], caption: str, note: str = "") -> Html:
    """Trace, density and autocorrelation of each quantity, whose draws are (chain, draw)."""
    from saeflow.report.figures import panels, picture

    figure, axes = panels(3, len(chains), 1.45 * len(chains) + 0.4, width_ratios=[2, 1, 1])
    lags = np.arange(41)
    for (name, draws), (trace, density, memory) in zip(
        chains.items(), axes.reshape(-1, 3), strict=True
    ):
        trace.plot(draws.T, linewidth=0.3, alpha=0.7)
        trace.set(ylabel=name)
        density.hist(draws.ravel(), 40, color=NAVY, density=True)
        density.set_yticks([])
        centred = draws - draws.mean()
        covariance = [
            np.mean(centred[:, lag:] * centred[:, : draws.shape[1] - lag]) for lag in lags
        ]
        memory.bar(lags, np.array(covariance) / covariance[0], color=NAVY)
    for each, title in zip(axes, ("Trace", "Density", "Autocorrelation by lag"), strict=False):
        each.set(title=title)
    return picture(figure, caption, note)
