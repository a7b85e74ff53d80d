"""What a check found, and how that is added to a fit."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from saeflow.core.fit import Fit
from saeflow.core.frames import TEXT, frame_of
from saeflow.core.notice import Notice

# A false alarm costs a sound fit its grades, so a check asks for strong evidence.
SIGNIFICANCE = 0.01


class Finding(NamedTuple):
    diagnostic: str
    statistic: float
    p_value: float
    concern: bool
    reading: str


def format_p(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"


def _table_of(findings: list[Finding]) -> pd.DataFrame:
    if not findings:
        return pd.DataFrame(columns=Finding._fields)
    columns: dict[str, Any] = {}
    for name, values in zip(Finding._fields, zip(*findings, strict=True), strict=True):
        is_text = isinstance(values[0], str)
        columns[name] = pd.array(values, dtype=TEXT) if is_text else np.array(values)
    return frame_of(columns)


def with_findings(fit: Fit, findings: list[Finding], failures: list[Notice]) -> Fit:
    """`tables["checks"]` gains the findings. Failures go first among the warnings."""
    table = _table_of(findings)
    if "checks" in fit.tables:
        table = pd.concat([fit.tables["checks"], table], ignore_index=True)
    fit = replace(fit, tables={**fit.tables, "checks": table}, warnings=(*failures, *fit.warnings))
    if any(each.casts_doubt for each in fit.warnings):
        fit = replace(fit, doubted=np.ones(len(fit.estimates), dtype=bool)).regraded()
    return fit
