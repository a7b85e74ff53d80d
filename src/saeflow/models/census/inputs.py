"""A survey and a census, checked against each other."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from saeflow.core.codes import as_text, likely_matches, with_likely_matches
from saeflow.core.condition import Condition
from saeflow.core.design import Design, Scaling, build_design, check_enough_areas
from saeflow.core.errors import InputError
from saeflow.core.formula import Formula
from saeflow.core.indicators import Indicator
from saeflow.core.labels import check_same_areas, columns_of, renumbered
from saeflow.core.notice import Notice
from saeflow.core.notices.census import AbsentFromPopulation
from saeflow.core.notices.reading import LabelsDiffer
from saeflow.core.remarks import gathering_remarks, remark
from saeflow.core.stream import Stream
from saeflow.core.table import Table
from saeflow.models.area.sampling import read_nesting
from saeflow.models.auto.survey import AreaSurvey
from saeflow.models.census.census import Census
from saeflow.models.unit.records import compare_covariates, complete_records
from saeflow.numerics.area.nested import Nesting
from saeflow.numerics.arrays import Array
from saeflow.survey.sample import Sample

Line = float | str


@dataclass(frozen=True)
class Target:
    """An indicator, at one poverty line if it needs one."""

    indicator: Indicator
    line: Line | None = None


@dataclass(frozen=True)
class CensusInputs:
    """The sample's cells are the census's areas, and then any that only the survey has.

    `x` has a row per covariate, made orthonormal by `basis`, and a column per record of `used`.
    `lines` has each named poverty line for the records and, unless the census has it, the areas.
    """

    formula: Formula
    names: list[str]
    basis: Array
    sample: Sample
    used: Array
    x: Array
    census: Census
    nesting: Nesting | None
    lines: dict[str, tuple[Array, Array | None]]
    warnings: list[Notice]

    @property
    def listed(self) -> int:
        return len(self.census.codes)

    def padded(self, values: Array, fill: Any = None) -> Array:
        """A value for every cell, from one for each of the census's areas."""
        extra = self.sample.cell_count - self.listed
        filler = values.mean(axis=0) if fill is None else fill
        return np.concatenate([values, np.broadcast_to(filler, (extra, *values.shape[1:]))])

    @cached_property
    def means(self) -> Array:
        """Each cell's population means of `x`, counting people."""
        return self.padded(self.census.means @ self.basis).T

    @property
    def covariates(self) -> Array:
        """`x` in the covariates' own units, with a row per record."""
        return np.linalg.solve(self.basis.T, self.x).T

    def line_of_records(self, target: Target) -> Any:
        return self.lines[target.line][0] if isinstance(target.line, str) else target.line

    @cached_property
    def comparison(self) -> pd.DataFrame:
        sample, rows = self.sample, self.used & (self.sample.cell < self.listed)
        x = self.covariates[rows[self.used]]
        expected = self.census.household_means[sample.cell[rows]]
        weight = (sample.weight / sample.people)[rows]
        return compare_covariates(self.names, x, expected, weight, sample.cluster[rows])


def read_census_inputs(
    formula: Formula,
    records: Table,
    sample: Sample,
    population: pd.DataFrame | Stream,
    household_size: str | None,
    within: str | None,
    lines: Sequence[Line | None],
    choose_columns: bool = False,
) -> CensusInputs:
    """With `choose_columns`, covariates that others imply are left out, and not refused."""
    stream, area = Stream.of(population), records.area
    records.require(*formula.variables)
    used, warnings = complete_records(records, formula.variables, sample.weight > 0)
    with gathering_remarks() as remarks:
        design, x = build_design(formula, Table(records.frame[used], area, role=records.source))
    warnings += remarks
    columns = _independent(x) if choose_columns else np.arange(x.shape[1])
    names, x = [design.names[j] for j in columns], x[:, columns]
    check_enough_areas(records.source, len(np.unique(sample.cell[used])), 4, len(names))
    if used.sum() - len(np.unique(sample.cell[used])) <= len(names):
        raise InputError(
            f"{records.source} has too few areas with more than one record to tell unit errors "
            "from area effects. For a row per area, use fay_herriot."
        )
    basis = Scaling.of(x, sample.y[used], names, records.source).basis
    named = [line for line in dict.fromkeys(lines) if isinstance(line, str)]
    in_census = [name for name in named if name in stream.columns]
    labels = (
        [within]
        if within is not None and (within in stream.columns or within not in records.frame)
        else []
    )
    with gathering_remarks() as remarks:
        translated = stream.map(partial(_in_survey_codes, records, design, stream.source))
        census = Census(translated, area, design, columns, household_size, in_census, labels)
    census.stream = _quietly(translated)
    warnings += remarks

    own, keys = records.codes, census.codes.keys
    absent = ~own.keys.isin(keys)
    if absent.all():
        raise InputError(
            f"No area of {records.source} is in {stream.source}: "
            f"{with_likely_matches(own.keys, keys)}. Use the same codes in both."
        )
    if absent.any():
        hints = likely_matches(own.keys[absent], keys.difference(own.keys))
        warnings.append(
            AbsentFromPopulation(source=stream.source, absent=int(absent.sum()), areas=hints)
        )
    keys, given = keys.append(own.keys[absent]), census.codes.given.append(own.given[absent])
    cell = keys.get_indexer(own.keys)[own.position]
    sample = AreaSurvey.sample_over(sample, np.arange(len(cell)), cell, given)
    nesting = _nesting(records, census, keys, within, sample.total(used) > 0)
    by_name = {name: _line(records, census, sample, name) for name in named}
    warnings += census.warnings
    return CensusInputs(
        formula, names, basis, sample, used, (x @ basis).T, census, nesting, by_name, warnings
    )


def _in_survey_codes(
    records: Table, design: Design, source: str, frame: pd.DataFrame
) -> pd.DataFrame:
    check_same_areas(records.frame, frame, records.area)
    for name in columns_of(frame).keys() - {records.area, *design.formula.variables}:
        # A condition such as sex == 1 would pick other people in each file.
        if name in records.frame and (found := renumbered(records.frame[name], frame[name])):
            remark(LabelsDiffer(source=source, column=name, values=found))
    return design.translated(frame, source)


def _quietly(stream: Stream) -> Stream:
    """For readings after the first, whose remarks have been made."""

    def batches() -> Iterator[pd.DataFrame]:
        remaining = stream.batches()
        while True:
            with gathering_remarks():
                batch = next(remaining, None)
            if batch is None:
                return
            yield batch

    return Stream(stream.source, batches)


def _independent(x: Array) -> Array:
    """The columns that those before them do not imply, up to one for every ten records."""
    size = np.linalg.norm(x, axis=0)
    kept: list[int] = []
    found = np.zeros((len(x), 0))
    for j in np.flatnonzero(size > 0):
        rest = x[:, j] / size[j] - found @ (found.T @ x[:, j] / size[j])
        if np.linalg.norm(rest) > 1e-5 and len(kept) < max(len(x) // 10, 1):
            kept, found = [*kept, int(j)], np.column_stack([found, rest / np.linalg.norm(rest)])
    return np.array(kept)


def _nesting(
    records: Table, census: Census, keys: pd.Index, within: str | None, sampled: Array
) -> Nesting | None:
    """The larger areas, from either file. Where both name them, they must agree."""
    if within is None:
        return None
    tables = [each.frame for each in (census.of_areas, records) if within in each.frame]
    pairs = pd.concat(
        pd.DataFrame({name: as_text(each[name]) for name in (records.area, within)})
        for each in tables
    )
    both = Table(
        pairs.dropna().drop_duplicates(),
        records.area,
        role=f"{records.source} and {census.stream.source}",
    )
    both.flag(
        both.keys.duplicated(), within, "has several values", "An area lies in one larger area."
    )
    both.problems.raise_any()
    frame = both.frame.set_index(records.area).reindex(keys).rename_axis(records.area).reset_index()
    return read_nesting(Table(frame, records.area, role=both.source), within, sampled)


def _line(records: Table, census: Census, sample: Sample, name: str) -> tuple[Array, Array | None]:
    """A line that only one file has reaches the other by area."""
    listed = len(census.codes)
    if name not in records.frame and name in census.lines:
        means = census.mean_lines[name]
        return np.append(means, np.full(sample.cell_count - listed, means.mean()))[
            sample.cell
        ], None
    records.require(name)
    values = records.complete_numbers(name, "Every row needs its poverty line.")
    records.flag(values <= 0, name, "is not positive", "Correct the poverty line.")
    of_areas = None
    if name not in census.lines:
        groups = pd.Series(values).groupby(sample.cell)
        remedy = f"Give this line in {census.stream.source} too."
        records.flag(groups.transform("nunique") > 1, name, "varies within the area", remedy)
        of_areas = groups.first().reindex(range(listed)).to_numpy()
        if np.isnan(of_areas).any():
            unknown = with_likely_matches(census.codes.keys[np.isnan(of_areas)], [])
            records.problems.append(
                f"'{name}' is unknown for the unsampled areas {unknown}. {remedy}"
            )
    records.problems.raise_any()
    return values, of_areas


def subpopulation(census: Stream, area: str, where: str | None) -> Stream:
    if where is None:
        return census
    condition = Condition.parse(where)

    def inside(frame: pd.DataFrame) -> pd.DataFrame:
        if frame.empty:
            return frame
        # Its problems are not raised: a word that one batch lacks may well be in the next.
        holds = condition.holds(Table(frame, area, role=census.source))
        return frame[holds.fillna(False).to_numpy(dtype=bool)]

    return census.map(inside)
