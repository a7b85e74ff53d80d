"""Fit one model to one group. A failure is a result too, so that it costs the others nothing."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd

from saeflow.core.errors import InputError
from saeflow.core.estimates import estimates_table, merge_notes
from saeflow.core.fit import Fit
from saeflow.core.notices.model import FitFailed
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
        fit = inputs.model.kind.fit(**call.arguments).announced()
    except InputError as error:
        return _failed(inputs, call.rows, str(error))
    except (ArithmeticError, ValueError, LookupError, TypeError) as error:
        logging.getLogger(__name__).exception("The fit of %s broke down", inputs.model.name)
        reason = f"The fit broke down ({type(error).__name__}: {error}). Its log has the details."
        return _failed(inputs, call.rows, reason)
    table = fit.estimates.copy()
    if call.period is not None:
        table.insert(1, "period", call.period)
    if uses_direct_estimates(inputs.model):
        keys = [key for key in ("area", "period") if key in table]
        own = table[keys].merge(call.rows, on=keys, how="left", validate="one_to_one")
        table["notes"] = merge_notes(table["notes"], own["notes"])
        if own["n"].notna().any():
            table["n"] = own["n"]
    return replace(fit, estimates=table, tables={**fit.tables, **call.tables})


def _failed(inputs: ModelInputs, rows: pd.DataFrame, reason: str) -> Fit:
    if inputs.model.kind.level == "units" and "parent" in rows:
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
