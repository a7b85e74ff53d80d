"""Direct estimates of several outcomes, with the covariances of their sampling errors."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Literal

import numpy as np
import pandas as pd

from saeflow.core.codes import as_text, with_likely_matches
from saeflow.core.design import is_factor
from saeflow.core.errors import InputError, check_choice, listed
from saeflow.core.notices.survey import NoDirectVariance
from saeflow.core.remarks import remark
from saeflow.core.table import Table
from saeflow.numerics.arrays import Array
from saeflow.survey.direct import estimate_directly, read_indicator
from saeflow.survey.sample import Sample, read_sample
from saeflow.survey.smoothing import smooth_variances
from saeflow.survey.variance import Layout

Smoothing = Literal["pooled", "none"]

# The columns that go with each outcome, and with each pair.
VARIANCE, EFFECTIVE_N, SIZE = "{}_variance", "{}_effective_n", "{}_n"
COVARIANCE = "{}_{}_covariance"


def direct_jointly(
    data: pd.DataFrame,
    *,
    area: str,
    values: Sequence[str],
    weight: str | None = None,
    strata: str | None = None,
    cluster: str | None = None,
    household_size: str | None = None,
    where: str | None = None,
    areas: pd.DataFrame | None = None,
    smoothing: Smoothing = "pooled",
    covariates: Sequence[str] = (),
) -> pd.DataFrame:
    """Each area's weighted means of several `values`, as `multivariate_fay_herriot` takes them.

    For values y and z the columns are y, y_n, y_variance, the same for z, and y_z_covariance. A
    record may lack some of the values. With `areas`, the result is that table with these columns
    added, so it has the covariates and the unsampled areas.

    With `smoothing="none"` the variances and covariances are each area's own, by Taylor
    linearisation. A few clusters make those too noisy for a model, so by default each value gets
    a pooled design effect, with y_effective_n, and each pair one correlation. Variances may then
    grow with the level that the `covariates`, columns of `areas`, predict.
    """
    records, design = Table(data, area), (weight, strata, cluster, household_size, where)
    check_choice("smoothing", smoothing, ("pooled", "none"))
    if isinstance(values, str) or not 2 <= len(set(values)) == len(values):
        raise InputError(f"values must list two different columns or more, not {values!r}.")
    if covariates and (areas is None or smoothing == "none"):
        raise InputError('covariates go with areas, and with the smoothing "pooled".')
    records.require(*values)
    samples = {name: read_sample(records, name, *design) for name in values}
    frame, rows = _listed(records, areas, covariates)
    columns: dict[str, Array] = {}
    for name, sample in samples.items():
        indicator = read_indicator(records, sample, name, "mean", None)[0]
        fit = estimate_directly(sample, "taylor", indicator, None)
        own = fit.estimates.assign(freedom=fit.estimates["clusters"] - 1)
        columns |= {name: own["direct"].to_numpy(), SIZE.format(name): own["n"].to_numpy()}
        columns[VARIANCE.format(name)] = own["direct_variance"].to_numpy()
        if smoothing == "pooled":
            known = frame.iloc[rows][list(covariates)].reset_index(drop=True)
            columns |= _pooled(name, own, known, indicator.is_share, records.source)
        # Pooling gives a variance to the areas that have none of their own.
        mended = NoDirectVariance if smoothing == "pooled" else ()
        remark(*(each.of_part(name) for each in fit.warnings if not isinstance(each, mended)))
    for first, second in combinations(values, 2):
        variances = [columns[VARIANCE.format(name)] for name in (first, second)]
        covariance = _covariance(samples[first], samples[second], variances, smoothing)
        columns[COVARIANCE.format(first, second)] = covariance
    if taken := [name for name in columns if name in frame]:
        raise InputError(
            f"{frame.attrs.get('source', 'areas')} already has the columns {listed(taken)}, which "
            "the direct estimates would replace. Rename or remove them."
        )
    added = pd.DataFrame(columns, index=rows).reindex(range(len(frame)))
    added = added.fillna({SIZE.format(name): 0 for name in values})
    return frame.assign(**{name: added[name].to_numpy() for name in added})


def _listed(
    records: Table, areas: pd.DataFrame | None, covariates: Sequence[str]
) -> tuple[pd.DataFrame, Array]:
    """The table to add to, and the row there of each of the survey's areas."""
    codes = records.codes
    if areas is None:
        return pd.DataFrame({records.area: codes.given}), np.arange(len(codes))
    table = Table(areas, records.area, role="areas")
    table.require(*covariates)
    table.check_one_row_each()
    for name in covariates:
        if is_factor(areas[name]):
            table.flag(areas[name].isna(), name, "is missing", "Fill it in.")
        else:
            table.complete_numbers(name, "Fill it in.")
    table.problems.raise_any()
    rows = table.keys.get_indexer(as_text(codes.given))
    if np.any(rows < 0):
        raise InputError(
            f"{records.source} has areas that {table.source} lacks: "
            f"{with_likely_matches(codes.keys[rows < 0], table.keys)}. Add them, or mend the codes."
        )
    return areas, rows


def _pooled(
    name: str, own: pd.DataFrame, covariates: pd.DataFrame, is_share: bool, source: str
) -> dict[str, Array]:
    if not (own["direct_variance"] > 0).any():
        raise InputError(
            f"{source}: '{name}' varies between clusters in no area, so its sampling error cannot "
            "be measured. Check the column, and the clusters."
        )
    terms = [f"covariate_{index}" for index in range(covariates.shape[1])]
    smoothed = smooth_variances(
        own.join(covariates.set_axis(terms, axis=1)),
        area="area",
        estimate="direct",
        variance="direct_variance",
        n="design_n",
        degrees_of_freedom="freedom",
        method="pooled",
        proportion=is_share,
        formula=f"direct ~ {' + '.join(terms)}" if terms else None,
    )
    found = {VARIANCE: smoothed.variance, EFFECTIVE_N: smoothed.effective_n}
    return {key.format(name): each.to_numpy() for key, each in found.items() if each is not None}


def _covariance(first: Sample, second: Sample, variances: list[Array], smoothing: str) -> Array:
    """From the variances of a sum and a difference, over the records that have either value."""
    layout = Layout(replace(first, weight=np.maximum(first.weight, second.weight)))
    influences, usable = [], np.ones(first.cell_count, dtype=bool)
    freedom = layout.clusters - 1
    for sample, variance in zip((first, second), variances, strict=True):
        own, error = Layout(sample), np.sqrt(np.where(variance > 0, variance, 1))
        deviation = np.nan_to_num(sample.y - sample.mean(sample.y)[sample.cell])
        share = own.share / np.where(layout.share > 0, layout.share, 1)
        influences.append(share * deviation / error[sample.cell])
        usable &= own.clusters > 1
        freedom = np.minimum(freedom, own.clusters - 1)
    one, other = influences
    correlation = (layout.taylor(one + other) - layout.taylor(one - other)) / 4
    if smoothing == "pooled":
        weight = (freedom / layout.shortfall)[usable]
        squares = np.prod([weight @ layout.taylor(each)[usable] for each in influences])
        correlation = weight @ correlation[usable] / np.sqrt(squares) if squares else 0.0
    return correlation * np.sqrt(variances[0] * variances[1])
