"""A study's direct estimates, in one layout whether they were given or computed.

The table has a row per area and period: `area`, `period`, `group`, `label`, `direct`,
`direct_variance`, `n` and `notes`. From household records it also has `clusters`, `weight_total`
and the means of the household covariates. An `indicator` column
names what is not a mean. With Gini classes, `area` is a class of `parent`.
"""

from typing import Any

import numpy as np
import pandas as pd

from saeflow.core.codes import with_likely_matches
from saeflow.core.errors import Problems
from saeflow.core.indicators import MEAN, PROPORTION, Indicator, indicator_named
from saeflow.core.labels import about, check_same_areas
from saeflow.core.notices.reading import RsesLikeFractions
from saeflow.core.notices.survey import GiniNeedsSample
from saeflow.core.remarks import gathering_remarks, remark
from saeflow.core.table import Table
from saeflow.models.area.rows import remark_on_totals, remark_on_zeros
from saeflow.numerics.arrays import Array
from saeflow.study.sources import (
    join_columns,
    read_households,
    read_source,
    stream_source,
    table_of,
)
from saeflow.study.spec import Direct, Study
from saeflow.survey.direct import direct
from saeflow.survey.pooling import looks_like_share

COVARIATE = "covariate:"
# Outside this share and 100 times it, a survey's typical RSE suggests a slip of units.
_LEAST_RSE = 0.01


def variance_name(covariate: str) -> str:
    return f"{covariate}_variance"


def indicator_in(table: pd.DataFrame) -> Indicator:
    return indicator_named(table["indicator"].iloc[0]) if "indicator" in table else MEAN


def direct_estimates(study: Study, problems: Problems) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The table, and a record of what it rests on. Faults that allow going on join `problems`."""
    with gathering_remarks() as remarks:
        table, record = (_as_given if study.direct else _from_households)(study, problems)
    return table, record | {"warnings": list(dict.fromkeys([*remarks, *record["warnings"]]))}


def _as_given(study: Study, problems: Problems) -> tuple[pd.DataFrame, dict[str, Any]]:
    given = study.direct
    assert given is not None
    frame, table = _listed_areas(study, [given.estimate, given.error, given.n], problems)
    estimate, error = table.numbers(given.estimate), table.numbers(given.error)
    table.remark_on_labels(given.estimate)
    if given.rse:
        error = _in_per_cent(table, given.rse, error)
    elif given.se or given.variance:
        _check_same_unit(table, given, estimate, error if given.se else np.sqrt(np.abs(error)))
    n = None if given.n is None else table.numbers(given.n)
    indicator, measure = study.indicator, "variance"
    if given.effective_n or given.exposure:
        table.flag(
            ~np.isnan(estimate) & ~(error > 0),
            given.error,
            "is missing or not positive",
            "Give it, or leave the estimate empty.",
        )
        size = frame["effective_n"] = np.where(error > 0, error, np.nan)
        estimate = estimate / size if given.exposure else estimate
        error = indicator.variance_shape(np.nanmean(estimate)) / size
        measure = "exposure" if given.exposure else "effective sample size"
    elif given.variance is None:
        table.flag(error < 0, given.error, "is negative", "Correct it.")
        error = (error if given.se else error / 100 * estimate) ** 2
        measure = "standard error" if given.se else "RSE (per cent)"
    if given.indicator is None and indicator == MEAN and looks_like_share(estimate, error, n):
        indicator = PROPORTION
    indicator.check_range(table, given.estimate, estimate)
    remark_on_totals(table, estimate, error)
    if indicator == MEAN:
        remark_on_zeros(table, given.estimate, estimate, error)
    frame = frame.assign(
        direct=estimate,
        direct_variance=np.where(np.isnan(estimate), np.nan, error),
        n=np.nan if n is None else n,
        **({} if indicator == MEAN else {"indicator": indicator.name}),
    )
    problems += table.problems
    description = (
        f"Given in {table.source}: '{given.estimate}', with its {measure} in '{given.error}'."
    )
    if indicator != study.indicator:
        description += (
            " They are taken as proportions, since their variances are like those of one."
        )
    return frame.assign(notes=""), {"description": description, "warnings": []}


def _in_per_cent(table: Table, column: str, rse: Array) -> Array:
    percent = about(table.frame[column]).percent
    if percent == "some":
        table.problems.append(
            f"{table.source}: only some cells of '{column}' are formatted as percentages, which "
            "store 11% as 0.11. Give all the RSEs one format."
        )
    largest = np.nanmax(rse, initial=0)
    if not percent and 0 < largest < _LEAST_RSE * 200 and np.nanmedian(rse) < _LEAST_RSE * 50:
        remark(RsesLikeFractions(source=table.source, column=column, largest=float(largest)))
    return 100 * rse if percent == "fraction" else rse


def _check_same_unit(table: Table, given: Direct, estimate: Array, se: Array) -> None:
    """If only one of the two is a percentage, the other may be 100 times too large or small."""
    kinds = {about(table.frame[name]).percent for name in (given.estimate, given.error)}
    known = (se > 0) & (np.abs(estimate) > 0)
    if kinds - {""} and (len(kinds) > 1 or "some" in kinds) and known.any():
        rse = se[known] / np.abs(estimate[known])
        if "some" in kinds or not _LEAST_RSE < np.median(rse) < 100 * _LEAST_RSE:
            table.problems.append(
                f"{table.source}: '{given.estimate}' and '{given.error}' are percentages only in "
                f"part, and as they are stored the typical RSE is {100 * np.median(rse):.3g}%. "
                "Give both as plain numbers in one unit."
            )


def _listed_areas(
    study: Study, columns: list[str | None], problems: Problems
) -> tuple[pd.DataFrame, Table]:
    """The rows of the areas file, or of the household file if there is none."""
    data = read_source(
        study, study.areas or study.microdata, [study.by, study.label, *columns], text=[study.by]
    )
    table = table_of(study, data)
    if study.areas is not None:
        table.check_one_row_each()
    if study.by is not None:
        table.flag(data[study.by].isna(), study.by, "is missing", "Every area needs its group.")
        split = data.groupby(table.codes.position)[study.by].transform("nunique") > 1
        table.flag(split, study.by, "has several values", "An area belongs to one group.")
    problems += table.problems
    table = table_of(
        study, data.drop_duplicates([key for key in (table.area, table.period) if key])
    )
    names = {"area": table.area, "period": table.period, "group": study.by, "label": study.label}
    frame = pd.DataFrame({new: table.frame[old] for new, old in names.items() if old is not None})
    if study.label is not None and (labels := about(data[study.label]).labels):
        frame["label"] = frame["label"].map(labels).fillna(frame["label"])
    return frame.reset_index(drop=True), table


def direct_arguments(study: Study) -> dict[str, Any]:
    """The call of `direct` on the household file."""
    source = study.microdata
    assert source is not None
    line = source.poverty_line
    data = read_households(study, [*source.covariates, None if study.areas else line], [line])
    if isinstance(line, str) and line not in data:
        data = join_columns(study, data, read_source(study, study.areas, [line]))
    if study.gini is not None:
        data = _with_classes(study, data)
    options = source.model_dump(include={"value", "method", "indicator", "poverty_line"})
    return {"data": data, "area": study.area, "period": study.period, **source.records, **options}


def _with_classes(study: Study, data: pd.DataFrame) -> pd.DataFrame:
    """Area codes become `code/class`. A class runs from its lower boundary up to the next."""
    assert study.gini is not None and study.microdata is not None
    table = table_of(study, data)
    values, bounds = table.numbers(study.value), np.sort(np.atleast_1d(study.gini.classes))
    weight = study.microdata.weight
    weights = np.ones(len(data)) if weight is None else table.numbers(weight)
    table.problems.raise_any()
    counted = ~np.isnan(values) & (weights > 0)
    if isinstance(study.gini.classes, int):
        shares = np.arange(1, study.gini.classes) / study.gini.classes
        bounds = np.quantile(
            values[counted], shares, weights=weights[counted], method="inverted_cdf"
        )
    number = pd.Series(np.searchsorted(bounds, np.nan_to_num(values), side="right") + 1)
    return data.assign(**{study.area: table.keys + "/" + number.astype("str").to_numpy()})


def _from_households(study: Study, problems: Problems) -> tuple[pd.DataFrame, dict[str, Any]]:
    assert study.microdata is not None
    arguments = direct_arguments(study)
    fit = direct(**arguments)
    warnings = list(fit.warnings)
    kept = [*fit.keys, "direct", "direct_variance", "n", "clusters", "weight_total", "notes"]
    kept += ["design_n", "shortfall"]
    cells, records = fit.estimates[kept], arguments["data"]
    for name in study.microdata.covariates:
        arguments |= {"value": name, "indicator": MEAN.name, "poverty_line": None}
        means = direct(**arguments)
        warnings += means.warnings
        names = {"direct": COVARIATE + name, "direct_variance": COVARIATE + variance_name(name)}
        cells = cells.merge(means.estimates[[*fit.keys, *names]].rename(columns=names), on=fit.keys)

    listed, table = _listed_areas(study, [], problems)
    check_same_areas(records, table.frame, study.area, study.period)
    listed = _with_census_areas(study, listed)
    if study.period is not None and "period" not in listed:
        listed = listed.merge(cells[["period"]].drop_duplicates(), how="cross")
    keys = fit.keys
    if study.gini is not None:
        cells = cells[cells["n"] > 0].assign(
            parent=cells["area"].str.replace(r"/\d+$", "", regex=True)
        )
        listed, keys = listed.rename(columns={"area": "parent"}), ["parent", *keys[1:]]
    joined = listed.merge(cells, on=keys, how="left" if study.gini is None else "inner")
    sampled, known = (_cell_names(each[keys]) for each in (cells, listed))
    if len(absent := sampled.difference(known)):
        problems.append(
            f"{table.source} has no row for these areas of {records.attrs['source']}: "
            f"{with_likely_matches(absent, known.difference(sampled))}. Add them, or correct the "
            "codes."
        )
    if study.gini is not None and len(unsampled := known.difference(sampled)):
        warnings.append(GiniNeedsSample(areas=list(unsampled)))
    design = (
        ", ".join(f"{k} '{v}'" for k, v in study.microdata.records.items() if v) or "no weights"
    )
    if study.microdata.counts is not None:
        design += f"; counting {', '.join(map(str, study.microdata.counts))}"
    if study.microdata.poverty_line is not None:
        design += f"; poverty line {study.microdata.poverty_line!r}"
    description = (
        f"The {fit.indicator.title} of '{study.value}' from "
        f"{int(cells['n'].sum()):,} records in {records.attrs['source']} ({design}), with "
        f"{fit.details['method'].title()} variances."
    )
    if fit.indicator != MEAN:
        joined["indicator"] = fit.indicator.name
    return joined.fillna({"notes": "", "n": 0}), {"description": description, "warnings": warnings}


def _with_census_areas(study: Study, listed: pd.DataFrame) -> pd.DataFrame:
    codes: set[str] = set()
    for source in {each.file: each for each in study.censuses}.values():
        for batch in stream_source(study, source).batches():
            codes.update(batch[study.area].dropna().unique())
    added = pd.DataFrame({"area": sorted(codes - set(listed["area"]))}, dtype="str")
    if "period" in listed:
        added = added.merge(listed[["period"]].drop_duplicates(), how="cross")
    return pd.concat([listed, added], ignore_index=True) if len(added) else listed


def _cell_names(keys: pd.DataFrame) -> pd.Index:
    return pd.Index(Table(keys, *keys.columns).labels())
