"""What every model's fit goes through before anyone sees it."""

from dataclasses import replace

from saeflow.core.combining import stack
from saeflow.core.fit import Fit
from saeflow.core.indicators import MEAN
from saeflow.core.notices.checks import CutToRange
from saeflow.core.ranges import kept_in_range
from saeflow.core.table import Table
from saeflow.models.checks.findings import with_findings
from saeflow.models.checks.level import check_level


def vetted(fit: Fit) -> Fit:
    """Inside its range, checked for its level, and graded by what it says of its own MSEs."""
    if fit.by_indicator:
        parts = {label: vetted(each) for label, each in fit.by_indicator.items()}
        return stack(parts, fit.joint_error)
    if fit.indicator.bounds != MEAN.bounds:
        fit = _in_range(fit)
    return fit if "checks" in fit.tables else with_findings(fit, *check_level(fit))


def _in_range(fit: Fit) -> Fit:
    table, cut = kept_in_range(fit.estimates, fit.indicator)
    if not cut.any():
        return replace(fit, estimates=table)
    notice = CutToRange(indicator=fit.indicator.title, areas=Table.of_results(table).names(cut))
    return replace(fit, estimates=table, warnings=(*fit.warnings, notice)).regraded()
