"""The cells of a linked model: their stand-ins, and what the other cells say of each."""

from dataclasses import dataclass, replace

import numpy as np

from saeflow.numerics.arrays import Array
from saeflow.numerics.mixed.families import Family
from saeflow.numerics.mixed.hierarchy import Hierarchy
from saeflow.numerics.mixed.integrated import (
    blended,
    stand_ins,
)
from saeflow.numerics.time.field import Field
from saeflow.numerics.time.field_model import Cells, FieldModel, FieldState


@dataclass(frozen=True)
class Linked:
    """`family` is of the `cells`, whose stand-ins `model` holds. Any other cell is normal data.

    `columns` says which of the covariates that were offered are in `model`.
    """

    family: Family
    cells: Cells
    model: FieldModel
    columns: Array
    tails: Array

    @property
    def stand_ins(self) -> tuple[Array, Array]:
        return self.model.columns[..., -1][self.cells], self.model.precision[self.cells]

    @property
    def known(self) -> Array:
        return np.broadcast_to(self.model.known, self.model.field.shape)[self.cells]

    def node(self, state: FieldState) -> tuple[Array, ...]:
        """β's moments, the subsets' weights, and the three arguments of `cavities`."""
        g1 = state.v.g1[self.cells]
        return (
            state.beta,
            state.covariance,
            state.subset_weight,
            state.estimate[self.cells],
            g1 + np.sum(state.loadings[self.cells] ** 2, axis=1),
            np.maximum(0.02 * (1 - self.stand_ins[1] * g1), 1e-12),
        )

    def cavities(self, mean: Array, variance: Array, least: Array) -> tuple[Array, Array]:
        """What the other cells say of each cell's η."""
        y, precision = self.stand_ins
        inflation = 1 / np.maximum(1 - precision * variance, least)
        return y + (mean - y) * inflation, variance * inflation

    def tail_variances(self, variance: Array) -> Array:
        """Multiples of what the others typically leave unknown of a cell."""
        typical = max(float(np.median(variance - self.known)), 0)
        return np.minimum(self.tails[:, 1] * typical, self.family.widest_tail)

    def matched(self, mean: Array, variance: Array, iteration: int) -> "Linked":
        """With stand-ins that fit these cavities."""
        extra = self.tail_variances(variance)[:, None]
        fresh = stand_ins(self.family, mean, variance, self.tails[:, :1], extra)
        columns, precision = self.model.columns.copy(), self.model.precision.copy()
        columns[..., -1][self.cells], precision[self.cells] = blended(
            *fresh, *self.stand_ins, iteration
        )
        return replace(self, model=replace(self.model, columns=columns, precision=precision))


def first_linked(
    family: Family, first: Hierarchy, field: Field, cells: Cells, tails: Array, others: Array | None
) -> Linked:
    """From independent cells' stand-ins. `others` holds the data and precision of the rest."""
    y, precision = np.zeros((2, *field.shape)) if others is None else others.copy()
    known = np.zeros(field.shape)
    y[cells], precision[cells], known[cells] = first.y, first.precision, first.known
    model = FieldModel(field, y[..., None], precision, known)
    return with_covariates(Linked(family, cells, model, np.zeros(0), tails), first)


def with_covariates(linked: Linked, offer: Hierarchy, every: bool = False) -> Linked:
    """Those that some subset uses, or `every` one."""
    subsets, model = offer.subsets, linked.model
    chosen = np.flatnonzero(subsets.used.any(axis=0) | every)
    columns = np.zeros((*model.field.shape, len(chosen) + 1))
    columns[..., :-1][linked.cells], columns[..., -1] = offer.x[chosen].T, model.columns[..., -1]
    model = replace(model, columns=columns, subsets=subsets.of_columns(chosen))
    return replace(linked, model=model, columns=chosen)
