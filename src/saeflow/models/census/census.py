"""A census, read twice in batches: once for its areas and means, and once to be predicted."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import sparse

from saeflow.core.codes import Codes, as_text
from saeflow.core.design import Design
from saeflow.core.errors import InputError, listed
from saeflow.core.notice import Notice
from saeflow.core.notices.census import CensusRecordsLeftOut
from saeflow.core.stream import Stream
from saeflow.core.table import Table
from saeflow.models.unit.records import is_blank
from saeflow.numerics.area.nested import Nesting
from saeflow.numerics.arrays import Array
from saeflow.numerics.unit.histogram import Grid

_MOST_LEFT_OUT = 0.1
# Poverty lines within this share of each other are taken at their mean, inside one area.
LINE_STEP = 0.03


@dataclass(frozen=True)
class Batch:
    """The households of a batch that can be predicted. `left_out` numbers the others' rows."""

    table: Table
    x: Array
    people: Array
    left_out: Array


@dataclass(frozen=True)
class Histogram:
    """A row for each area, or each of its classes of poverty line, whose means are `lines`."""

    counts: sparse.csr_array
    area: Array
    lines: dict[str, Array]
    held: float


@dataclass
class Census:
    """`lines` and `labels` are the columns of poverty lines, and of what areas belong to."""

    stream: Stream
    area: str
    design: Design
    columns: Array
    household_size: str | None
    lines: Sequence[str] = ()
    labels: Sequence[str] = ()
    _causes: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        """The first reading. `codes` are the areas, and every other array has a row for each."""
        sums, firsts, rows, left_out, count = None, list[pd.DataFrame](), list[int](), 0, 0
        for batch in self._batches():
            left_out, rows = left_out + len(batch.left_out), [*rows, *batch.left_out[:100]][:100]
            count += len(batch.people) + len(batch.left_out)
            if not len(batch.people):
                continue
            codes, people = batch.table.codes, batch.people
            grouping = Nesting(codes.position).matrix
            own = [grouping @ each for each in (people**0, people, people**2, batch.x)]
            own += [grouping @ (batch.x * people[:, None])]
            own += [grouping @ (people * batch.table.numbers(name)) for name in self.lines]
            found = pd.DataFrame(np.column_stack(own), codes.keys)
            sums = found if sums is None else sums.add(found, fill_value=0)
            firsts = [
                pd.concat([*firsts, batch.table.frame[[self.area, *self.labels]]]).drop_duplicates()
            ]
        source, causes = self.stream.source, sorted(self._causes)
        if sums is None or left_out > _MOST_LEFT_OUT * count:
            raise InputError(
                f"{source}: {left_out:,} of {count:,} records cannot be predicted, for a missing "
                "value "
                f"or a level that the survey lacks: {listed(causes)}. Code them as in the survey, "
                "or "
                "take them out of the formula."
            )
        self.warnings: list[Notice] = []
        if left_out:
            self.warnings.append(
                CensusRecordsLeftOut(
                    source=source, records=left_out, columns=causes, rows=[int(r) for r in rows]
                )
            )
        self.codes = Codes.of(firsts[0][self.area])
        self.of_areas = Table(
            firsts[0].iloc[np.argsort(self.codes.position)], self.area, role=source
        )
        totals, width = sums.reindex(self.codes.keys).to_numpy(), len(self.columns)
        self.households, self.people = totals[:, 0], totals[:, 1]
        self.concentration = totals[:, 2] / self.people**2
        self.household_means = totals[:, 3 : 3 + width] / self.households[:, None]
        self.means = totals[:, 3 + width : 3 + 2 * width] / self.people[:, None]
        self.mean_lines = dict(
            zip(self.lines, totals[:, 3 + 2 * width :].T / self.people, strict=True)
        )

    def _batches(self) -> Iterator[Batch]:
        done, variables = 0, self.design.formula.variables
        amounts = [name for name in (self.household_size, *self.lines) if name]
        for frame in self.stream.batches():
            if frame.empty:
                continue
            table = Table(frame, self.area, role=self.stream.source)
            table.require(*variables, *amounts, *self.labels)
            lacking = np.zeros(len(frame), dtype=bool)
            for name in (*variables, *amounts):
                lacking |= self._unusable(frame[name], name)
            if lacking.any() and not lacking.all():
                table = Table(frame[~lacking], self.area, role=self.stream.source)
            left_out, done = done + 1 + np.flatnonzero(lacking), done + len(frame)
            if lacking.all():
                yield Batch(table, np.zeros(0), np.zeros(0), left_out)
                continue
            for name in amounts:
                table.flag(table.numbers(name) <= 0, name, "is not positive", "Correct it.")
            x = self.design.matrix(table)[:, self.columns]
            size = self.household_size
            yield Batch(
                table, x, np.ones(len(x)) if size is None else table.numbers(size), left_out
            )

    def _unusable(self, column: pd.Series, name: str) -> Array:
        found = is_blank(column)
        if found.any():
            self._causes.add(f"'{name}'")
        if name in self.design.levels:
            position, distinct = pd.factorize(column)
            text = as_text(distinct)
            unseen = ~text.isin(self.design.levels[name]) & text.notna()
            self._causes.update(f"'{name}' = {level}" for level in text[unseen][:20])
            found = found | np.append(unseen, False)[position]
        return found

    def histogram(self, grid: Grid, predict: Callable[[Array], tuple[Array, Array]]) -> Histogram:
        """The second reading. `predict` gives x'β and the log of the relative spread."""
        areas, held = len(self.codes), 0.0
        classes = pd.MultiIndex.from_arrays([np.zeros(0, dtype=int)] * (1 + len(self.lines)))
        counts = sparse.csr_array((0 if self.lines else areas, len(grid)))
        line_sums = np.zeros((len(self.lines), 0))
        for batch in self._batches():
            if not len(batch.people):
                continue
            codes, (fitted, spread) = batch.table.codes, predict(batch.x)
            row = self.codes.keys.get_indexer(codes.keys)[codes.position]
            if self.lines:
                lines = [batch.table.numbers(name) for name in self.lines]
                steps = [np.floor(np.log(each) / LINE_STEP).astype(int) for each in lines]
                groups = pd.DataFrame(np.column_stack([row, *steps])).groupby(
                    list(range(1 + len(steps)))
                )
                own = groups.size().index
                classes = classes.append(own[~own.isin(classes)])
                row = classes.get_indexer(own)[groups.ngroup().to_numpy()]
                counts.resize((len(classes), len(grid)))
                line_sums = np.pad(line_sums, [(0, 0), (0, len(classes) - line_sums.shape[1])])
                line_sums += [np.bincount(row, batch.people * each, len(classes)) for each in lines]
            counts = counts + grid.count(row, counts.shape[0], fitted, spread, batch.people)
            held += batch.people @ ((fitted < grid.levels[0]) | (fitted > grid.levels[-1]))
        area = classes.get_level_values(0).to_numpy() if self.lines else np.arange(areas)
        order, people = np.argsort(area, kind="stable"), counts.sum(axis=1)
        means = {
            name: (sums / people)[order] for name, sums in zip(self.lines, line_sums, strict=True)
        }
        shares = sparse.diags_array(1 / self.people[area]) @ counts
        return Histogram(sparse.csr_array(shares)[order], area[order], means, held / people.sum())
