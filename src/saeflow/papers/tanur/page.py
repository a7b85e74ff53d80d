"""The tables and figures of the West Java report."""

import numpy as np
import pandas as pd

from saeflow.papers.page import PaperPage
from saeflow.papers.tanur.findings import PAPERS_TWO, PROVINCE
from saeflow.papers.tanur.simulation import OURS
from saeflow.report import figures, model_views
from saeflow.report.figures import panels, picture
from saeflow.report.markup import Html, callout, paragraph
from saeflow.report.tables import number, table

_PREDICTORS = (OURS, *PAPERS_TWO)


class Page(PaperPage):
    paper = "tanur"

    def advice(self) -> Html:
        return callout("Which predictor to use", self.findings["advice"])

    def size(self) -> Html:
        ours = self.findings["simulation"].query("predictor == @OURS", local_dict={"OURS": OURS})
        return paragraph(
            f"Each scenario has {ours['samples'].iloc[0]:,} samples from one population. The "
            f"spread is a 95% prediction interval from {self.findings['populations']} "
            f"populations, the others with a tenth as many samples. {ours['failed'].sum()} of "
            f"{ours['samples'].sum():,} fits of our predictor failed to converge. The seeds are "
            "in the simulation's CSV files."
        )

    def simulated(self, name: int, caption: str, decimals: int) -> Html:
        spreads = {
            (
                row.scenario,
                row.predictor,
            ): f"{number(row.low, decimals)} to {number(row.high, decimals)}"
            for row in self.findings["spreads"].itertuples()
            if row.table == name
        }
        return self.grid(name, caption, more=spreads)

    def predictors(self) -> Html:
        scores = self.findings["simulation"]
        figure, axes = panels(2, height=3.5)
        for name, marker in zip(_PREDICTORS, "osD", strict=True):
            own = scores[scores["predictor"] == name]
            for each, values in zip(axes, (100 * own["relative_bias"], own["cv"]), strict=True):
                each.plot(np.arange(1, len(own) + 1), values, marker, label=name, markersize=4)
        axes[0].set(title="Mean relative bias (%)", xlabel="Scenario, in the order of Table 1")
        axes[1].set(title="Mean CV (%)", xlabel="Scenario, in the order of Table 1", ylim=(0, None))
        figures.legend_below(figure, axes[0])
        groups = scores.assign(bias=100 * scores["relative_bias"]).groupby("predictor", sort=False)
        ranges = groups.agg(
            **{
                f"{word} {label} %": (column, how)
                for label, column in (("bias", "bias"), ("CV", "cv"))
                for word, how in (("Least", "min"), ("Greatest", "max"))
            }
        )
        note = (
            "The last four rows are other readings of the paper. Equation 29 predicts the "
            "population's units, not the sample's."
        )
        return picture(figure, "The three predictors in the 27 scenarios (simulated)") + table(
            ranges.rename_axis("Predictor").reset_index(), "Their range over the scenarios", note, 2
        )

    def province(self) -> Html:
        rows = self.rows[(self.rows["table"] == "4") & (self.rows["row"] == PROVINCE)].set_index(
            "column"
        )
        districts = self.findings["districts"]
        # Two of the paper's provincial figures are in its text, not in Table 4.
        printed = {
            "March direct": 896_895,
            "September sample mean": 981_968,
            **rows["published"][list(PAPERS_TWO)],
        }
        frame = pd.DataFrame(
            {"Printed": pd.Series(printed), "Computed": districts.drop(columns="Its RSE %").mean()}
        )
        frame = frame.loc[[*printed, OURS]]
        figure, (axes,) = panels(height=2.4)
        figures.by_area(axes, frame.index, dict(frame.items()), xlabel="Rupiah per person")
        figures.legend_below(figure, axes)
        return picture(
            figure,
            "Figure 2. The province" + self.label,
            "Computed values are plain means of the 27 districts.",
        )

    def districts(self) -> Html:
        frame = self.findings["districts"]
        ordered = frame.sort_values(OURS, ascending=False)
        figure, (axes,) = panels(height=6.2)
        figures.by_area(
            axes,
            ordered.index,
            {name: ordered[name] for name in (*_PREDICTORS, "March direct")},
            xlabel="Rupiah per person",
        )
        figures.legend_below(figure, axes)
        shown = frame.rename_axis("District").reset_index()
        return picture(
            figure,
            "Figure 3. The districts" + self.label,
            "SAE-AR1-ME stays near the provincial level everywhere.",
        ) + table(
            shown,
            "Our September estimates beside the paper's two" + self.label,
            decimals=dict.fromkeys(frame, 0) | {"Its RSE %": 1},
        )

    def our_fit(self) -> Html:
        fit = self.results.fit("empirical_best")
        return (
            self.map.estimate_and_rse(
                fit.estimates.query("period == '2'").drop(columns="period"),
                "Our September estimates" + self.label,
            )
            + model_views.coefficients(fit)
            + callout("The fit warns", fit.warnings, "caution")
        )
