"""What a report leaves out, so that it shows no figure of a record or two."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from saeflow.assess.diagnostics import diagnose
from saeflow.assess.larger_areas import WHOLE
from saeflow.core.estimates import merge_notes
from saeflow.core.fit import Fit
from saeflow.models.checks.level import NAME as LEVEL
from saeflow.numerics.arrays import Array
from saeflow.report.language import marked
from saeflow.report.unnamed import Unnamed, cells
from saeflow.study.spec import Model, Study
from saeflow.study.standing import area_column, standing

WITHHELD = marked("withheld")
_DIRECT_NOTE, _ESTIMATE_NOTE = (
    marked("direct estimate withheld"),
    marked("withheld: too few records"),
)
_OF_DIRECT = ["direct", "direct_variance"]
_OF_ESTIMATE = ["estimate", "mse", "rse", "lower", "upper", "unbenchmarked", "adjustment"]
_OF_BENCHMARK = ["target", "before", "after", "adjustment_percent"]
# An estimate that gives its own sample this much weight is that sample's figure, near enough.
_DOMINANT = 0.9


def _blanked(table: pd.DataFrame, rows: Array, columns: Iterable[str]) -> pd.DataFrame:
    return table.assign(**{name: table[name].mask(rows) for name in columns if name in table})


def _without_estimates(table: pd.DataFrame, rows: Array) -> pd.DataFrame:
    words = {"reliability": WITHHELD, "notes": _ESTIMATE_NOTE}
    said = {name: table[name].mask(rows, word) for name, word in words.items() if name in table}
    return _blanked(table, rows, _OF_ESTIMATE + _OF_DIRECT).assign(**said)


@dataclass(frozen=True)
class Withholding:
    """For one indicator of a model's release. `table` is the study's, for sample sizes.

    `also` names more cells whose direct figures are withheld, since a rival model does so.
    """

    study: Study
    model: Model
    fit: Fit
    table: pd.DataFrame
    also: frozenset[str] = frozenset()

    @cached_property
    def records(self) -> Array:
        """Behind each direct figure; NaN if the study does not say."""
        rows, table = self.fit.estimates, self.table
        if "n" in self.model.options:
            given = area_column(self.study, self.model, self.fit, self.model.options["n"])
            return pd.to_numeric(given, errors="coerce").to_numpy(dtype=float)
        # A grouped Gini's rows are areas, and the table's their classes.
        both = (
            pd.concat([table, table.assign(area=table["parent"])]) if "parent" in table else table
        )
        known = both["n"].set_axis(cells(both))
        known = known.groupby(level=0).sum(min_count=1).reindex(cells(rows)).set_axis(rows.index)
        return rows.get("n", known).astype(float).fillna(known).to_numpy()

    @cached_property
    def small(self) -> Array:
        sampled = self.fit.estimates["direct"].notna().to_numpy() | (self.records > 0)
        return sampled & (self.records < self.study.minimum_records)

    def _larger(self, by: str | None) -> pd.Index:
        """Each row's larger area and period."""
        larger = area_column(self.study, self.model, self.fit, by, text=True) if by else WHOLE
        return cells(self.fit.estimates[self.fit.keys].assign(area=larger))

    def _records_in(self, rows: Array, larger: pd.Index) -> pd.Series:
        return pd.Series(np.maximum(self.records[rows], 1)).groupby(larger[rows]).sum()

    def _too_few(self, rows: Array, larger: pd.Index) -> pd.Index:
        """The larger areas where these rows have some records, but too few to hide each other."""
        records = self._records_in(rows, larger)
        return records.index[records < self.study.minimum_records]

    @cached_property
    def _targeted(self) -> pd.Index | None:
        """Each row's benchmark, if that is a direct figure and small areas are part of one."""
        details, setting = self.fit.details, self.study.benchmark
        is_direct = "benchmark" in details and details.get("benchmark_targets") != "known"
        return self._larger(setting.by) if setting and is_direct and self.small.any() else None

    @cached_property
    def direct(self) -> Array:
        """A target less the direct figures shown would give a lone one, so a second is withheld."""
        names, larger = cells(self.fit.estimates), self._targeted
        hidden = self.small | names.isin(self.also)
        if larger is not None:
            spare = larger.isin(self._too_few(self.small, larger)) & ~self.small
            order = pd.DataFrame({"n": self.records, "name": names, "larger": larger})[spare]
            chosen = order[order["n"] > 0].sort_values(["n", "name"]).drop_duplicates("larger")
            hidden[chosen.index] = True
        return hidden

    @cached_property
    def estimate(self) -> Array:
        """Estimates that are their few records' own figure, or are made to average it."""
        table = self.fit.estimates
        is_same = np.isclose(
            table.get("unbenchmarked", table["estimate"]), table["direct"], 1e-9, 0
        )
        hidden = self.small & (is_same | (_own_weight(self.fit) > _DOMINANT))
        if (larger := self._targeted) is not None:
            hidden |= larger.isin(self._too_few(self.records > 0, larger))
        return hidden & table["estimate"].notna().to_numpy()

    @cached_property
    def unnamed(self) -> Unnamed:
        named = Unnamed.of(self.fit.estimates[self.small], self.study.minimum_records)
        if self.study.benchmark is None or not self.small.any():
            return named
        larger = self._larger(self.study.benchmark.by)
        return named | Unnamed(frozenset(self._too_few(self.records > 0, larger)))

    def shown_fit(self) -> Fit:
        table = _blanked(self.fit.estimates, self.direct, _OF_DIRECT)
        # A note such as "no variation in the sample" tells of the values too.
        notes = table["notes"].mask(self.small, "")
        notes = merge_notes(notes, np.where(self.direct, _DIRECT_NOTE, ""))
        table = _without_estimates(table.assign(notes=notes), self.estimate)
        # A coefficient that rests on one small area gives that area's figure.
        telling = (self.small & (_leverage(self.fit) > _DOMINANT)).any()
        coefficients = self.fit.coefficients[:0] if telling else self.fit.coefficients
        return replace(self.fit, estimates=table, coefficients=coefficients)

    def shown_tables(self, tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        """Without the figures from which a withheld one would follow."""
        study, rows, shown = self.study, self.fit.estimates, dict(tables)
        if "lorenz" in shown:
            shown["lorenz"] = shown["lorenz"][~cells(shown["lorenz"]).isin(cells(rows[self.small]))]
        if not self.estimate.any():
            return shown
        for name, setting in (("benchmark", study.benchmark), ("aggregated", study.aggregate)):
            if name in shown and setting is not None:
                counted = self.estimate & (self.records > 0)
                telling = cells(shown[name]).isin(self._too_few(counted, self._larger(setting.by)))
                shown[name] = _blanked(
                    _without_estimates(shown[name], telling), telling, _OF_BENCHMARK
                )
        if "change" in shown:
            hidden = shown["change"]["area"].isin(rows["area"][self.estimate]).to_numpy()
            shown["change"] = _without_estimates(shown["change"], hidden)
        if "standing" in shown:
            # A gap in the ranks would place a withheld estimate between two others.
            shown["standing"] = standing(study, self.model, self.shown_fit())[0]
        return shown

    def shown_diagnostics(
        self, findings: pd.DataFrame, areas: pd.DataFrame
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """For a fit before its release: its diagnostics, of the areas that are shown."""
        fit, hidden = self.fit, self.direct
        if not hidden.any() or fit.components is None:
            return findings, areas
        areas = _blanked(areas, hidden, areas.columns.difference(fit.keys))
        parts = _blanked(fit.components, hidden, fit.components)
        again = diagnose(
            replace(fit, estimates=self.shown_fit().estimates, components=parts)
        ).findings
        again = pd.concat([again, findings[~findings["diagnostic"].isin(again["diagnostic"])]])
        is_level = (again["diagnostic"] == LEVEL) & again["statistic"].notna()
        where = " in the worst part" * ("part" in fit.tables.get("checks", ()))
        rounded = again["statistic"].map(
            lambda gap: (
                f"The estimates' average is within {np.ceil(abs(gap)):.0f}% of the direct "
                f"ones'{where}. The averages themselves are withheld."
            )
        )
        return again.assign(reading=again["reading"].mask(is_level, rounded)), areas


def _leverage(fit: Fit) -> Array:
    if (parts := fit.components) is None:
        return np.zeros(len(fit.estimates))
    total = parts["effect_variance"] + parts["sampling_variance"]
    return (parts["synthetic_variance"] / total).clip(upper=1).fillna(0).to_numpy()


def _own_weight(fit: Fit) -> Array:
    """Of an area's own sample in its estimate, directly and through the coefficients."""
    direct = 0 if fit.components is None else fit.components["direct_weight"].to_numpy()
    return 1 - (1 - direct) * (1 - _leverage(fit))
