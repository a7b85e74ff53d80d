"""Where each area of a release stands: its rank, and whether it differs from its larger area."""

from itertools import takewhile
from typing import Any

import pandas as pd

from saeflow.assess.differences import compare_areas
from saeflow.assess.ranking import rank_areas
from saeflow.core.codes import as_text
from saeflow.core.fit import Fit
from saeflow.core.seeds import derive_seed
from saeflow.study.sources import read_source, stream_source
from saeflow.study.spec import Model, Study


def with_standing(study: Study, model: Model, release: dict[str, Any]) -> dict[str, Any]:
    """Each indicator's release gains the table `standing`, and in `basis` what that rests on."""
    if "failure" in release["fit"].details:
        return release
    parts = {label: standing(study, model, fit) for label, fit in release["fit"].split().items()}

    def extended(own: dict[str, Any], table: pd.DataFrame, **more: Any) -> dict[str, Any]:
        return own | {"tables": own["tables"] | {"standing": table}, **more}

    if "by_indicator" not in release:
        ((table, basis),) = parts.values()
        return extended(release, table, basis=basis)
    each = {
        label: extended(release["by_indicator"][label], table, basis=basis)
        for label, (table, basis) in parts.items()
    }
    joined = pd.concat([table.assign(indicator=label) for label, (table, _) in parts.items()])
    return extended(release, joined.reset_index(drop=True), by_indicator=each)


def standing(study: Study, model: Model, fit: Fit) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Against the whole region, and in the columns that end `_within`, against the larger area."""
    seed = derive_seed(study.seed, study.name, model.name, "ranks")
    sums = [each for each in (study.aggregate, study.benchmark) if each is not None]
    by = next(filter(None, [model.options.get("within"), *(each.by for each in sums)]), None)
    size = next(filter(None, [*(each.size for each in sums), model.options.get("size")]), None)
    areas = fit.estimates[fit.keys].assign(
        larger=area_column(study, model, fit, by, text=True),
        size=pd.to_numeric(area_column(study, model, fit, size), errors="coerce"),
    )
    if not (areas["size"] > 0).all():
        areas["size"], size = fit.estimates.get("population_size"), "population_size"
    if not (areas["size"].astype(float) > 0).all():
        areas["size"], size = 1.0, None
    if areas["larger"].isna().any() or areas["larger"].nunique() < 2:
        by = None
    keys: dict[str, Any] = {"period": "period" if "period" in areas else None}
    table = fit.estimates[fit.keys]
    for group, suffix in ((None, ""), ("larger", "_within"))[: 1 + bool(by)]:
        ranks = rank_areas(fit, areas, by=group, seed=seed, **keys)
        compared = compare_areas(fit, areas, size="size", by=group, **keys)
        columns = {"rank": ranks["rank"], "rank_lower": ranks["lower"]}
        columns |= {"rank_upper": ranks["upper"]}
        columns |= {name: compared[name] for name in ("average", "adjusted_p_value", "verdict")}
        table = table.assign(**{name + suffix: values for name, values in columns.items()})
    if by:
        table.insert(len(fit.keys), "larger_area", areas["larger"])
    return table, {"by": by, "size": size, "seed": seed}


def area_column(
    study: Study, model: Model, fit: Fit, name: str | None, text: bool = False
) -> pd.Series:
    """A value for each row of the fit, from the first of the study's files that has the column."""
    rows = fit.estimates[fit.keys].apply(as_text)
    request: dict[str, Any] = {"optional": [name], "text": [name] * text}
    for source in (study.areas, model.population, study.microdata) if name else ():
        if source is None:
            continue
        if source is model.population:
            batches = stream_source(study, source, **request).batches()
            having = takewhile(lambda batch: name in batch, batches)
            frame = pd.concat([pd.DataFrame(), *(b.drop_duplicates(study.area) for b in having)])
        else:
            frame = read_source(study, source, **request)
        if name in frame:
            keys = {"area": study.area, "period": study.period}
            known = pd.DataFrame({k: as_text(frame[v]) for k, v in keys.items() if v in frame})
            on = [key for key in known if key in rows]
            known = known[on].assign(value=frame[name].array).dropna().drop_duplicates(on)
            return rows.merge(known, how="left", on=on)["value"].set_axis(rows.index)
    return pd.Series(index=rows.index, dtype=float)
