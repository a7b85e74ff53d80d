"""The sections of the validation report."""

from pathlib import Path

import numpy as np
import pandas as pd

from saeflow.evidence.scenarios import SCENARIOS, SIZES
from saeflow.io.results import read_csv
from saeflow.models.registry import MODELS
from saeflow.report.figures import legend_below, panels, picture
from saeflow.report.markup import Html, callout, join, tag, tiles
from saeflow.report.tables import number, table

BAND = (93, 97)
_PROMISED_FROM = 100
_SCORES = {"bias": "Bias %", "mse_bias": "Bias of MSE %", "coverage": "Coverage %"}


class ValidationPage:
    def __init__(self, files: list[str]) -> None:
        rows = pd.concat((read_csv(Path(name)) for name in files), ignore_index=True)
        scenarios = [SCENARIOS[name] for name in rows["scenario"]]
        outside = [rows["coverage"] > BAND[1], ~(rows["coverage"] >= BAND[0])]
        self.rows = rows.assign(
            model=[MODELS[each.model] for each in scenarios],
            title=[each.title for each in scenarios],
            promised=(rows["areas"] >= _PROMISED_FROM)
            & np.array([s.under_model for s in scenarios]),
            status=np.select(outside, ["above", "below"], "within"),
        )

    def overview(self) -> Html:
        rows, promised = self.rows, self.rows[self.rows["promised"]]
        inside = ((promised["status"] == "within") & (promised["failed"] == 0)).sum()
        figures = {
            "synthetic data sets": f"{rows['replicates'].sum():,}",
            "failed fits": f"{rows['failed'].sum():,}",
            "cases that meet the aim": f"{inside} of {len(promised)}",
        }
        return join(
            tiles(figures),
            callout("Fits that failed", self._listed(rows[rows["failed"] > 0]), "danger"),
            callout(
                "Intervals that cover too seldom",
                self._listed(rows[rows["status"] == "below"]),
                "caution",
            ),
            callout(
                "Intervals that are wider than they need be",
                self._listed(rows[rows["status"] == "above"]),
            ),
        )

    @staticmethod
    def _listed(rows: pd.DataFrame) -> list[str]:
        return [
            (
                f"{row.model}, {row.title}, {row.areas} areas: coverage {row.coverage:.1f}% (± "
                f"{row.coverage_error:.1f}). {row.warned:.0f}% of the fits warn, and {row.failed} "
                "failed."
            )
            for row in rows.itertuples()
        ]

    def coverage(self) -> Html:
        position, names = pd.factorize(self.rows["model"] + ": " + self.rows["title"])
        figure, (axes,) = panels(height=1.5 + 0.185 * len(names))
        axes.axvspan(*BAND, color="#e3f1ec", zorder=0)
        for offset, areas in zip((-0.25, 0, 0.25), SIZES, strict=True):
            own = self.rows["areas"] == areas
            rows = self.rows[own]
            axes.errorbar(
                rows["coverage"],
                position[own] + offset,
                xerr=2 * rows["coverage_error"],
                fmt="o",
                markersize=4,
                linewidth=1,
                label=f"{areas} areas",
            )
        axes.set_yticks(range(len(names)), names)
        axes.set(ylim=(len(names) - 0.4, -0.6), xlabel="Coverage of the 95% intervals (%)")
        legend_below(figure, axes)
        note = f"Bars are two Monte Carlo errors each way. The band is {BAND[0]}% to {BAND[1]}%."
        return picture(figure, "Coverage in every scenario (synthetic data)", note)

    def by_model(self) -> Html:
        return join(
            *(
                tag("h2", model) + self._table(rows)
                for model, rows in self.rows.groupby("model", sort=False)
            )
        )

    @staticmethod
    def _table(rows: pd.DataFrame) -> Html:
        scores = {
            heading: [
                f"{number(value, 1 + (name == 'bias'))} ± {number(error, 1 + (name == 'bias'))}"
                for value, error in zip(rows[name], rows[f"{name}_error"], strict=True)
            ]
            for name, heading in _SCORES.items()
        }
        shown = {
            "Scenario": rows["title"].mask(rows["title"].duplicated(), ""),
            "Areas": rows["areas"],
            "Data sets": rows["replicates"],
            "Failed": rows["failed"],
            **scores,
            "Status": rows["status"],
            "Fits that warn %": rows["warned"].round(),
        }
        note = "Each score has its Monte Carlo error. The seeds are in results/validation."
        return table(
            pd.DataFrame(shown),
            "Scores against the truth (synthetic data)",
            note,
            dict.fromkeys(scores),
        )
