"""The tables and figures of the Lampung report."""

import pandas as pd

from saeflow.papers.page import PaperPage
from saeflow.papers.widiarti.findings import CLASSES, classify
from saeflow.report.figures import picture
from saeflow.report.markup import Html, callout
from saeflow.report.tables import table

_MODELS = {"car": "CAR", "sar": "SAR", "fay_herriot": "Fay-Herriot"}


class Page(PaperPage):
    paper = "widiarti"

    def class_maps(self) -> Html:
        printed = self.findings["printed"]["Estimate"][self.names].set_axis(self.names.index)
        computed = self.results.fit("car").estimates.set_index("area")["estimate"]
        figure, axes = self.map.pair()
        for each, values, title in zip(
            axes, (printed, computed), ("Printed", "Computed"), strict=True
        ):
            self.map.draw(each, classify(values), title, "Blues", CLASSES)
        note = "Low is up to Rp 198,149 and medium up to Rp 235,152, as in the paper."
        return picture(
            figure, "Figure 1. Districts in three classes of expenditure", self.map.note + note
        )

    def maps(self) -> Html:
        return self.map.estimate_and_rse(
            self.results.fit("car").estimates,
            "The CAR estimates (Rp 10,000)",
            "The RSE rests on the assumed variance of 1.",
        )

    def models(self) -> Html:
        fits = {label: self.results.fit(name) for name, label in _MODELS.items()}
        tables = {label: fit.estimates.set_index("area") for label, fit in fits.items()}
        columns = {"District": self.names, "Direct": tables["CAR"]["direct"]}
        columns |= {label: each["estimate"] for label, each in tables.items()}
        columns |= {f"{label} MSE": each["mse"] for label, each in tables.items()}
        parameters = [
            {
                "Model": label,
                "σ²": fit.parameters["sigma2_area"],
                "ρ": fit.parameters.get("rho"),
                "Restricted log-likelihood": fit.details["log_likelihood"],
            }
            for label, fit in fits.items()
        ]
        warnings = dict.fromkeys(text for fit in fits.values() for text in fit.warnings)
        return (
            table(
                pd.DataFrame(columns),
                "Estimates under three models (Rp 10,000)",
                "These MSEs are second order, with 2·g3.",
                3,
            )
            + table(pd.DataFrame(parameters), "Their parameters", decimals=2)
            + callout("The fits warn", warnings, "caution")
        )

    def sensitivity(self) -> Html:
        note = "Each row changes one input of the CAR fit. Table 1's MSEs run from 0.949 to 1.004."
        return table(
            self.findings["sensitivity"], "The fit under other readings of the paper", note, 2
        )
