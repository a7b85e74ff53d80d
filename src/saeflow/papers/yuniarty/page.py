"""The tables and figures of the Sulawesi Tenggara report."""

from dataclasses import replace

import numpy as np
import pandas as pd

from saeflow.papers import printed_tables
from saeflow.papers.comparison import FEWEST_RECORDS
from saeflow.papers.page import SCORE_HEADINGS, PaperPage
from saeflow.papers.yuniarty.findings import MODELS
from saeflow.papers.yuniarty.inputs import COVARIATES, KINDS, YEARS
from saeflow.report import figures, model_views
from saeflow.report.contents import direct_rse, for_readers
from saeflow.report.figures import GREY, NAVY, ORANGE, panels, picture
from saeflow.report.markup import Html, folded, join
from saeflow.report.tables import table

_UNIT = "Thousand rupiah per person"


class Page(PaperPage):
    paper = "yuniarty"
    covariates = COVARIATES

    def fit_title(self, model: str) -> str:
        kind, name = model.split("_", 1)
        title = MODELS[name].replace("The same", "The paper's model")
        return f"{title}, for {KINDS[kind].lower()}"

    @property
    def withheld(self) -> str:
        note = f"Direct figures from fewer than {FEWEST_RECORDS} households are left out."
        return note * (not self.inputs["synthetic"])

    def table_2(self) -> Html:
        caption = "Table 2. Estimates, MSEs and RRMSEs (%) over the district-years"
        return self.grid(2, caption, self.withheld)

    def table_3(self) -> Html:
        rows = self.rows[self.rows["table"] == "3"]
        columns = rows["column"].mask(rows["column"].isin(YEARS), "Farmers, " + rows["column"])
        caption = "Table 3. The food share of all households, and of farming ones"
        return printed_tables.grid(rows.assign(column=columns), caption)

    def welfare(self) -> Html:
        """The comparison that Table 3 is there for, from its printed numbers alone."""
        shares = self.rows[self.rows["table"] == "3"].pivot(
            index="row", columns="column", values="published"
        )
        gaps = pd.DataFrame({y: 100 * (shares[y] - shares[f"All households, {y}"]) for y in YEARS})
        gaps = gaps.loc[gaps.mean(axis=1).sort_values(ascending=False).index]
        figure, (axes,) = panels(height=4.6)
        axes.axvline(0, color=GREY, linewidth=1)
        xlabel = "Farmers' food share less that of all households (percentage points)"
        figures.by_area(axes, gaps.index, dict(gaps.items()), xlabel=xlabel)
        figures.legend_below(figure, axes)
        return picture(figure, "The paper's welfare comparison, from Table 3 as printed")

    def significance(self) -> Html:
        rows = self.rows[self.rows["table"] == "significance"]
        words = {1: "raises", 0: "neither", -1: "lowers"}
        shown = rows.assign(
            Printed=rows["published"].map(words),
            Computed=rows["computed"].map(words),
            Control=rows["control_value"].map(words),
        )
        note = "A covariate raises or lowers spending if its 95% interval leaves out zero."
        return printed_tables.grid(shown, "The significant covariates", note)

    def histograms(self) -> Html:
        figure, axes = panels(2, height=2.8)
        for each, (kind, label) in zip(axes, KINDS.items(), strict=True):
            each.hist(
                self.findings["shown"][kind]["direct"].dropna(), 14, color=NAVY, edgecolor="white"
            )
            each.set(title=label, xlabel=_UNIT, ylabel="District-years")
        return picture(figure, "Figure 1. The direct estimates" + self.label, self.withheld)

    def shares(self) -> Html:
        totals = self.findings["by_year"]
        figure, (axes,) = panels(height=2.6)
        for offset, (kind, label) in zip((-0.2, 0.2), KINDS.items(), strict=True):
            bars = axes.bar(
                np.arange(len(totals)) + offset,
                100 * totals[kind],
                0.38,
                label=label,
            )
            axes.bar_label(bars, fmt="%.1f")
        axes.set_xticks(range(len(totals)), totals.index)
        axes.set(ylabel="Share of expenditure (%)")
        axes.margins(y=0.15)
        figures.legend_below(figure, axes)
        return picture(figure, "Figure 2. Food and non-food in the province" + self.label)

    def correlations(self) -> Html:
        matrix = self.inputs["areas"][[*KINDS, *COVARIATES]].rename(columns=KINDS).corr()
        figure, (axes,) = panels(height=4.8)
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
        axes.set_xticks(range(len(matrix)), matrix.index.str.capitalize())
        axes.set_yticks(range(len(matrix)), matrix.index.map(self.named))
        axes.grid(False)
        screened = self.screened(self.findings["screening"], "Screening for food")
        return picture(figure, "Figure 3. Correlations" + self.label) + folded(
            "What saeflow's screening would keep", screened
        )

    def chains(self) -> Html:
        plots = []
        for kind, label in KINDS.items():
            draws = self.results.fit(f"{kind}_paper").draws
            chains = {
                "β, rainfall": draws["beta"][..., 1],
                "log10 σ²v": np.log10(draws["sigma2_area"]),
                "log10 σ²u": np.log10(draws["sigma2_time"]),
                "λ": draws["skewness"],
            }
            plots.append(
                model_views.chain_plots(
                    chains, f"Figure 4. The chains for {label.lower()}" + self.label
                )
            )
        fit = self.results.fit("food_paper")
        checks = fit.tables["predictive_checks"]
        if self.withheld:
            checks = checks[~checks["statistic"].isin(["minimum", "maximum"])]
        fit = replace(fit, tables={**fit.tables, "predictive_checks": checks})
        return join(*plots, model_views.sampler(fit, "Convergence for food" + self.label))

    def rrmse(self) -> Html:
        figure, axes = panels(2, sharey=True)
        for each, (kind, label) in zip(axes, KINDS.items(), strict=True):
            estimates = self.findings["shown"][kind]
            ordered = estimates.assign(before=direct_rse(estimates)).sort_values("before")
            for column, name, colour in (("before", "Direct", ORANGE), ("rse", "Model", NAVY)):
                figures.dots(
                    each, np.arange(1, len(ordered) + 1), ordered[column], color=colour, label=name
                )
            each.set(
                title=label, xlabel="District-years, in order of direct RRMSE", ylabel="RRMSE (%)"
            )
        figures.legend_below(figure, axes[0])
        return picture(figure, "Figure 5. RRMSE, direct and model" + self.label, self.withheld)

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
        # An invented figure for a real district is no more reliable for having a small RSE.
        graded = share.drop(columns=["reliability"] * self.inputs["synthetic"])
        latest = share[share["period"] == YEARS[-1]]
        return self.map.estimate_and_rse(
            latest, f"The food share in {YEARS[-1]}" + self.label
        ) + model_views.estimates_table(
            for_readers(graded, self.names),
            "The food share, with intervals from the draws" + self.label,
        )

    def together(self) -> Html:
        found = self.findings["together"]
        note = (
            f"The two expenditures' effects have a correlation of {found['effects']:.2f}, and "
            f"their sampling errors one of {found['errors']:.2f}. "
        )
        note += "Scores are from one synthetic data set. " * self.inputs["synthetic"]
        return table(
            found["methods"].rename(columns=SCORE_HEADINGS),
            "The food share, fitted apart and together" + self.label,
            note + " ".join(found["warnings"]),
            1,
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
