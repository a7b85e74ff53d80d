"""The survey and the list of areas, checked against each other, and split by period."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from saeflow.core.codes import Codes, as_text, with_likely_matches
from saeflow.core.errors import InputError, counted, suggestion
from saeflow.core.indicators import Indicator
from saeflow.core.table import Table
from saeflow.models.area.sampling import read_nesting
from saeflow.models.auto.candidates import read_columns
from saeflow.models.auto.survey import AreaSurvey
from saeflow.numerics.arrays import Array
from saeflow.survey.sample import Sample

FEWEST_AREAS = 4


@dataclass(frozen=True)
class Inputs:
    """`areas` has a row per area, or per area and period."""

    records: Table
    sample: Sample
    value: str
    indicator: Indicator
    line: Array | None
    areas: Table
    covariates: list[str]
    size: str | None
    within: str | None

    def surveys(self) -> Iterator[tuple[Array, AreaSurvey]]:
        """For each period: which records are of it, and those set against the areas."""
        periods = self.records.periods
        for index, key in enumerate(periods.keys):
            listed = self.areas
            if listed.period is not None:
                own = listed.frame[np.asarray(as_text(listed.frame[listed.period]) == key)]
                if own.empty:
                    raise InputError(f"{listed.source} has no row for the period {key}. Add them.")
                listed = Table(own, listed.area, role=listed.source)
            rows = np.flatnonzero(periods.position == index)
            yield rows, self._survey(rows, listed)

    def _survey(self, rows: Array, listed: Table) -> AreaSurvey:
        listed.check_one_row_each()
        listed.problems.raise_any()
        codes, order = listed.codes, np.argsort(listed.codes.position)
        cell = locate_records(self.records, codes, listed.source, rows)
        sample = AreaSurvey.sample_over(self.sample, rows, cell, codes.given)
        line = None if self.line is None else self.line[rows]
        n = sample.total(sample.weight > 0)
        self._check_evidence(sample, line, n)
        columns, size = read_columns(listed, self.covariates, order), None
        if self.size is not None:
            size = listed.numbers(self.size)
            listed.flag(
                ~(size > 0), self.size, "is missing or not positive", "Give each area's size."
            )
            remedy = "Give the population in full, in the unit that the indicator counts."
            too_few = size < sample.total(sample.people)[codes.position]
            listed.flag(too_few, self.size, "is less than the sample", remedy)
        listed.problems.raise_any()
        if size is not None:
            size = size[order]
            # Large areas get large samples. If they also differ in kind, leaving this out biases.
            columns[f"log({self.size})"] = np.log(size)
        ordered = Table(listed.frame.iloc[order], listed.area, role=listed.source)
        nesting = read_nesting(ordered, self.within, n > 0)
        return AreaSurvey(sample, self.indicator, line, size, nesting, columns)

    def _check_evidence(self, sample: Sample, line: Array | None, n: Array) -> None:
        source, counts = self.records.source, sample.weight > 0
        if np.sum(n > 1) < FEWEST_AREAS:
            raise InputError(
                f"{source}: too few areas. Only {counted(int(np.sum(n > 1)), 'area')} can show the "
                f"sampling error, with two records or more, and {FEWEST_AREAS} must. Fit more "
                "areas "
                "together; or for a row per area, use fay_herriot."
            )
        if np.ptp(self.indicator.unit_values(sample.y, line)[counts]) == 0:
            raise InputError(
                f"{source}: '{self.value}' gives the same {self.indicator.title} for every record, "
                "so the survey shows no differences to model. Check it, and any poverty line."
            )
        if (
            not self.indicator.additive
            and np.sum((sample.mean(sample.y) > 0) & (n > 1)) < FEWEST_AREAS
        ):
            raise InputError(
                f"{source}: the {self.indicator.title} needs a positive '{self.value}'."
            )


def locate_records(records: Table, codes: Codes, source: str, rows: Array) -> Array:
    """Each record's place among the `codes`."""
    own = records.codes
    cell = codes.keys.get_indexer(own.keys)[own.position[rows]]
    if np.any(cell < 0):
        absent = own.keys[np.unique(own.position[rows][cell < 0])]
        raise InputError(
            f"{source} has no row for these areas of {records.source}: "
            f"{with_likely_matches(absent, codes.keys.difference(own.keys))}. Add them, or correct "
            "the codes."
        )
    return cell


def areas_of_records(records: Table, columns: Sequence[str]) -> Table:
    """With no list of areas: the sampled ones, with what their records agree on."""
    keys = [key for key in (records.area, records.period) if key]
    for name in columns:
        if name not in records.frame:
            hint = suggestion(name, records.frame.columns)
            raise InputError(
                f"There is no column '{name}' in {records.source}, and no areas. {hint}"
            )
        cells = [records.codes.position, records.periods.position]
        varies = records.frame[name].groupby(cells).transform("nunique") > 1
        remedy = "Give its value for each area in areas, or give a population that has it too."
        records.flag(varies, name, "varies within the area", remedy)
    records.problems.raise_any()
    cell = records.codes.position * len(records.periods) + records.periods.position
    frame = records.frame[[*keys, *columns]].iloc[np.unique(cell, return_index=True)[1]]
    return Table(frame, records.area, records.period, records.source)


def with_area_column(data: pd.DataFrame, areas: Table, name: str) -> pd.DataFrame:
    """The records, with a column of their areas."""
    areas.check_one_row_each()
    areas.problems.raise_any()
    keys = [key for key in (areas.area, areas.period) if key]
    known, wanted = (
        pd.MultiIndex.from_arrays([as_text(t[k]) for k in keys]) for t in (areas.frame, data)
    )
    return data.assign(**{name: areas.frame[name].set_axis(known).reindex(wanted).array})
