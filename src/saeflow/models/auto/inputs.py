"""The survey and the list of areas, checked against each other, and split by period."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from saeflow.core.codes import Codes, as_text, with_likely_matches
from saeflow.core.errors import InputError, counted, suggestion
from saeflow.core.formula import parse_formula
from saeflow.core.indicators import Indicator
from saeflow.core.stream import Stream
from saeflow.core.table import Table
from saeflow.models.area.sampling import read_nesting
from saeflow.models.auto.candidates import read_columns
from saeflow.models.auto.survey import AreaSurvey
from saeflow.models.census.inputs import CensusInputs, Target, read_census_inputs
from saeflow.numerics.arrays import Array
from saeflow.survey.sample import Sample

FEWEST_AREAS = 4


class Period(NamedTuple):
    """`place` is where each area of the survey's list is among the census's, or −1."""

    survey: AreaSurvey
    census: CensusInputs | None
    place: Array


@dataclass(frozen=True)
class Inputs:
    """`areas` has a row per area, or per area and period."""

    records: Table
    sample: Sample
    value: str
    target: Target
    household_size: str | None
    areas: Table | None
    census: Stream | None
    covariates: list[str]
    size: str | None
    within: str | None

    @property
    def indicator(self) -> Indicator:
        return self.target.indicator

    def periods(self) -> Iterator[Period]:
        in_census = [] if self.census is None else self.census.columns
        of_units = [
            name for name in self.covariates if name in self.records.frame and name in in_census
        ]
        of_areas = [name for name in self.covariates if name not in of_units]
        periods, area = self.records.periods, self.records.area
        for index, key in enumerate(periods.keys):
            rows = np.flatnonzero(periods.position == index)
            records = Table(self.records.frame.iloc[rows], area, role=self.records.source)
            sample = AreaSurvey.sample_over(
                self.sample, rows, records.codes.position, records.codes.given
            )
            listed = None
            if self.areas is not None:
                own = _of_period(self.areas.frame, self.areas.period, key)
                listed = Table(own, area, role=self.areas.source)
            census = (
                None
                if self.census is None
                else self._census(records, sample, listed, of_units, key)
            )
            if listed is None:
                listed = self._list(records, census, of_areas)
            listed.require(*of_areas, self.size)
            line = None if census is None else census.line_of_records(self.target)
            if not isinstance(line, np.ndarray):
                line = self.indicator.read_line(records, self.target.line)
            records.problems.raise_any()
            yield self._period(records, sample, line, listed, of_areas, census)

    def _census(
        self, records: Table, sample: Sample, listed: Table | None, names: list[str], key: str
    ) -> CensusInputs:
        assert self.census is not None
        stream, period, within = self.census, self.records.period, self.within
        if period in stream.columns:
            stream = stream.map(lambda frame: _of_period(frame, period, key))
        if (
            within is not None
            and listed is not None
            and within in listed.frame
            and within not in stream.columns
        ):
            stream = stream.map(partial(with_area_column, areas=listed, name=within))
            records = Table(
                with_area_column(records.frame, listed, within), records.area, role=records.source
            )
        self._check_evidence(sample, None, sample.total(sample.weight > 0))
        terms = " + ".join(name if name.isidentifier() else f"`{name}`" for name in names)
        formula = parse_formula(f"`{self.value}` ~ {terms or 1}")
        return read_census_inputs(
            formula,
            records,
            sample,
            stream,
            self.household_size,
            within,
            [self.target.line],
            choose_columns=True,
        )

    def _list(self, records: Table, census: CensusInputs | None, names: list[str]) -> Table:
        """With no table of areas: those of the census, or else the sampled ones."""
        if census is None:
            return areas_of_records(records, [*names, *filter(None, (self.size, self.within))])
        if wanted := [*names, *filter(None, [self.size])]:
            raise InputError(
                f"'{wanted[0]}' must be a column of areas, or of both {records.source} and "
                f"{census.census.stream.source}."
            )
        frame = pd.DataFrame({records.area: census.sample.cells["area"]})
        if self.within is not None and census.nesting is not None:
            frame[self.within] = census.nesting.member
        return Table(frame, records.area, role=census.census.stream.source)

    def _period(
        self,
        records: Table,
        sample: Sample,
        line: Array | None,
        listed: Table,
        names: list[str],
        census: CensusInputs | None,
    ) -> Period:
        listed.check_one_row_each()
        listed.problems.raise_any()
        codes, order = listed.codes, np.argsort(listed.codes.position)
        cell = locate_records(records, codes, listed.source)
        sample = AreaSurvey.sample_over(sample, np.arange(len(cell)), cell, codes.given)
        n, seen = sample.total(sample.weight > 0), sample.total(sample.people)
        self._check_evidence(sample, line, n)
        columns, size, place = read_columns(listed, names, order), None, np.full(len(n), -1)
        if census is not None:
            place = census.census.codes.keys.get_indexer(codes.keys)
            if len(unlisted := census.census.codes.keys.difference(codes.keys)):
                listed.problems.append(
                    f"{listed.source} has no row for these areas of {census.census.stream.source}: "
                    f"{with_likely_matches(unlisted, codes.keys[place < 0])}. Add them."
                )
            # The census counts the subpopulation alone, and `size` is of everyone.
            share = np.average(sample.weight > 0, weights=sample.people)
            size = np.maximum(
                np.where(place < 0, np.inf, census.census.people[place] / share), seen
            )
        if self.size is not None:
            size = listed.numbers(self.size)
            listed.flag(
                ~(size > 0), self.size, "is missing or not positive", "Give each area's size."
            )
            remedy = "Give the population in full, in the unit that the indicator counts."
            listed.flag(size < seen[codes.position], self.size, "is less than the sample", remedy)
            size = size[order]
            # Large areas get large samples. If they also differ in kind, leaving this out biases.
            columns[f"log({self.size})"] = np.log(np.maximum(size, 1e-300))
        listed.problems.raise_any()
        ordered = Table(listed.frame.iloc[order], listed.area, role=listed.source)
        if (
            self.within is not None
            and self.within not in listed.frame
            and census
            and census.nesting
        ):
            known = pd.Series(census.nesting.member, as_text(census.sample.cells["area"]))
            ordered = Table(
                ordered.frame.assign(**{self.within: known.reindex(codes.keys).array}), listed.area
            )
        nesting = read_nesting(ordered, self.within, n > 0)
        return Period(
            AreaSurvey(sample, self.indicator, line, size, nesting, columns), census, place
        )

    def _check_evidence(self, sample: Sample, line: Array | None, n: Array) -> None:
        source, counts = self.records.source, sample.weight > 0
        if np.sum(n > 1) < FEWEST_AREAS:
            raise InputError(
                f"{source}: too few areas. Only {counted(int(np.sum(n > 1)), 'area')} can show the "
                f"sampling error, with two records or more, and {FEWEST_AREAS} must. Fit more "
                "areas "
                "together; or for a row per area, use fay_herriot."
            )
        values = sample.y if line is None else self.indicator.unit_values(sample.y, line)
        if np.ptp(values[counts]) == 0:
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


def _of_period(frame: pd.DataFrame, period: str | None, key: str) -> pd.DataFrame:
    return frame if period is None else frame[np.asarray(as_text(frame[period]) == key)]


def locate_records(records: Table, codes: Codes, source: str) -> Array:
    """Each record's place among the `codes`."""
    own = records.codes
    cell = codes.keys.get_indexer(own.keys)[own.position]
    if np.any(cell < 0):
        absent = own.keys[np.unique(own.position[cell < 0])]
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
    frame = records.frame[list(dict.fromkeys([*keys, *columns]))].iloc[
        np.unique(cell, return_index=True)[1]
    ]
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
