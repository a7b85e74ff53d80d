"""The smoothing step of a study: each group's variances are smoothed on their own."""

from typing import Any

import numpy as np
import pandas as pd

from saeflow.core.errors import InputError
from saeflow.core.estimates import merge_notes
from saeflow.core.notices.survey import NoisyVariances, VariancesRepaired
from saeflow.core.seeds import derive_seed
from saeflow.study.direct_estimates import COVARIATE, direct_arguments, variance_name
from saeflow.study.sources import table_of
from saeflow.study.spec import Study
from saeflow.survey.bootstrap import bootstrap_variance
from saeflow.survey.sample import read_sample
from saeflow.survey.smoothing import Smoothed, negligible, smooth_variances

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


def smooth(study: Study, table: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Add the column `variance`. A group that cannot be smoothed is listed under `failures`."""
    method, table = study.smoothing.method, table.assign(variance=table["direct_variance"])
    record: dict[str, Any] = {"method": method, "descriptions": [], "failures": {}}
    if method == "bootstrap":
        record["seed"] = derive_seed(study.seed, study.name, "bootstrap")
        table["variance"] = _bootstrapped(study, table, record["seed"])
        record["descriptions"].append(
            f"The sampling variances are from {study.smoothing.replicates:,} Rao-Wu bootstrap "
            f"resamples (seed {record['seed']}); missing and zero ones are then repaired."
        )
    names, changed = model_columns(study), pd.Series(False, table.index)
    for label, rows in table.groupby(table.get("group", pd.Series("", table.index)), sort=True):
        frame = in_user_terms(study, rows)
        try:
            result = _smooth_group(
                study, frame, rows, "repair" if method == "bootstrap" else method
            )
            for name in study.microdata.covariates if study.microdata else ():
                own = {
                    names["direct"]: COVARIATE + name,
                    names["variance"]: COVARIATE + variance_name(name),
                }
                covariate = frame.assign(**{theirs: rows[ours] for theirs, ours in own.items()})
                repaired = _smooth_group(study, covariate, rows, "repair").variance
                table.loc[rows.index, COVARIATE + variance_name(name)] = repaired
        except InputError as error:
            record["failures"][label] = error.problems
            continue
        table.loc[rows.index, "variance"], changed[rows.index] = result.variance, result.replaced
        record["descriptions"].append(
            f"{label}: {result.description}" if label else result.description
        )

    given = table["direct_variance"].to_numpy()
    repaired = changed & (np.isnan(given) | negligible(table["direct"].to_numpy(), given))
    table["notes"] = merge_notes(
        table["notes"], np.where(repaired, "sampling variance repaired", "")
    )
    record["repaired"], record["warnings"] = int(repaired.sum()), []
    if repaired.any():
        areas = list(table["area"][repaired].unique())
        record["warnings"].append(VariancesRepaired(variances=int(repaired.sum()), areas=areas))
    freedom = table.get("clusters", table["n"])[table["direct"].notna()].median() - 1
    if method not in ("gvf", "chi_square") and freedom < _FEW_DEGREES:
        record["warnings"].append(NoisyVariances(freedom=float(freedom)))
    return table, record


def _smooth_group(study: Study, frame: pd.DataFrame, rows: pd.DataFrame, method: Any) -> Smoothed:
    names, has_clusters = model_columns(study), "clusters" in rows
    freedom = "degrees of freedom"
    return smooth_variances(
        frame.assign(**{freedom: rows["clusters"] - 1}) if has_clusters else frame,
        area=study.area,
        period=study.period,
        estimate=names["direct"],
        variance=names["variance"],
        n=names["n"] if study.direct is None or study.direct.n else None,
        degrees_of_freedom=freedom if has_clusters else None,
        method=method,
        proportion=study.indicator.is_share,
    )


def _bootstrapped(study: Study, table: pd.DataFrame, seed: int) -> pd.Series:
    assert study.microdata is not None
    source, records = study.microdata, table_of(study, direct_arguments(study)["data"])
    sample = read_sample(records, source.value, **source.design)
    line = study.indicator.read_line(records, source.poverty_line)
    values = study.indicator.unit_values(sample.y, line)
    variance = bootstrap_variance(sample, values, study.smoothing.replicates, seed)
    cells = pd.DataFrame({**sample.cells, "bootstrap": variance})
    joined = table.merge(cells, how="left", on=list(sample.cells))
    return joined["bootstrap"].where(joined["direct_variance"].notna())
