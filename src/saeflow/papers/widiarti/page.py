"""The tables and figures of the Lampung report."""

import pandas as pd

from saeflow.papers.page import PaperPage
from saeflow.papers.widiarti.findings import CLASS_LIMITS, CLASSES, classify
from saeflow.papers.widiarti.inputs import UNIT
from saeflow.report.markup import Html, callout
from saeflow.report.tables import table

_MODELS = {"car": "CAR", "sar": "SAR", "fay_herriot": "Fay-Herriot"}


class Page(PaperPage):
    paper = "widiarti"

    def class_maps(self) -> Html:
        printed = self.findings["printed"]["Estimate"][self.names].set_axis(self.names.index)
        computed = self.results.fit("car").estimates.set_index("area")["estimate"]
        figure = self.map.pair(
            (classify(printed), "Printed", "Blues"),
            (classify(computed), "Computed", "Blues"),
            classes=CLASSES,
        )
        low, medium = (f"Rp {UNIT * limit:,.0f}" for limit in CLASS_LIMITS)
        note = f"Low is up to {low} and medium up to {medium}, as in the paper."
        return self.map.picture(figure, "Figure 1. Districts in three classes of expenditure", note)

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
        note = "Each row changes one input of the CAR fit."
        return table(
            self.findings["sensitivity"], "The fit under other readings of the paper", note, 2
        )
