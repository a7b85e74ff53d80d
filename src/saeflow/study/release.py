"""From a model's fit to the figures for release: Gini, benchmark, larger areas and change."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from saeflow.assess.aggregation import aggregate
from saeflow.assess.benchmarking import benchmark
from saeflow.assess.inequality import grouped_gini, lorenz_curve
from saeflow.core.combining import combine, doubts, stack
from saeflow.core.errors import InputError, Problems
from saeflow.core.fit import Fit
from saeflow.core.indicators import Indicator
from saeflow.io.headers import matches
from saeflow.io.tables import read_table
from saeflow.study.outcomes import estimand, is_subpopulation
from saeflow.study.sources import column_names, missing_values, read_source, reading_options
from saeflow.study.spec import Aggregate, Model, Source, Study


def graded(study: Study, fit: Fit) -> Fit:
    return fit.with_reliability(study.reliability.caution, study.reliability.unreliable)


def is_benchmarked(study: Study, model: Model, indicator: Indicator) -> bool:
    # Outcomes that were moved one by one would no longer give the functions derived from them.
    if study.benchmark is None or model.kind.level == "several":
        return False
    if study.benchmark.models is not None:
        # Naming a model of a Gini alone is an error to report, and not one to pass over.
        return model.name in study.benchmark.models and (
            indicator.additive or "indicators" not in model.options
        )
    own = estimand(study, model, indicator if "indicators" in model.options else None)
    # Official targets are of the study's own direct estimates, unless their column names another.
    comparable = study.benchmark.targets is None or own == estimand(study)
    comparable = comparable or _target_column(study, model) != "target"
    return comparable and own.indicator.additive and indicator.additive


def _target_column(study: Study, model: Model) -> str:
    targets = study.benchmark.targets if study.benchmark else None
    if not isinstance(targets, Source) or not model.is_outcome:
        return "target"
    return model.name if matches(column_names(study, targets), [model.name]) else "target"


def release(study: Study, model: Model, fit: Fit, table: pd.DataFrame) -> dict[str, Any]:
    """`fit` holds the final estimates, `tables` the rest, and `failures` what could not be done."""
    failures, tables, notes = Problems(), dict[str, pd.DataFrame](), list[str]()
    if "failure" in fit.details:
        return {"fit": fit, "tables": tables, "failures": [], "notes": notes}
    if fit.by_indicator:
        return _release_each(study, model, fit, table)
    if study.gini is not None and model.kind.level == "areas":
        with failures.gathering("The Gini failed. "):
            fit, tables["lorenz"] = _gini(fit, table)
    fit = graded(study, fit)
    if is_benchmarked(study, model, fit.indicator):
        with failures.gathering("BENCHMARKING FAILED, so these estimates are not benchmarked. "):
            fit = _benchmark(study, model, fit, table)
            tables["benchmark"] = fit.tables["benchmark"]
    elif study.benchmark is not None:
        notes.append("This model is not benchmarked: the study's benchmark does not apply to it.")
    if study.aggregate is not None and not (fit.indicator.additive or fit.distributions):
        notes.append(
            "Ginis do not add up, nor do quantiles and the like, so there are no figures for "
            "larger areas."
        )
    elif study.aggregate is not None:
        with failures.gathering("Aggregation failed. "):
            larger = aggregate(fit, **_larger_areas(study, model, study.aggregate))
            tables["aggregated"] = graded(study, larger).estimates
    if {"benchmark", "aggregated"} & set(tables) and _is_weighted_by_everyone(study, model):
        notes.append(
            "In larger areas, each area weighs as its whole population, and not as the part that "
            "is counted here. Give subpopulation_size to weigh by that part."
        )
    if study.change is not None:
        with failures.gathering("The change between periods failed. "):
            tables["change"] = fit.change(*study.change)
    return {"fit": fit, "tables": tables, "failures": list(failures), "notes": notes}


def _release_each(study: Study, model: Model, fit: Fit, table: pd.DataFrame) -> dict[str, Any]:
    """`by_indicator` holds each indicator's own release, and the rest is those joined."""
    parts = {label: release(study, model, each, table) for label, each in fit.by_indicator.items()}
    tables = {
        name: pd.concat(
            [
                p["tables"][name].assign(indicator=label)
                for label, p in parts.items()
                if name in p["tables"]
            ],
            ignore_index=True,
        )
        for name in dict.fromkeys(name for each in parts.values() for name in each["tables"])
    }
    texts = {
        key: [f"{k}: {text}" for k, each in parts.items() for text in each[key]]
        for key in ("failures", "notes")
    }
    joined = stack({label: each["fit"] for label, each in parts.items()})
    own = {
        label: {"tables": each["tables"], "notes": each["notes"]} for label, each in parts.items()
    }
    return {"fit": joined, "tables": tables, **texts, "by_indicator": own}


def _larger_areas(study: Study, model: Model, setting: Aggregate) -> dict[str, Any]:
    if setting.kind == "total" and _is_weighted_by_everyone(study, model):
        raise InputError(
            f"A total of {model.called} needs the number that it counts in each area. Name that "
            "column of areas under its subpopulation_size."
        )
    size = model.subpopulation_size or setting.size
    areas = read_source(study, study.areas, [size, setting.by], text=[setting.by])
    period = study.period if study.period in areas else None
    keys = {"areas": areas, "area": study.area, "period": period}
    return keys | {"size": size, "by": setting.by, "kind": setting.kind}


def _is_weighted_by_everyone(study: Study, model: Model) -> bool:
    return is_subpopulation(study, model) and model.subpopulation_size is None


def _benchmark(study: Study, model: Model, fit: Fit, table: pd.DataFrame) -> Fit:
    setting = study.benchmark
    assert setting is not None
    arguments, targets = _larger_areas(study, model, setting), setting.targets
    if isinstance(targets, Source):
        names = {k: v for k, v in ((setting.by, "area"), (study.period, "period")) if k is not None}
        options: Any = reading_options(study, targets) | {"missing": missing_values(study, targets)}
        names = {
            targets.columns.get(k, k): v
            for k, v in (names | {_target_column(study, model): "target"}).items()
        }
        codes = [theirs for theirs, ours in names.items() if ours != "target"]
        targets = read_table(targets.file, columns=names, text=codes, **options)
        targets = targets.rename(columns=names).assign(**({} if setting.by else {"area": "all"}))
    given = fit.estimates
    if "weight_total" in table and "weight_total" not in given and study.gini is None:
        weights = given[fit.keys].merge(table[[*fit.keys, "weight_total"]], how="left")
        fit = replace(fit, estimates=given.assign(weight_total=weights["weight_total"].to_numpy()))
    options = {"targets": targets, "method": setting.method, "targets_are": setting.targets_are}
    return benchmark(fit, **options, **arguments)


def _gini(fit: Fit, table: pd.DataFrame) -> tuple[Fit, pd.DataFrame]:
    classes = fit.estimates.merge(table[[*fit.keys, "parent", "weight_total"]], on=fit.keys)
    classes = classes[classes["estimate"].notna()]
    classes.attrs["source"] = "The class estimates"
    if (classes["estimate"] <= 0).any():
        raise InputError("Some class means are not positive. Fit the model with transform: log.")
    fits, curves = {}, []
    shared: dict[str, Any] = {"area": "parent", "share": "weight_total"}
    for period, rows in classes.groupby("period") if "period" in classes else [("", classes)]:
        model = grouped_gini(rows, n="n", **shared)
        direct = grouped_gini(rows, estimate="direct", mse="direct_variance", n="n", **shared)
        both = model.estimates.assign(
            direct=direct.estimates["estimate"], direct_variance=direct.estimates["mse"]
        )
        curves.append(lorenz_curve(rows, **shared))
        if period:
            both.insert(1, "period", period)
            curves[-1].insert(1, "period", period)
        fits[period] = replace(model, estimates=both)
    gini = combine(fits)
    unmixed = np.where(fit.converged, gini.estimates["notes"], "the model did not converge")
    gini = replace(gini, estimates=gini.estimates.assign(notes=unmixed))
    doubted = np.full(len(gini.estimates), doubts(fit).any())
    gini = replace(gini, converged=fit.converged, warnings=fit.warnings, doubted=doubted)
    return gini, pd.concat(curves)
