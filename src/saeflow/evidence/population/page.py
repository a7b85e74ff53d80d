"""The sections of the report on a population."""

from pathlib import Path

import numpy as np
import pandas as pd

from saeflow.core.indicators import indicator_named
from saeflow.evidence.population.scoring import CHECKS
from saeflow.evidence.population.spec import DESIGNS, PopulationSpec
from saeflow.io.results import read_csv
from saeflow.report.figures import legend_below, panels, picture
from saeflow.report.markup import Html, callout, facts, join, tag
from saeflow.report.tables import table

_MOST_BIAS, _LEAST_COVERAGE = 5, 88
_SOUND = (
    f"A case is sound if no fit fails, the bias is within {_MOST_BIAS}%, the intervals cover "
    f"{_LEAST_COVERAGE}% or more (each give or take two Monte Carlo errors), and the RMSE is no "
    "more than the direct estimator's."
)
_HEADINGS = {
    "method": "Method",
    "design": "Design",
    "failed": "Failed",
    "bias": "Bias %",
    "rmse_ratio": "RMSE over direct",
    "coverage": "Coverage %",
    "reliable": "Graded reliable %",
    "wrong": "Of those, off by over half %",
    "level_fires": "Overall level %",
    "held_out_fires": "Held-out clusters %",
    "brown_fires": "Brown's tests %",
}


def read_scores(files: list[str]) -> pd.DataFrame:
    rows = pd.concat((read_csv(Path(name)) for name in files), ignore_index=True)
    return rows.assign(
        sound=(rows["failed"] == 0)
        & (rows["bias"].abs() <= _MOST_BIAS + 2 * rows["bias_error"])
        & (rows["coverage"] >= _LEAST_COVERAGE - 2 * rows["coverage_error"])
        & (rows["rmse_ratio"] <= 1)
    )


def summary(rows: pd.DataFrame) -> pd.DataFrame:
    """A row per method. The RMSE ratio is a geometric mean over the cases."""
    methods = rows.groupby("method", sort=False)
    wrong = (rows["wrong"].fillna(0) * rows["reliable"]).groupby(rows["method"]).sum()
    columns = {
        "Sound cases": methods["sound"].agg(lambda sound: f"{sound.sum()} of {len(sound)}"),
        "Largest bias %": methods["bias"].agg(lambda bias: bias.abs().max()),
        "rmse_ratio": methods["rmse_ratio"].agg(lambda ratio: np.exp(np.log(ratio).mean())),
        "coverage": methods["coverage"].mean(),
        "reliable": methods["reliable"].mean(),
        "wrong": wrong / methods["reliable"].sum(),
    }
    shown = pd.DataFrame(columns).reindex(rows["method"].unique()).rename_axis("method")
    return shown.reset_index().rename(columns=_HEADINGS)


def alarms(rows: pd.DataFrame) -> pd.DataFrame:
    """The share of samples in which each check fires, by how the fits really did."""
    rows = rows.dropna(subset=list(CHECKS), how="all")
    is_biased = rows["bias"].abs() > _MOST_BIAS + 2 * rows["bias_error"]
    kind = np.select([rows["sound"], is_biased], ["sound", "biased"], "unsound in another way")
    groups = rows.groupby(pd.Index(kind, name="The fits were"))
    shown = groups[list(CHECKS)].mean().rename(columns=_HEADINGS)
    return pd.concat([groups.size().rename("Cases"), shown], axis=1).reset_index()


class PopulationPage:
    def __init__(self, settings: str, files: list[str]) -> None:
        self.spec, self.rows = PopulationSpec.model_validate_json(settings), read_scores(files)
        self.label = " (synthetic data)" * self.spec.synthetic

    def overview(self) -> Html:
        synthetic = ["This population is synthetic. It describes no real place."]
        return join(
            tag("h1", f"Repeated samples from a known population: {self.spec.name}"),
            callout("Synthetic data", synthetic * self.spec.synthetic, "caution"),
            table(
                summary(self.rows),
                "The methods against the truth" + self.label,
                _SOUND,
                _decimals(1),
            ),
            self._figure(),
        )

    def _figure(self) -> Html:
        figure, (axes,) = panels(height=4)
        axes.axhspan(93, 97, color="#e3f1ec", zorder=0)
        for method, rows in self.rows.groupby("method", sort=False):
            axes.scatter(rows["rmse_ratio"], rows["coverage"], label=method, s=28)
        axes.set(
            xlabel="RMSE over the direct estimator's", ylabel="Coverage of the 95% intervals (%)"
        )
        legend_below(figure, axes)
        note = (
            "A point for each design and indicator. Further left, and inside the band, is better."
        )
        return picture(figure, "Real error and coverage" + self.label, note)

    def basis(self) -> Html:
        spec, first = self.spec, self.rows.iloc[0]
        source = "Drawn by saeflow" if spec.records is None else spec.records.file.name
        return facts(
            {
                "Population": f"{source}: '{spec.value}' in {first['areas']:,} areas.",
                "Left out": first["left_out"]
                and f"{first['left_out']:,} areas too small for two clusters",
                "Samples": f"{first['samples']:,} of each design, of about {first['records']:,} "
                f"records: {spec.take} from each cluster of about {spec.cluster_size}, and about "
                f"{spec.clusters_per_area:g} clusters an area.",
                **{f"Design: {name}": DESIGNS[name] for name in spec.designs},
                "Covariates": ", ".join(spec.covariates) or "None are given.",
                "Poverty line": spec.poverty_line and f"{spec.poverty_line:,g}",
                "Scores": "Bias is the mean error over the mean truth. The RMSE is each sampled "
                "area's, averaged over areas. Coverage is over all areas that get an interval.",
                "Seed": str(spec.seed),
            }
        )

    def checks(self) -> Html:
        note = "A check should seldom fire on sound fits, and often on the others."
        return table(
            alarms(self.rows), "How often each check fires" + self.label, note, _decimals(0)
        )

    def by_indicator(self) -> Html:
        return join(
            *(
                table(
                    rows[list(_HEADINGS)[:8]]
                    .rename(columns=_HEADINGS)
                    .assign(Sound=np.where(rows["sound"], "yes", "NO")),
                    f"The {indicator_named(name).title}{self.label}",
                    decimals=_decimals(1),
                )
                for name, rows in self.rows.groupby("indicator", sort=False)
            )
        )


def _decimals(places: int) -> dict[str, int | None]:
    percents = [name for name in ("Largest bias %", *_HEADINGS.values()) if name.endswith("%")]
    return {"RMSE over direct": 2, **dict.fromkeys(percents, places)}
