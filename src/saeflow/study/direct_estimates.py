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
from saeflow.core.notices.survey import GiniNeedsSample
from saeflow.core.table import Table
from saeflow.study.sources import (
    join_columns,
    read_households,
    read_source,
    stream_source,
    table_of,
)
from saeflow.study.spec import Study
from saeflow.survey.direct import direct
from saeflow.survey.pooling import looks_like_share

COVARIATE = "covariate:"


def variance_name(covariate: str) -> str:
    return f"{covariate}_variance"


def indicator_in(table: pd.DataFrame) -> Indicator:
    return indicator_named(table["indicator"].iloc[0]) if "indicator" in table else MEAN


def direct_estimates(study: Study, problems: Problems) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The table, and a record of what it rests on. Faults that allow going on join `problems`."""
    if study.direct is None:
        return _from_households(study, problems)
    given = study.direct
    frame, table = _listed_areas(study, [given.estimate, given.error, given.n], problems)
    estimate, error = table.numbers(given.estimate), table.numbers(given.error)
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
    kept = [*fit.keys, "direct", "direct_variance", "n", "clusters", "weight_total", "notes"]
    kept += ["design_n", "shortfall"]
    cells, records = fit.estimates[kept], arguments["data"]
    for name in study.microdata.covariates:
        arguments |= {"value": name, "indicator": MEAN.name, "poverty_line": None}
        means = direct(**arguments)
        names = {"direct": COVARIATE + name, "direct_variance": COVARIATE + variance_name(name)}
        cells = cells.merge(means.estimates[[*fit.keys, *names]].rename(columns=names), on=fit.keys)

    listed, table = _listed_areas(study, [], problems)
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
    warnings = list(fit.warnings)
    if study.gini is not None and len(unsampled := known.difference(sampled)):
        warnings.append(GiniNeedsSample(areas=list(unsampled)))
    design = (
        ", ".join(f"{k} '{v}'" for k, v in study.microdata.records.items() if v) or "no weights"
    )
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
