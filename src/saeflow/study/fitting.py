"""Fit one model to one group. A failure is a result too, so that it costs the others nothing."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd

from saeflow.assess.holding_out import hold_out_clusters
from saeflow.core.errors import InputError
from saeflow.core.estimates import estimates_table, merge_notes
from saeflow.core.fit import Fit
from saeflow.core.notices.model import FitFailed
from saeflow.core.remarks import gathering_remarks
from saeflow.core.seeds import derive_seed
from saeflow.models.checks.findings import with_findings
from saeflow.models.checks.held_out import not_run
from saeflow.study.calls import Call, ModelInputs
from saeflow.study.loading import uses_direct_estimates


def fit_group(
    inputs: ModelInputs, group: str, smoothing_failures: dict[str, list[str]]
) -> dict[str, Fit]:
    try:
        if uses_direct_estimates(inputs.model) and group in smoothing_failures:
            raise InputError(*smoothing_failures[group])
        calls = list(inputs.calls(group))
    except InputError as error:
        return {group: _failed(inputs, inputs.rows(group), str(error))}
    return {call.label: _fit(inputs, call) for call in calls}


def _fit(inputs: ModelInputs, call: Call) -> Fit:
    try:
        with gathering_remarks() as remarks:
            fit = inputs.model.kind.fit(**call.arguments)
        warnings = dict.fromkeys([*fit.warnings, *call.remarks, *remarks])
        fit = replace(fit, warnings=tuple(warnings)).announced()
        # The refits would only repeat them.
        with gathering_remarks():
            fit = _held_out(inputs, call, fit)
    except InputError as error:
        return _failed(inputs, call.rows, str(error))
    except (ArithmeticError, ValueError, LookupError, TypeError) as error:
        logging.getLogger(__name__).exception("The fit of %s broke down", inputs.model.name)
        reason = f"The fit broke down ({type(error).__name__}: {error}). Its log has the details."
        return _failed(inputs, call.rows, reason)
    table = fit.estimates.copy()
    if call.period is not None:
        table.insert(1, "period", call.period)
        for each in fit.by_indicator.values():
            each.estimates.insert(1, "period", call.period)
    if uses_direct_estimates(inputs.model):
        keys = [key for key in ("area", "period") if key in table]
        own = table[keys].merge(call.rows, on=keys, how="left", validate="one_to_one")
        table["notes"] = merge_notes(table["notes"], own["notes"])
        if own["n"].notna().any():
            table["n"] = own["n"]
    return replace(
        fit,
        estimates=table,
        details={**fit.details, **call.details},
        tables={**fit.tables, **call.tables},
    )


def _held_out(inputs: ModelInputs, call: Call, fit: Fit) -> Fit:
    """A model of the survey's direct estimates is tried on clusters that it has not seen."""
    study, arguments = inputs.study, call.arguments
    if study.microdata is None or study.gini or not uses_direct_estimates(inputs.model):
        return fit
    if fit.draws:
        return with_findings(
            fit, *not_run("Not run for a sampled model, which would take too long.")
        )
    survey = {k: v for k, v in inputs.households.items() if k not in ("method", "indicator")}
    own = survey["data"][study.area].isin(call.rows["area"])
    if call.period is not None:
        own, survey["period"] = own & (survey["data"][study.period] == call.period), None

    def refit(part: pd.DataFrame) -> Fit:
        part = call.rows[fit.keys].merge(part, how="left").set_axis(call.rows.index)
        data = arguments["data"].assign(**{inputs.model.response: part["direct"]})
        data[arguments["variance"]] /= part["kept"]
        if "effective_n" in arguments:
            data[arguments["effective_n"]] *= part["kept"]
        return inputs.model.kind.fit(**arguments | {"data": data})

    seed = derive_seed(study.seed, study.name, "held out", call.label)
    return hold_out_clusters(fit, refit, **survey | {"data": survey["data"][own]}, seed=seed)


def _failed(inputs: ModelInputs, rows: pd.DataFrame, reason: str) -> Fit:
    if inputs.model.kind.level != "areas" and "parent" in rows:
        rows = rows.assign(area=rows["parent"]).drop_duplicates(
            [k for k in ("area", "period") if k in rows]
        )
    nothing, own = np.full(len(rows), np.nan), uses_direct_estimates(inputs.model)
    estimates = estimates_table(
        {key: rows[key].array for key in ("area", "period") if key in rows},
        rows["direct"].to_numpy() if own else nothing,
        rows["variance"].to_numpy() if own else nothing,
        nothing,
        nothing,
        notes={"THE FIT FAILED": np.isnan(nothing)},
    )
    return Fit(
        inputs.model.type,
        estimates,
        converged=False,
        warnings=(FitFailed(reason=reason),),
        details={"failure": reason},
    )
