"""What a study's report and its workbook both say."""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from saeflow.core.combining import parameter_table
from saeflow.core.fit import Fit
from saeflow.core.notice import restore
from saeflow.io.geography import MAP_SUFFIXES
from saeflow.models.registry import MODELS, model_named
from saeflow.report.crosschecks import Crosschecks
from saeflow.study.layout import Results
from saeflow.study.spec import Study

SYNTHETIC = "These results come from synthetic data. They describe no real place."
PARAMETER_NAMES = {
    "part": "Part",
    "sigma2_within": "Variance of larger areas",
    "sigma2_area": "Area variance",
    "sigma2_time": "Time variance",
    "sigma2_cluster": "Cluster variance",
    "shift": "Shift",
    "power": "Power",
    "sigma2_unit": "Unit variance",
    "rho": "ρ",
    "skewness": "Skewness λ",
    "converged": "Converged",
    "seed": "Seed",
}
_HEADINGS = {
    "area": "Area",
    "label": "Name",
    "period": "Period",
    "n": "Sample",
    "direct": "Direct",
    "direct_rse": "Direct RSE %",
    "estimate": "Estimate",
    "lower": "Lower 95%",
    "upper": "Upper 95%",
    "rse": "RSE %",
    "mse": "MSE",
    "adjustment": "Benchmark adjustment",
    "reliability": "Reliability",
    "notes": "Notes",
}
_BENCHMARK_HEADINGS = {
    "area": "Larger area",
    "period": "Period",
    "target": "Target",
    "before": "Before",
    "after": "After",
    "adjustment_percent": "Adjustment %",
}
_COMPARISON_HEADINGS = {
    "model": "Model",
    "type": "Type",
    "median_direct_rse": "Median direct RSE %",
    "median_rse": "Median RSE %",
    "largest_rse": "Largest RSE %",
    "reliable_percent": "Reliable %",
    "criterion_group": "Comparable set",
    "aic": "AIC",
    "bic": "BIC",
}
_BENCHMARK_ERRORS = {
    "survey": "The targets come from this survey, so each MSE includes the square of its "
    "adjustment.",
    "known": "The targets are taken as exact, which lowers the MSEs. If they were estimated from "
    "this survey, set targets_are: survey.",
}
_SETTINGS = (
    "method",
    "structure",
    "process",
    "errors",
    "priors",
    "estimand",
    "variance_by",
    "indicator",
    "poverty_line",
    "population",
    "covariate_reliability",
    "chains",
    "draws",
    "warmup",
    "thin",
)


def indicator_title(fit: Fit) -> str:
    line = fit.details.get("poverty_line")
    if line is None:
        return fit.indicator.title
    return f"{fit.indicator.title} at the line " + (
        f"'{line}'" if isinstance(line, str) else f"{line:,.10g}"
    )


def direct_rse(estimates: pd.DataFrame) -> pd.Series:
    return (
        100 * np.sqrt(estimates["direct_variance"]) / estimates["direct"].abs().replace(0, np.nan)
    )


def for_readers(estimates: pd.DataFrame, names: pd.Series | None = None) -> pd.DataFrame:
    """The columns worth showing, under plain headings."""
    if "direct" in estimates:
        estimates = estimates.assign(direct_rse=direct_rse(estimates))
    if names is not None:
        estimates = estimates.assign(label=estimates["area"].map(names))
    shown = [name for name in _HEADINGS if name in estimates]
    return estimates[shown].rename(columns=_HEADINGS)


def coefficients_for_readers(fit: Fit) -> pd.DataFrame:
    headings = _HEADINGS | {"term": "Term", "part": "Part", "se": "Standard error"}
    return fit.coefficients.reset_index().rename(columns=headings)


def parameters_for_readers(fit: Fit) -> pd.DataFrame:
    table = parameter_table(fit)
    table = table.assign(converged=np.where(table["converged"], "yes", "NO"))
    return table.astype({"seed": "str"} if "seed" in table else {}).rename(columns=PARAMETER_NAMES)


def model_facts(fit: Fit) -> dict[str, Any]:
    details = fit.details
    scale = (
        f"Fitted on the {fit.transform.scale} scale; the estimates are back on the original scale, "
        "corrected for bias."
    )
    formula = "Differs between parts; see the coefficients."
    chosen = dict(choice.split(": ", 1) for choice in details.get("choices", ()))
    chosen = {topic: text[:1].upper() + text[1:] for topic, text in chosen.items()}
    settings = [
        f"{key.replace('_', ' ')}: {_short(details[key])}" for key in _SETTINGS if key in details
    ]
    return {
        "Formula": details.get("formula", "" if chosen else formula),
        **(chosen or {"Scale": fit.transform.scale and scale}),
        "Sampling variances": details.get("variances", ""),
        "Settings": "; ".join(settings),
        "MSE": details.get("mse_method", ""),
    }


def _short(value: Any) -> str:
    return f"{value:.8g}" if isinstance(value, float) else str(value)


def _why_not_converged(record: dict[str, Any]) -> str:
    notices = map(restore, record.get("notices", ()))
    return next((each for each in notices if each.blocks_release), "did not converge.")


class StudyContents:
    """`settings` is the study as JSON; `results` the folder that holds its own."""

    def __init__(self, settings: str, results: str | Path) -> None:
        self.study = Study.model_validate_json(settings)
        self.results = Results(Path(results, self.study.name))
        self.models = [model.name for model in self.study.models]
        self.releases = {name: self.results.release(name) for name in self.models}
        folders = [self.results.folder, *(self.results.folder / name for name in self.models)]
        self.checks = Crosschecks([folder / "crosscheck.json" for folder in folders], results)

    @property
    def title(self) -> str:
        return self.study.title or f"Small area estimates: {self.study.name}"

    @cached_property
    def fits(self) -> dict[str, Fit]:
        """As fitted, before any step of the release."""
        return {name: self.results.fit(name) for name in self.models}

    @cached_property
    def names(self) -> pd.Series | None:
        table = self.results.table
        return (
            table.groupby(table.get("parent", table["area"]))["label"].first()
            if "label" in table
            else None
        )

    def model_title(self, name: str) -> str:
        return f"{name}: {MODELS[self.study.model(name).type]}"

    def about(self, name: str) -> str:
        return model_named(self.study.model(name).type).about

    def dangers(self) -> list[str]:
        """What must stop a release."""
        found = []
        for name, release in self.releases.items():
            record = self.results.record(name, "fit")
            found += [
                f"{name}{f' ({p})' if p else ''}: the fit failed. {why}"
                for p, why in record["failures"].items()
            ]
            parts = record["parts"] or {"": record}
            found += [
                f"{name}{f' ({label})' if label else ''}: " + _why_not_converged(part)
                for label, part in parts.items()
                if not part["converged"] and label not in record["failures"]
            ]
            found += [f"{name}: {each}" for each in release["fit"].warnings if each.failed_check]
            found += [f"{name}: {text}" for text in release["failures"]]
        return found + self.checks.disagreements()

    def data_warnings(self) -> list[str]:
        records = (
            self.results.record("direct"),
            self.results.record("variances"),
            self.results.geography,
        )
        return [text for record in records for text in record["warnings"]]

    def foundations(self) -> dict[str, Any]:
        study, smoothing = self.study, self.results.record("variances")
        records = [self.results.record(name, "fit") for name in self.models]
        files = {k: v for record in records for k, v in record["inputs"].items()}
        descriptions = smoothing["descriptions"]
        if len(descriptions) > 4:
            descriptions = [
                f"Smoothed by '{smoothing['method']}' within each group; {smoothing['repaired']:,} "
                "were missing or zero. variances.json has each group's details."
            ]
        limits = study.reliability
        return {
            "Direct estimates": self.results.record("direct")["description"],
            "Sampling variances": " ".join(descriptions)
            + (
                " In the tables, an area-level model's direct RSE is from the variances that it "
                "was given."
            ),
            "Groups": study.by and f"Each value of '{study.by}' is fitted on its own.",
            "Geography": self._geography(),
            "Gini": study.gini
            and (
                "Area-level models estimate the mean of each class, and the Gini follows from "
                "those means and the classes' shares. It ignores inequality within classes, so "
                "it is a lower bound. Its "
                "interval takes the shares as from a simple random sample. In the warnings, a "
                "class is written area/number and counts as an area."
            ),
            "Benchmark": self._benchmark(),
            "Reliability": (
                f"Reliable up to an RSE of {limits.caution:g}%, caution up to "
                f"{limits.unreliable:g}%, unreliable above. A model's RSE and interval hold if "
                "the model does. A fit that fails a check, or doubts its own MSEs, is graded "
                "caution at best."
            ),
            "Checks against R": self._checks(),
            "Input files": "; ".join(
                f"{name} (SHA-256 {value[:12]})" for name, value in files.items()
            ),
            "Seed": f"{study.seed}. Each fit that draws random numbers derives its own from it.",
            "Software": ", ".join(
                f"{name} {value}" for name, value in records[0]["versions"].items()
            ),
        }

    def _checks(self) -> str:
        checked = {r["model"] for r in self.checks.records if r["verdict"] != "not checked"}
        others = ", ".join(name for name in self.models if name not in checked)
        return f"{self.checks.sentence()}." + f" R has not checked {others}." * bool(others)

    def _geography(self) -> str:
        setting, neighbours = self.study.geography, self.results.geography["neighbours"]
        if setting is None or neighbours is None:
            return setting.file.name if setting else ""
        table = self.results.table
        codes = set(table.get("parent", table["area"]))
        islands = len(codes - set(neighbours["area"]) - set(neighbours["neighbour"]))
        from_shapes = setting.file.suffix.lower() in MAP_SUFFIXES
        how = f"{setting.contiguity.title()} contiguity" if from_shapes else "Neighbours"
        return f"{how} from {setting.file.name}. Areas with no neighbour: {islands:,}."

    def _benchmark(self) -> str:
        setting = self.study.benchmark
        if setting is None:
            return ""
        fits = [
            f
            for each in self.releases.values()
            for f in each["fit"].split().values()
            if "benchmark" in f.details
        ]
        sources = {fit.details.get("benchmark_targets", "survey") for fit in fits}
        target = "the direct estimate" if setting.targets is None else "the official figure"
        where = f"each '{setting.by}'" if setting.by else "the whole region"
        return (
            f"The {setting.kind} of the estimates, weighted by '{setting.size}', is made to equal "
            f"{target} for {where} ({setting.method.replace('_', '-')} adjustment). "
        ) + " ".join(
            _BENCHMARK_ERRORS[source] for source in sorted(sources & set(_BENCHMARK_ERRORS))
        )

    def comparison(self) -> pd.DataFrame:
        table = self.results.diagnostics["comparison"]
        if table.empty:
            return table
        shown = list(_COMPARISON_HEADINGS)[: None if table["aic"].notna().any() else -3]
        return table.assign(type=table["type"].map(MODELS))[shown].rename(
            columns=_COMPARISON_HEADINGS
        )

    def release_tables(self, tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        """The tables besides the estimates, by title."""
        found = {}
        if "benchmark" in tables:
            found["Benchmark"] = tables["benchmark"].rename(columns=_BENCHMARK_HEADINGS)
        if "aggregated" in tables:
            found["Larger areas"] = for_readers(
                tables["aggregated"].drop(columns=["direct", "direct_variance"])
            )
        if "change" in tables:
            found["Change"] = for_readers(tables["change"], self.names)
        return found
