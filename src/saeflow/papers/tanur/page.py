"""The tables and figures of the West Java report."""

import numpy as np
import pandas as pd

from saeflow.papers.comparison import FEWEST_RECORDS
from saeflow.papers.page import PaperPage
from saeflow.papers.tanur.application import PROVINCE, SEPTEMBER
from saeflow.papers.tanur.simulation import AS_STATED, OURS, PAPERS_TWO
from saeflow.report import figures
from saeflow.report.figures import panels, picture
from saeflow.report.markup import Html, callout, paragraph
from saeflow.report.tables import table

_PREDICTORS = (OURS, *PAPERS_TWO)
_COVARIATES = {
    "x1": "Restaurants per person (X1)",
    "x2": "Food stalls per person (X2)",
    "β1": "β1, of restaurants per person",
    "β2": "β2, of food stalls per person",
    "α": "α, of the log March estimate",
    "w": "the log March estimate (w)",
}


class Page(PaperPage):
    paper = "tanur"
    covariates = _COVARIATES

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

    def predictors(self) -> Html:
        scores = self.findings["simulation"]
        figure, axes = panels(2, height=3.5)
        for name, marker in zip((OURS, *AS_STATED), "os+", strict=True):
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
            "The first two rows are as in Tables 1 to 3, and the last two as the paper's method "
            "states them. Equation 29 predicts the population's units, not the sample's."
        )
        return picture(figure, "The three predictors as they are stated (simulated)") + table(
            ranges.rename_axis("Predictor").reset_index(), "Their range over the scenarios", note, 2
        )

    def province(self) -> Html:
        printed = self.rows.set_index(["table", "row", "column"])["published"]
        given = {
            "March direct": printed["text", "West Java in March", "Direct"],
            "September direct": printed["text", "West Java in September", "Direct"],
            **{name: printed["4", PROVINCE, name] for name in PAPERS_TWO},
        }
        frame = pd.DataFrame(
            {"Printed": given, "Computed": self.findings["districts"].loc[PROVINCE]}
        )
        frame = frame.loc[[*given, OURS]]
        figure, (axes,) = panels(height=2.4)
        figures.by_area(axes, frame.index, dict(frame.items()), xlabel="Rupiah per person")
        figures.legend_below(figure, axes)
        return picture(
            figure,
            "Figure 2. The province" + self.label,
            "Computed values weight the districts by their people (equation 30).",
        )

    def districts(self) -> Html:
        frame = self.findings["districts"]
        ordered = frame.drop(PROVINCE).sort_values(OURS, ascending=False)
        figure, (axes,) = panels(height=6.2)
        figures.by_area(
            axes,
            ordered.index,
            {name: ordered[name] for name in (*_PREDICTORS, "March direct")},
            xlabel="Rupiah per person",
        )
        figures.legend_below(figure, axes)
        shown = frame.rename_axis("District").reset_index()
        withheld = f"A sample mean of fewer than {FEWEST_RECORDS} records is withheld."
        return picture(figure, "Figure 3. The districts" + self.label) + table(
            shown,
            "Our September estimates beside the paper's two" + self.label,
            withheld * bool(frame[SEPTEMBER].isna().any()),
            decimals=dict.fromkeys(frame, 0) | {"Its RSE %": 1},
        )

    def our_fit(self) -> Html:
        fit = self.named_fit("empirical_best")
        return (
            self.map.estimate_and_rse(
                fit.estimates.query("period == '2'").drop(columns="period"),
                "Our September estimates" + self.label,
            )
            + self.coefficients(fit)
            + callout("The fit warns", fit.warnings, "caution")
        )
