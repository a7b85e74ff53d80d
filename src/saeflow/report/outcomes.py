"""A study's releases, sorted by what they estimate, as a report may show them."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from saeflow.assess.choosing import Choice, failing_parts
from saeflow.core.codes import as_text
from saeflow.core.estimates import merge_notes
from saeflow.core.fit import Fit
from saeflow.core.indicators import FUNCTION, Indicator
from saeflow.core.notice import Notice
from saeflow.core.periods import Periods
from saeflow.numerics.arrays import Array
from saeflow.report.language import Language, marked
from saeflow.report.withholding import Withholding
from saeflow.study.outcomes import estimand
from saeflow.study.spec import Model, Study

PUBLISHABLE, UNFIT = ("reliable", "caution"), marked("not for publication")


@dataclass(frozen=True)
class Estimand:
    """What a release estimates. Models are rivals only if they share its `key`."""

    value: str
    indicator: Indicator
    line: Any
    where: str | None
    counts: tuple[str, ...]
    household_size: str | None

    @classmethod
    def of(cls, study: Study, model: Model, fit: Fit) -> "Estimand":
        stated = estimand(study, model, None if "failure" in fit.details else fit.indicator)
        line = stated.poverty_line
        if stated.indicator.poverty_order is not None:
            line = fit.details.get("poverty_line", line)
        value = fit.details.get("outcome", stated.value)
        if "derived" in fit.details:
            value = f"{value} = {fit.details['derived']}"
        counts = tuple(sorted(map(str, stated.counts if value == stated.value else ())))
        line = line[0] if isinstance(line, list | tuple) else line
        return cls(value, stated.indicator, line, stated.where, counts, stated.household_size)

    @property
    def key(self) -> Hashable:
        # The mean of zeros and ones is their proportion, whichever a model calls it.
        kind = "" if self.indicator.is_linear else self.indicator.name
        return self.value, kind, self.line, self.where, self.counts, self.household_size

    def described(self, say: Language) -> str:
        if self.indicator == FUNCTION:
            return self.value
        words = [say("{indicator:t} of {value}", indicator=self.indicator.title, value=self.value)]
        if self.counts:
            words.append(say("counting {values}", values=list(self.counts)))
        if isinstance(self.line, str):
            words.append(say("at the line '{column}'", column=self.line))
        elif self.line is not None:
            words.append(say("at the line {line:,.10g}", line=self.line))
        if self.where:
            words.append(say("where {condition}", condition=self.where))
        text = ", ".join(words)
        return text[:1].upper() + text[1:]


@dataclass(frozen=True)
class Release:
    """One indicator of one model. `stored` is its part of release.zip, and is never shown as it is.

    `label` is empty unless the model has several indicators. `groups` is each area's.
    """

    model: Model
    label: str
    estimand: Estimand
    stored: dict[str, Any]
    withholding: Withholding
    warnings: list[Notice]
    failures: list[str]
    groups: pd.Series

    @property
    def name(self) -> str:
        return f"{self.model.name} {self.label}".strip()

    @cached_property
    def fit(self) -> Fit:
        return self.withholding.shown_fit()

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        return self.withholding.shown_tables(self.stored["tables"])

    @property
    def has_estimates(self) -> bool:
        return "failure" not in self.fit.details

    @property
    def in_percent(self) -> bool:
        return self.fit.indicator.is_share and self.fit.indicator.additive

    @cached_property
    def blocked(self) -> Array:
        """The rows of a group or period that failed; all, if the failure is not of one of those."""
        table, parts = self.fit.estimates, failing_parts(self.fit)
        group = table["area"].map(self.groups).astype("str").fillna("")
        period = pd.Series(as_text(table["period"]) if "period" in table else "", table.index)
        labels = pd.concat([group, period, group + ", " + period], axis=1)
        if parts - (set(labels.to_numpy().ravel()) - {""}):
            return np.ones(len(table), dtype=bool)
        return labels.isin(parts).any(axis=1).to_numpy()

    @cached_property
    def rows(self) -> pd.DataFrame:
        """The estimates with their standing. `grade` is the reliability, unless that misleads."""
        table = self.fit.estimates
        if "standing" in self.tables:
            table = table.merge(self.tables["standing"], on=self.fit.keys, how="left")
        is_precise = table["reliability"].isin(PUBLISHABLE)
        unfit = is_precise & (self.blocked | bool(self.failures))
        return table.assign(
            publishable=is_precise & ~unfit,
            grade=table["reliability"].mask(unfit, UNFIT),
            notes=merge_notes(table["notes"], np.where(unfit, UNFIT, "")),
        )

    @cached_property
    def period(self) -> str | None:
        """The last, which the summary is of."""
        return (
            Periods.of(self.rows["period"], "estimates").keys[-1] if "period" in self.rows else None
        )

    @cached_property
    def latest(self) -> pd.DataFrame:
        """The last period's `rows`, indexed by area."""
        rows = self.rows[as_text(self.rows["period"]) == self.period] if self.period else self.rows
        return rows.set_axis(as_text(rows["area"]).rename(None))


@dataclass(frozen=True)
class Outcome:
    """The `releases` of its rival models, by the name of each."""

    title: str
    releases: dict[str, Release]
    choice: Choice

    @property
    def chosen(self) -> Release:
        return self.releases[self.choice.model]

    @property
    def is_blocked(self) -> bool:
        return bool(self.chosen.failures or self.chosen.blocked.all())
