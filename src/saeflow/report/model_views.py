"""Views of one fit, for any report."""

from typing import Any

import numpy as np
import pandas as pd

from saeflow.core.fit import Fit
from saeflow.report import figures
from saeflow.report.contents import coefficients_for_readers, direct_rse, parameters_for_readers
from saeflow.report.figures import GREY, NAVY, ORANGE, dots, panels, picture
from saeflow.report.markup import Html, folded, join, paragraph
from saeflow.report.tables import decimals_for, long_table, table

_IN_THE_ESTIMATES_UNIT = (
    "Direct",
    "Estimate",
    "Lower 95%",
    "Upper 95%",
    "Benchmark adjustment",
    "Target",
    "Before",
    "After",
)


def estimates_table(frame: pd.DataFrame, caption: str, note: str = "") -> Html:
    """`frame` has the headings for readers."""
    frame = frame.drop(columns="MSE", errors="ignore")
    if "Notes" in frame and (frame["Notes"] == "").all():
        frame = frame.drop(columns="Notes")
    places = decimals_for(frame["Estimate" if "Estimate" in frame else "Target"])
    decimals = dict.fromkeys(_IN_THE_ESTIMATES_UNIT, places) | {
        n: 1 for n in frame if "%" in n and "95" not in n
    }
    return (long_table if len(frame) > 12 else table)(frame, caption, note, decimals)


def coefficients(fit: Fit) -> Html:
    scale = fit.transform.scale and f"On the {fit.transform.scale} scale."
    shown = [
        table(coefficients_for_readers(fit), "Coefficients", scale),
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
        note = (
            "Means over the sampled areas. Where they differ, check that both files define it "
            "alike."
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
    figure, (left, right) = panels(2, height=3.5)
    ordered = estimates.dropna(subset="estimate").sort_values("estimate")
    rank = np.arange(1, len(ordered) + 1)
    left.vlines(
        rank, ordered["lower"], ordered["upper"], color="#b9d0e6", zorder=1, label="95% interval"
    )
    dots(left, rank, ordered["direct"], color=ORANGE, label="Direct")
    dots(left, rank, ordered["estimate"], color=NAVY, label="Model", alpha=1)
    left.set(title="Estimates", xlabel="Areas, in order of estimate")
    both = (
        estimates.assign(before=direct_rse(estimates))
        .query("before > 0 and rse >= 0")
        .sort_values("before")
    )
    for column, colour in (("before", ORANGE), ("rse", NAVY)):
        dots(right, np.arange(1, len(both) + 1), both[column], color=colour)
    right.set(
        title="Relative standard error (%)",
        xlabel="Sampled areas, in order of direct RSE",
        ylim=(0, None),
    )
    figures.legend_below(figure, left)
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
    return join(paragraph(sentence), picture(figure, "Model estimates beside the direct ones"))


def diagnostics(fit: Fit, findings: pd.DataFrame, areas: pd.DataFrame) -> Html:
    figure, axes = panels(3, 2, 5.6)
    estimates = fit.estimates
    dots(axes[0], estimates["estimate"], estimates["direct"])
    figures.diagonal(axes[0])
    axes[0].set(title="Direct against model", xlabel="Model", ylabel="Direct")
    figures.normal_quantiles(axes[1], areas["residual"], "Standardised residuals")
    figures.normal_quantiles(axes[2], areas["effect"], "Area effects")
    dots(axes[3], direct_rse(estimates), areas["direct_weight"])
    axes[3].set(
        title="Shrinkage",
        xlabel="Direct RSE (%)",
        ylabel="Weight on own sample",
        ylim=(-0.03, 1.03),
    )
    dots(axes[4], np.arange(1, len(areas) + 1), areas["cooks_distance"])
    axes[4].set(title="Influence", xlabel="Area, in table order", ylabel="Cook's distance")
    if "unit_residuals" in fit.tables:
        figures.normal_quantiles(
            axes[5], fit.tables["unit_residuals"]["residual"], "Unit residuals"
        )
    else:
        dots(axes[5], estimates["estimate"], areas["residual"])
        axes[5].axhline(0, color=GREY, linewidth=1)
        axes[5].set(
            title="Residuals against estimates", xlabel="Model", ylabel="Standardised residual"
        )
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
        picture(figure, "Diagnostic plots"),
    )


def sampler(fit: Fit, caption: str = "Convergence of the chains") -> Html:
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
            "Rank-normalised R-hat must be under 1.01, and each ESS over 400.",
            decimals,
        ),
        table(
            fit.tables["predictive_checks"].rename(columns=headings),
            "Posterior predictive checks",
            "p is the share of replicated data sets that exceed the data. Near 0 or 1, the model "
            "misses that feature.",
            {"p": 2},
        ),
    )


def lorenz(curves: pd.DataFrame, names: Any, caption: str, note: str = "") -> Html:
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
