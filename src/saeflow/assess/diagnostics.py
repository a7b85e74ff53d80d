"""Diagnostics of a fit, each with a sentence on what it shows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtrc, chdtrc

from saeflow.assess.autocorrelation import morans_i
from saeflow.assess.screening import FEWEST_FOR_NORMALITY, anderson_darling
from saeflow.core.errors import InputError, counted, listed
from saeflow.core.estimates import Z_95
from saeflow.core.fit import Fit
from saeflow.core.table import Table
from saeflow.models.checks.findings import Finding, format_p
from saeflow.models.checks.level import check_level
from saeflow.survey.smoothing import negligible

_LEVEL = 0.05
_INFLUENTIAL = 0.5

# The fields of a `Finding`.
_Finding = tuple[Any, ...]


@dataclass(frozen=True)
class Diagnostics:
    """`findings` has a row per diagnostic; `areas` matches the fit's estimates row for row."""

    findings: pd.DataFrame
    areas: pd.DataFrame


def diagnose(fit: Fit, neighbours: pd.DataFrame | None = None) -> Diagnostics:
    """Set a model's estimates against the direct ones, and examine its residuals."""
    if fit.components is None:
        raise InputError(f"Diagnostics need a fitted model, not a {fit.model} result.")
    if fit.by_indicator:
        # The indicators share one model, and have their own checks.
        fit = replace(next(iter(fit.by_indicator.values())), tables=fit.tables)
    parts = fit.components
    assert parts is not None
    table = fit.estimates
    exact = negligible(parts["observed"].to_numpy(), parts["sampling_variance"].to_numpy())
    total = parts["effect_variance"] + parts["sampling_variance"]
    leverage = (parts["synthetic_variance"] / total).clip(upper=0.999)
    marginal = (parts["observed"] - parts["synthetic"]) / np.sqrt(total * (1 - leverage))
    unexplained = parts["sampling_variance"] * (1 - parts["direct_weight"]).clip(lower=1e-9)
    terms = max(fit.coefficients.index.nunique(), 1)
    areas = table[fit.keys].assign(
        residual=((parts["observed"] - parts["fitted"]) / np.sqrt(unexplained)).mask(exact),
        effect=(parts["fitted"] - parts["synthetic"]).where(parts["observed"].notna()),
        direct_weight=parts["direct_weight"].where(parts["observed"].notna()),
        cooks_distance=marginal**2 * leverage / (terms * (1 - leverage)),
    )
    findings = [
        *_checks(fit),
        *_against_direct(table),
        _normality("Residuals", "standardised residuals", areas["residual"]),
        _normality("Area effects", "predicted area effects", areas["effect"]),
        _shrinkage(areas["direct_weight"]),
        _influence(Table.of_results(areas), marginal),
    ]
    if neighbours is not None:
        findings.append(_spatial(areas, neighbours))
    return Diagnostics(pd.DataFrame(findings, columns=Finding._fields), areas)


def _checks(fit: Fit) -> list[_Finding]:
    """The fit's own checks. Of several parts, the one that came nearest to failing is shown."""
    if "checks" not in fit.tables:
        return list(check_level(fit)[0])
    found = []
    for _, rows in fit.tables["checks"].groupby("diagnostic", sort=False):
        worst = rows.sort_values(["concern", "p_value"], ascending=[False, True]).iloc[0]
        failed = f"{rows['concern'].sum():,} of {rows['p_value'].count():,} parts checked fail. "
        prefix = (
            f"{failed}The worst is {worst['part']}. "
            if len(rows) > 1 and rows["p_value"].count()
            else ""
        )
        found.append((*worst[list(Finding._fields[:-1])], prefix + worst["reading"]))
    return found


def _against_direct(table: pd.DataFrame) -> Iterator[_Finding]:
    both = table[(table["direct_variance"] > 0) & table["estimate"].notna()]
    count = len(both)
    if count < 3:
        return
    squares = (both["direct"] - both["estimate"]) ** 2 / (both["direct_variance"] + both["mse"])
    p_value = chdtrc(count, squares.sum())
    verdict = "further than their errors allow" if p_value < _LEVEL else "within their errors"
    yield (
        "Goodness of fit",
        squares.sum(),
        p_value,
        p_value < _LEVEL,
        (
            f"Brown's statistic is {squares.sum():,.1f} on {count:,} degrees of freedom "
            f"({format_p(p_value)}, upper tail): model and direct estimates differ {verdict}."
        ),
    )
    apart = int((squares > Z_95**2).sum())
    p_value = bdtrc(apart - 1, count, _LEVEL)
    verdict = "more than" if p_value < _LEVEL else "no more than"
    yield (
        "Coverage",
        100 * (1 - apart / count),
        p_value,
        p_value < _LEVEL,
        (
            f"Brown's adjusted intervals fail to overlap in {apart:,} of {count:,} areas: "
            f"{verdict} the 5% that chance allows."
        ),
    )


def _normality(name: str, what: str, values: pd.Series) -> _Finding:
    if values.count() < FEWEST_FOR_NORMALITY or not values.std() > 0:
        return name, np.nan, np.nan, False, f"The {what} are too few, or all zero, to test."
    statistic, p_value = anderson_darling(values)
    verdict = "look normal"
    if p_value < _LEVEL:
        verdict = "depart from normal, so intervals for extreme areas may be off"
    reading = f"The {what} {verdict} (Anderson-Darling {format_p(p_value)})."
    return name, statistic, p_value, p_value < _LEVEL, reading


def _shrinkage(weight: pd.Series) -> _Finding:
    median = weight.median()
    lean = "The estimates rest almost wholly on the regression." if median < 0.1 else ""
    lean = "The model changes the direct estimates little." if median > 0.9 else lean
    reading = (
        f"An area's own sample carries a median weight of {median:.2f}, ranging from "
        f"{weight.min():.2f} to {weight.max():.2f}. {lean}"
    )
    return "Shrinkage", median, np.nan, median < 0.1, reading.strip()


def _influence(areas: Table, marginal: pd.Series) -> _Finding:
    distance = areas.frame["cooks_distance"]
    influential, stray = (distance > _INFLUENTIAL).to_numpy(), (marginal.abs() > 4).to_numpy()
    top = areas.labels([int(distance.fillna(0).argmax())])[0]
    reading = (
        f"No area dominates the fit: the largest Cook's distance is {distance.max():.2f} ({top})."
    )
    if influential.any():
        reading = (
            f"Cook's distance is above {_INFLUENTIAL} for {listed(areas.labels(influential))}: "
            "check those data, since the coefficients depend on them."
        )
    if stray.any():
        reading += (
            " Over four standard deviations from the regression: "
            f"{counted(int(stray.sum()), 'area')} ({listed(areas.labels(stray))})."
        )
    return "Influential areas", distance.max(), np.nan, influential.any() or stray.any(), reading


def _spatial(areas: pd.DataFrame, neighbours: pd.DataFrame) -> _Finding:
    means = areas.groupby("area", as_index=False)["residual"].mean()
    moran = morans_i(means, area="area", value="residual", neighbours=neighbours)
    if np.isnan(moran.p_value):
        return (
            "Spatial correlation",
            np.nan,
            np.nan,
            False,
            "Too few areas have neighbours to test.",
        )
    verdict = "no positive spatial correlation is left"
    if moran.p_value < _LEVEL:
        verdict = "neighbours are still alike, so a spatial model or covariate may help"
    reading = (
        f"Moran's I of the residuals is {moran.statistic:.2f} ({format_p(moran.p_value)}): "
        f"{verdict}."
    )
    return "Spatial correlation", moran.statistic, moran.p_value, moran.p_value < _LEVEL, reading
