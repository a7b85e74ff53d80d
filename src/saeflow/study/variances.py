"""The smoothing step of a study: each group's variances are smoothed on their own."""

from typing import Any

import numpy as np
import pandas as pd

from saeflow.core.errors import InputError
from saeflow.core.estimates import merge_notes
from saeflow.core.notices.survey import NoisyVariances, VariancesRepaired
from saeflow.core.seeds import derive_seed
from saeflow.study.direct_estimates import COVARIATE, direct_arguments, indicator_in, variance_name
from saeflow.study.sources import join_columns, read_source, table_of
from saeflow.study.spec import Study
from saeflow.survey.bootstrap import bootstrap_variance
from saeflow.survey.sample import read_sample
from saeflow.survey.smoothing import SOUND_METHODS, Smoothed, negligible, smooth_variances

_FEW_DEGREES = 10


def model_columns(study: Study) -> dict[str, str]:
    """The user's name for each column of the direct estimates, so that messages use it."""
    given = study.direct
    variance = given.variance if given and given.variance else f"variance of {study.value}"
    names = {
        "area": study.area,
        "period": study.period,
        "direct": study.value,
        "variance": variance,
    }
    names["n"] = given.n if given and given.n else "sample size"
    return {ours: theirs for ours, theirs in names.items() if theirs is not None}


def in_user_terms(study: Study, rows: pd.DataFrame) -> pd.DataFrame:
    frame = pd.DataFrame({theirs: rows[ours] for ours, theirs in model_columns(study).items()})
    frame.attrs["source"] = study.files()[0].name
    return frame


def method_of(study: Study, has_sizes: bool) -> str:
    return study.smoothing.method or ("pooled" if has_sizes else "repair")


def knows_sizes(study: Study) -> bool:
    """Effective sizes and exposures give sound variances already, with nothing to pool."""
    given = study.direct
    return given is None or bool(given.n and not (given.effective_n or given.exposure))


def smooth(study: Study, table: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Add the column `variance`, and any `effective_n`. `failures` lists groups that have none."""
    method = method_of(study, knows_sizes(study))
    table = table.assign(variance=table["direct_variance"])
    record: dict[str, Any] = {"method": method, "descriptions": [], "failures": {}}
    if method == "bootstrap":
        record["seed"] = derive_seed(study.seed, study.name, "bootstrap")
        table["variance"] = _bootstrapped(study, table, record["seed"])
        record["descriptions"].append(
            f"The sampling variances are from {study.smoothing.replicates:,} Rao-Wu bootstrap "
            f"resamples (seed {record['seed']}); missing and zero ones are then repaired."
        )
    if study.smoothing.by is not None:
        pools = read_source(study, study.areas, [study.smoothing.by], text=[study.smoothing.by])
        joined = join_columns(study, in_user_terms(study, table), pools, table.get("parent"))
        table["pool"] = joined[study.smoothing.by]
    names, changed = model_columns(study), pd.Series(False, table.index)
    for label, rows in table.groupby(table.get("group", pd.Series("", table.index)), sort=True):
        frame = in_user_terms(study, rows)
        try:
            result = smooth_rows(study, frame, rows, method, indicator_in(table).is_share)
            for name in study.microdata.covariates if study.microdata else ():
                own = {
                    names["direct"]: COVARIATE + name,
                    names["variance"]: COVARIATE + variance_name(name),
                }
                covariate = frame.assign(**{theirs: rows[ours] for theirs, ours in own.items()})
                repaired = smooth_rows(study, covariate, rows, "repair", False).variance
                table.loc[rows.index, COVARIATE + variance_name(name)] = repaired
        except InputError as error:
            record["failures"][label] = error.problems
            continue
        table.loc[rows.index, "variance"], changed[rows.index] = result.variance, result.replaced
        if result.effective_n is not None:
            table.loc[rows.index, "effective_n"] = result.effective_n
        record["descriptions"].append(
            f"{label}: {result.description}" if label else result.description
        )

    given = table["direct_variance"].to_numpy()
    repaired = changed & (np.isnan(given) | negligible(table["direct"].to_numpy(), given))
    if method in SOUND_METHODS and not study.smoothing.uncorrected:
        # All are replaced alike, so one cluster or a rate of zero is nothing to warn of.
        expected = table.get("clusters", table["n"]).eq(1) | indicator_in(table).is_share
        repaired &= ~expected
    table["notes"] = merge_notes(
        table["notes"], np.where(repaired, "sampling variance repaired", "")
    )
    record["repaired"], record["warnings"] = int(repaired.sum()), []
    if repaired.any():
        areas = list(table["area"][repaired].unique())
        record["warnings"].append(VariancesRepaired(variances=int(repaired.sum()), areas=areas))
    freedom = table.get("clusters", table["n"])[table["direct"].notna()].median() - 1
    if method not in SOUND_METHODS and freedom < _FEW_DEGREES:
        record["warnings"].append(NoisyVariances(freedom=float(freedom)))
    return table, record


def smooth_rows(
    study: Study,
    frame: pd.DataFrame,
    rows: pd.DataFrame,
    method: Any,
    proportion: bool,
    formula: str | None = None,
    own: dict[str, str] | None = None,
) -> Smoothed:
    """`frame` holds `rows` in the user's terms. `own` names a model's own estimate and variance."""
    names, method = model_columns(study), "repair" if method == "bootstrap" else method
    is_sound = method in SOUND_METHODS and not study.smoothing.uncorrected
    options: dict[str, Any] = {"estimate": names["direct"], "variance": names["variance"]}
    if study.direct is None or study.direct.n:
        options["n"] = names["n"]
    added = {}
    if "clusters" in rows and own is None:
        added = {"degrees of freedom": rows["clusters"] - 1}
        options["degrees_of_freedom"] = "degrees of freedom"
        if is_sound and "design_n" in rows:
            added[names["n"]] = rows["design_n"]
            added["shortfall"] = rows["shortfall"]
    if is_sound and ("pool" in rows or "parent" in rows):
        # The classes of a grouped Gini differ in spread by their very making.
        classes = rows["area"].str.replace(r".*/", "", regex=True) if "parent" in rows else ""
        added["pool"], options["by"] = classes + "/" + rows.get("pool", ""), "pool"
    return smooth_variances(
        frame.assign(**added),
        area=study.area,
        period=study.period,
        method=method,
        proportion=proportion,
        formula=formula if is_sound else None,
        uncorrected=study.smoothing.uncorrected and method in SOUND_METHODS,
        **options | (own or {}),
    )


def _bootstrapped(study: Study, table: pd.DataFrame, seed: int) -> pd.Series:
    assert study.microdata is not None
    source, records = study.microdata, table_of(study, direct_arguments(study)["data"])
    sample = read_sample(records, source.value, **source.records)
    line = study.indicator.read_line(records, source.poverty_line)
    values = study.indicator.unit_values(sample.y, line)
    variance = bootstrap_variance(sample, values, study.smoothing.replicates, seed)
    cells = pd.DataFrame({**sample.cells, "bootstrap": variance})
    joined = table.merge(cells, how="left", on=list(sample.cells))
    return joined["bootstrap"].where(joined["direct_variance"].notna())
