"""The check on held-out clusters, for any model that was fitted to a survey's direct estimates."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from saeflow.assess.larger_areas import locate
from saeflow.core.errors import InputError
from saeflow.core.fit import Fit
from saeflow.core.seeds import resolve_seed
from saeflow.core.table import Table
from saeflow.models.checks.findings import with_findings
from saeflow.models.checks.held_out import averaging, check_held_out, not_run
from saeflow.numerics.arrays import Array
from saeflow.survey.sample import Sample, read_sample


def hold_out_clusters(
    fit: Fit,
    refit: Callable[[pd.DataFrame], Fit],
    data: pd.DataFrame,
    *,
    area: str,
    value: str,
    poverty_line: float | str | None = None,
    weight: str | None = None,
    strata: str | None = None,
    cluster: str | None = None,
    household_size: str | None = None,
    where: str | None = None,
    period: str | None = None,
    seed: int | None = None,
) -> Fit:
    """The fit, with its real gain and the soundness of its intervals in `tables["checks"]`.

    `data` is the survey. `refit` gets a table of `area` (and `period`), `direct` and `kept`: the
    direct estimates from part of the clusters, and the share of each area's records in that part.
    It must fit the same model to those, with each variance divided by `kept`.
    """
    if not fit.indicator.additive:
        reason = (
            f"A few clusters' own {fit.indicator.title} is too biased to check a model against."
        )
        return with_findings(fit, *not_run(reason))
    table, seed = Table(data, area, period), resolve_seed(seed)
    sample = read_sample(table, value, weight, strata, cluster, household_size, where)
    values = fit.indicator.unit_values(sample.y, fit.indicator.read_line(table, poverty_line))
    table.problems.raise_any()
    cells, n = pd.DataFrame(sample.cells), sample.total(sample.weight > 0)

    def predict(part: Sample) -> tuple[Array, Array]:
        kept = part.total(part.weight > 0) / np.where(n > 0, n, np.nan)
        found = refit(cells.assign(direct=part.mean(values), kept=kept)).estimates
        rows = locate(cells, Table.of_results(found), "The refit must cover the survey's areas.")
        return found["estimate"].to_numpy()[rows], found["mse"].to_numpy()[rows]

    try:
        outcome = check_held_out(sample, fit.indicator, averaging(values), predict, seed)
    except InputError as error:
        outcome = not_run(f"The model cannot be fitted to part of the clusters: {error}")
    checked = with_findings(fit, *outcome)
    replace(fit, warnings=tuple(outcome[1])).announced()
    return replace(checked, details={**fit.details, "held_out_seed": seed})
