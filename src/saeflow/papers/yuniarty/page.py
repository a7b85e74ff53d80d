"""The tables and figures of the Sulawesi Tenggara report."""

import numpy as np
import pandas as pd

from saeflow.papers.page import PaperPage
from saeflow.papers.yuniarty.findings import MODELS
from saeflow.papers.yuniarty.inputs import COVARIATES, KINDS, YEARS
from saeflow.report import figures, model_views
from saeflow.report.contents import direct_rse, for_readers
from saeflow.report.figures import NAVY, ORANGE, panels, picture
from saeflow.report.markup import Html, folded, join
from saeflow.report.tables import table

_UNIT = "Thousand rupiah per person"


class Page(PaperPage):
    paper = "yuniarty"

    def histograms(self) -> Html:
        figure, axes = panels(2, height=2.8)
        for each, (kind, label) in zip(axes, KINDS.items(), strict=True):
            each.hist(self.inputs["areas"][kind].dropna(), 14, color=NAVY, edgecolor="white")
            each.set(title=label, xlabel=_UNIT, ylabel="District-years")
        return picture(figure, "Figure 1. The direct estimates" + self.label)

    def shares(self) -> Html:
        households = self.inputs["households"]
        totals = (
            households[list(KINDS)]
            .mul(households["weight"], axis=0)
            .groupby(households["year"])
            .sum()
        )
        figure, (axes,) = panels(height=2.6)
        for offset, (kind, label) in zip((-0.2, 0.2), KINDS.items(), strict=True):
            bars = axes.bar(
                np.arange(len(totals)) + offset,
                100 * totals[kind] / totals.sum(axis=1),
                0.38,
                label=label,
            )
            axes.bar_label(bars, fmt="%.1f")
        axes.set_xticks(range(len(totals)), totals.index)
        axes.set(ylabel="Share of expenditure (%)", ylim=(0, 70))
        figures.legend_below(figure, axes)
        return picture(figure, "Figure 2. Food and non-food in the province" + self.label)

    def correlations(self) -> Html:
        matrix = self.inputs["areas"][[*KINDS, *COVARIATES]].rename(columns=KINDS).corr()
        figure, (axes,) = panels(height=4.6)
        figure.colorbar(
            axes.imshow(matrix, cmap="RdBu", vmin=-1, vmax=1, aspect="auto"), label="Pearson's r"
        )
        for (row, column), value in np.ndenumerate(matrix):
            axes.text(
                column,
                row,
                f"{value:.2f}",
                ha="center",
                va="center",
                size=6.5,
                color="white" if abs(value) > 0.6 else "black",
            )
        axes.set_xticks(range(len(matrix)), matrix.index)
        axes.set_yticks(range(len(matrix)), matrix.index)
        axes.grid(False)
        screened = model_views.screening(
            self.findings["screening"], "Screening for food" + self.label
        )
        return picture(figure, "Figure 3. Correlations" + self.label) + folded(
            "What saeflow's screening would keep", screened
        )

    def chains(self) -> Html:
        plots = []
        for kind, label in KINDS.items():
            draws = self.results.fit(f"{kind}_paper").draws
            chains = {
                "β1": draws["beta"][..., 1],
                "log10 σ²v": np.log10(draws["sigma2_area"]),
                "log10 σ²u": np.log10(draws["sigma2_time"]),
                "λ": draws["skewness"],
            }
            plots.append(
                model_views.chain_plots(
                    chains, f"Figure 4. The chains for {label.lower()}" + self.label
                )
            )
        return join(
            *plots,
            model_views.sampler(
                self.results.fit("food_paper"), "Convergence for food" + self.label
            ),
        )

    def rrmse(self) -> Html:
        figure, axes = panels(2, sharey=True)
        for each, (kind, label) in zip(axes, KINDS.items(), strict=True):
            estimates = self.results.fit(f"{kind}_paper").estimates
            ordered = estimates.assign(before=direct_rse(estimates)).sort_values("before")
            for column, name, colour in (("before", "Direct", ORANGE), ("rse", "Model", NAVY)):
                figures.dots(
                    each, np.arange(1, len(ordered) + 1), ordered[column], color=colour, label=name
                )
            each.set(
                title=label, xlabel="District-years, in order of direct RRMSE", ylabel="RRMSE (%)"
            )
        figures.legend_below(figure, axes[0])
        return picture(figure, "Figure 5. RRMSE, direct and model" + self.label)

    def boxplots(self) -> Html:
        figure, axes = panels(2, height=2.8, sharey=True)
        for each, (kind, label) in zip(axes, KINDS.items(), strict=True):
            groups = self.results.fit(f"{kind}_paper").estimates.groupby("period")["estimate"]
            figures.boxes(
                each, {year: groups.get_group(year) for year in YEARS}, title=label, ylabel=_UNIT
            )
        return picture(figure, "Figure 6. The model's estimates" + self.label)

    def food_share(self) -> Html:
        share = self.findings["share"]
        shown = for_readers(share.drop(columns=["direct", "direct_variance"]), self.names)
        return self.map.estimate_and_rse(
            share, "The food share" + self.label
        ) + model_views.estimates_table(
            shown, "The food share, with intervals from the draws" + self.label
        )

    def models(self) -> Html:
        rows = []
        for kind, label in KINDS.items():
            for name, title in MODELS.items():
                fit = self.results.fit(f"{kind}_{name}")
                chains = fit.tables.get(
                    "convergence",
                    pd.DataFrame(columns=["r_hat", "ess_bulk", "ess_tail"], dtype=float),
                )
                rows.append(
                    {
                        "Expenditure": label,
                        "Model": title,
                        "Mean estimate": fit.estimates["estimate"].mean(),
                        "Mean RRMSE %": fit.estimates["rse"].mean(),
                        "λ": fit.parameters.get("skewness", np.nan),
                        "ρ": fit.parameters.get("rho", np.nan),
                        "Largest R-hat": chains["r_hat"].max(),
                        "Least ESS": chains[["ess_bulk", "ess_tail"]].min().min(),
                    }
                )
        decimals = {
            "Mean estimate": 1,
            "Mean RRMSE %": 1,
            "λ": 2,
            "ρ": 2,
            "Largest R-hat": 3,
            "Least ESS": 0,
        }
        return table(
            pd.DataFrame(rows), "Five models of each expenditure" + self.label, decimals=decimals
        )
