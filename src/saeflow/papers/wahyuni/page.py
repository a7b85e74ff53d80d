"""The tables and figures of the Tapanuli Tengah report."""

import pandas as pd

from saeflow.papers.page import PaperPage
from saeflow.papers.wahyuni.gibbs import BURN_IN
from saeflow.papers.wahyuni.inputs import COVARIATES
from saeflow.report import figures, model_views
from saeflow.report.figures import panels, picture
from saeflow.report.markup import Html
from saeflow.report.tables import table


class Page(PaperPage):
    paper = "wahyuni"
    covariates = COVARIATES | {"y": "spending"}

    def screening(self) -> Html:
        return self.screened(
            self.results.fit("published").tables["screening"], "The covariates kept"
        )

    def contiguity(self) -> Html:
        figure = self.map.links(self.inputs["neighbours"])
        note = "A line joins two subdistricts that share an edge of their real boundaries."
        return self.map.picture(figure, "Figure 1. Rook contiguity", note)

    def chain(self) -> Html:
        chains = {name: values[None, BURN_IN:] for name, values in self.findings["chain"].items()}
        note = f"After a burn-in of {BURN_IN:,}; seed {self.findings['seed']}."
        return model_views.chain_plots(
            chains, "Figure 2. The paper's Gibbs sampler" + self.label, note
        )

    def errors(self) -> Html:
        errors = self.findings["errors"].set_index("area").rename(index=self.names)
        figure, axes = panels(2, height=4.8, sharey=True)
        for each, name in zip(axes, ("RB", "RRMSE"), strict=True):
            kinds = {
                "direct": "Against the direct estimate, as in the paper",
                "truth": "Against the truth",
            }
            series = {
                label: errors[f"{name}, {kind}"]
                for kind, label in kinds.items()
                if f"{name}, {kind}" in errors
            }
            figures.by_area(each, errors.index, series, title=name)
        figures.legend_below(figure, axes[0])
        return picture(figure, "Figure 3. RB and RRMSE over the chain's draws" + self.label)

    def direct_and_model(self) -> Html:
        model = (
            self.results.fit("published")
            .estimates.set_index("area")
            .sort_values("direct", ascending=False)
        )
        series = {"Model": model["estimate"], "Direct": model["direct"]}
        if self.inputs["truth"] is not None:
            series["Truth"] = self.inputs["truth"].set_index("area")["truth"][model.index]
        figure, (axes,) = panels(height=4.8)
        axes.hlines(
            range(len(model)), model["lower"], model["upper"], color="#b9d0e6", label="95% interval"
        )
        figures.by_area(axes, self.names[model.index], series, xlabel="Expenditure per person")
        figures.legend_below(figure, axes)
        return picture(figure, "Figure 4. Direct and model estimates" + self.label)

    def maps(self) -> Html:
        return self.map.estimate_and_rse(
            self.results.fit("published").estimates, "The model's estimates" + self.label
        )

    def methods(self) -> Html:
        spatial = self.findings["methods"]["spatial_bayes, published priors"].set_index("area")[
            "estimate"
        ]
        rows = [
            {
                "Method": name,
                "Median RSE %": each["rse"].median(),
                "Largest gap to spatial_bayes (published), %": 100
                * (each.set_index("area")["estimate"] / spatial - 1).abs().max(),
            }
            for name, each in self.findings["methods"].items()
        ]
        return table(pd.DataFrame(rows), "Spatial against non-spatial" + self.label, decimals=1)

    def sampler(self) -> Html:
        fit = self.named_fit("published")
        return self.coefficients(fit) + model_views.sampler(
            fit, "The draws of spatial_bayes" + self.label
        )
