"""The tables and figures of the Depok report."""

from itertools import pairwise

import numpy as np
import pandas as pd

from saeflow.papers.avicena.inputs import METHODS
from saeflow.papers.page import PaperPage
from saeflow.papers.printed_tables import marked
from saeflow.report import figures, model_views
from saeflow.report.figures import NAVY, panels, picture
from saeflow.report.markup import Html, folded, join
from saeflow.report.tables import table

# Where the classes of Table 4 begin, from the second on, in rupiah.
_LIMITS = np.array([500, 750, 1_000, 1_500, 2_500, 3_500, 4_500]) * 1e3


class Page(PaperPage):
    paper = "avicena"

    def fit_title(self, model: str) -> str:
        method = model.removesuffix("_stand_in")
        title = f"{METHODS[method]} variance" if method in METHODS else "Fay-Herriot"
        title += " (synthetic households)" * ("bootstrap" in method)
        return title + ", with the synthetic covariate" * (method != model) + ", on the log scale"

    def classes(self) -> Html:
        """Tables 1 and 4, and Figure 1."""
        counts = self.inputs["areas"].groupby("class")["n"].sum()
        limits = [f"{low:,.0f} to {high - 1:,.0f}" for low, high in pairwise(_LIMITS)]
        used = [f"under {_LIMITS[0]:,.0f}", *limits, "5,000,000 or more"]
        official = ["300,000 to 499,999", *limits[:3], f"{_LIMITS[3]:,.0f} or more"]
        joined = counts.groupby(np.minimum(counts.index, len(official))).sum()
        figure, (axes,) = panels(height=2.6)
        axes.bar_label(axes.bar(range(len(joined)), 100 * joined / joined.sum()), fmt="%.1f")
        axes.set_xticks(range(len(joined)), official)
        axes.set(xlabel="Rupiah per person a month", ylabel="Households (%)")
        axes.margins(y=0.12)

        def listed(intervals: list[str], households: pd.Series, caption: str, note: str) -> Html:
            frame = {"Rupiah per person": intervals, "Households in Table 5": households}
            return table(pd.DataFrame(frame).rename_axis("Class").reset_index(), caption, note)

        return join(
            listed(official, joined, "Table 1. BPS's expenditure classes", "As printed."),
            picture(
                figure,
                "Figure 1. The sample's households by BPS's classes",
                "From the counts of Table 5. The paper shows BPS's weighted shares of people.",
            ),
            listed(
                used,
                counts,
                "Table 4. The classes that the paper uses",
                "As printed: they leave Rp 4.5 to 5 million in no class.",
            ),
        )

    def table_5(self) -> Html:
        cells, shares = self.inputs["areas"], self.rows[self.rows["table"] == "5"].set_index("row")
        frame = {
            "Subdistrict": cells["code"].map(self.names),
            "Class": cells["class"],
            "Households": cells["n"],
            "Mean, million Rp": cells["geometric"] / 10,
            "Variance of logs": cells["direct"],
            "Printed share": cells["cell"].map(shares["published"]),
            "Computed share": cells["cell"].map(shares["computed"]),
            "Our verdict": cells["cell"].map(shares["verdict"]),
        }
        decimals = {
            "Mean, million Rp": 3,
            "Variance of logs": 3,
            "Printed share": 4,
            "Computed share": 4,
        }
        note = "The counts, means and variances are our input. The shares test only arithmetic."
        return folded(
            f"Table 5, all {len(cells)} cells",
            table(marked(frame, "Our verdict"), "Table 5. Direct estimates", note, decimals),
        )

    def normality(self) -> Html:
        figure, (left, right) = panels(2)
        figures.normal_quantiles(
            left, self.inputs["areas"]["arithmetic"], "Expenditure (Rp 100,000)"
        )
        figures.normal_quantiles(right, self.inputs["areas"]["log_pce"], "Its logarithm")
        return picture(
            figure,
            "Figure 2. Normal quantile plots of the cell means",
            "The steps are the expenditure classes.",
        )

    def variances(self) -> Html:
        figure, (axes,) = panels()
        series = {name: self.inputs["areas"][column] for column, name in METHODS.items()}
        figures.boxes(axes, series, ylabel="Sampling variance of log expenditure")
        return picture(
            figure,
            "Figure 3, Figure 4 and Figure 5. The five sampling variances",
            "The bootstraps resample synthetic households.",
        )

    def rrmse(self) -> Html:
        figure, (axes,) = panels(height=3.4)
        ordered = self.findings["rrmse"].sort_values("Direct")
        for (name, values), marker in zip(ordered.items(), "osx+1", strict=True):
            axes.plot(np.arange(1, len(values) + 1), values, marker, label=name, markersize=4)
        axes.set(xlabel="Cells, in order of RRMSE under the direct variance", ylabel="RRMSE (%)")
        figures.legend_below(figure, axes)
        return picture(
            figure,
            "Figure 6. RRMSE under each sampling variance",
            "The bootstraps resample synthetic households. A cell with a variance of zero gets "
            "an RRMSE of zero, which is not precision.",
        )

    def side_by_side(self) -> Html:
        note = (
            "Rp 100,000. Rows with a stand-in covariate or a bootstrap variance rest on "
            "synthetic data."
        )
        return table(
            self.findings["side_by_side"],
            "Predictions with the slope at zero, with no covariate, and with a noisy stand-in",
            note,
            3,
        )

    def equations(self) -> Html:
        note = (
            "Rp 100,000. The first three rows use the probability variance. The last is a REML "
            "Fay-Herriot fit with the variance s²/n, its zeros repaired, and equation 8."
        )
        return table(self.findings["equations"], "The back-transform", note, 3)

    def gini(self) -> Html:
        ginis = self.findings["ginis"].sort_values("Model Gini", ascending=False)
        figure, (axes,) = panels(height=3.8)
        axes.hlines(
            range(len(ginis)),
            ginis["Lower, with shares"],
            ginis["Upper, with shares"],
            color="#b9d0e6",
            linewidth=2,
            label="95%, with the shares' error",
        )
        axes.hlines(
            range(len(ginis)),
            ginis["Lower"],
            ginis["Upper"],
            color=NAVY,
            linewidth=2,
            label="95%, class means only",
        )
        figures.by_area(
            axes,
            ginis.index,
            {"Model": ginis["Model Gini"], "Direct": ginis["Direct Gini"]},
            xlabel="Gini ratio",
        )
        figures.legend_below(figure, axes)
        return picture(
            figure,
            "Figure 4 (the second). Direct and model Gini ratios",
            "The intervals are ours.",
        )

    def gini_table(self) -> Html:
        frame = self.findings["ginis"].drop(columns="RSE").rename_axis("Subdistrict").reset_index()
        note = (
            "Lower and upper bound the model Gini at 95%. Arithmetic means: the direct Gini with "
            "each class's arithmetic mean. Households: ungrouped, on synthetic households that "
            "match each cell."
        )
        return table(frame, "Gini ratios, and what grouping leaves out", note, 3)

    def maps(self) -> Html:
        ginis = self.findings["ginis"]
        estimates = pd.DataFrame(
            {
                "area": self.names.index,
                "estimate": ginis["Model Gini"][self.names].to_numpy(),
                "rse": ginis["RSE"][self.names].to_numpy(),
            }
        )
        return self.map.estimate_and_rse(estimates, "The model Gini ratio")

    def lorenz(self) -> Html:
        return model_views.lorenz(
            self.findings["lorenz"], self.names, "Lorenz curves from the model's class means"
        )
