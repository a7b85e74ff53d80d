"""Linking an area to its neighbours and to its own past, where that predicts its sample better.

Only earlier periods are used, so a new survey never revises an estimate.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from saeflow.core.transforms import Transform
from saeflow.numerics.arrays import Array
from saeflow.numerics.mixed.families import Family
from saeflow.numerics.mixed.field_priors import sampled_links, tethered_field
from saeflow.numerics.mixed.integrated import Priors, Solution, Tilts
from saeflow.numerics.mixed.linked import LinkedSolution, integrate_linked
from saeflow.numerics.mixed.linked_cells import first_linked
from saeflow.numerics.time.field import Field
from saeflow.numerics.time.processes import ONE_PERIOD, Process
from saeflow.survey.panels import MOST_EARLIER

# A link must raise the log score of the areas' samples, each predicted from the rest, by this.
LEAST_GAIN = 3.0


@dataclass(frozen=True)
class Earlier:
    """What one period's sample says of each area's effect, on the scale of `link`."""

    time: int
    link: Transform
    areas: pd.Index
    residual: Array
    precision: Array


@dataclass(frozen=True)
class Link:
    """A field whose last period is the present. `past` holds the others' data and precision."""

    field: Field
    past: Array
    start: Array | None = None

    def solve(self, family: Family, priors: Priors, alone: Solution) -> LinkedSolution:
        areas, periods = self.field.shape
        cells, first = (np.arange(areas), np.full(areas, periods - 1)), alone.hierarchy
        linked = first_linked(family, first, self.field, cells, priors.tails, self.past)
        return integrate_linked(linked, first, priors, self.start)


@dataclass(frozen=True)
class Borrowing:
    """What the `areas` at this `time` may draw on. `revisited` bars the earlier periods."""

    areas: pd.Index
    weights: sparse.csr_array | None
    time: int
    earlier: list[Earlier]
    revisited: bool

    def choose(
        self, family: Family, priors: Priors, alone: Solution, scale: Transform
    ) -> tuple[Link | None, Solution | LinkedSolution, list[str]]:
        """The past is tried first, and then the neighbours on top of whichever model is better."""
        chosen: Link | None = None
        best: Solution | LinkedSolution = alone
        earlier = [each for each in self.earlier[-MOST_EARLIER:] if each.link == scale]
        choices = list(self._refusals(earlier))
        trials: dict[str, sparse.csr_array | None] = {}
        if earlier and not self.revisited:
            trials["Earlier periods"] = None
        if self._has_links:
            trials["Neighbours"] = self.weights
        for title, weights in trials.items():
            with_past = earlier if weights is None or chosen is not None else []
            link = self._link(weights, with_past, family.size > 0, alone)
            found = link.solve(family, priors, alone)
            gain = _score(found, family) - _score(best, family)
            is_better = found.converged and gain > LEAST_GAIN
            if is_better:
                chosen, best = Link(link.field, link.past, found.mode), found
            choices.append(_verdict(title, is_better, gain, found.converged))
        return chosen, best, choices

    @property
    def _has_links(self) -> bool:
        return self.weights is not None and self.weights.nnz > 0

    def _refusals(self, usable: list[Earlier]) -> Iterator[str]:
        if self.earlier and self.revisited:
            yield (
                "Earlier periods: not used. The survey returns to the same clusters, whose luck "
                "would be mistaken for lasting differences between areas."
            )
        elif self.earlier and not usable:
            yield "Earlier periods: not used, since they are modelled on another scale."
        if self.weights is not None and not self._has_links:
            yield "Neighbours: not used, since no two areas are neighbours."

    def _link(
        self,
        weights: sparse.csr_array | None,
        earlier: list[Earlier],
        sampled: Array,
        alone: Solution,
    ) -> Link:
        count = len(self.areas)
        past = np.zeros((2, count, len(earlier) + 1))
        for index, each in enumerate(earlier):
            row = each.areas.get_indexer(self.areas)
            past[:, :, index] = np.where(row >= 0, [each.residual[row], each.precision[row]], 0)
        times = np.array([*(each.time for each in earlier), self.time])
        links = sparse.csr_array((count, count))
        if weights is not None:
            links = sampled_links(weights, sampled | past[1].any(axis=1))
        process = Process("ar1", times) if earlier else ONE_PERIOD
        return Link(tethered_field(links, "sar", process, alone.hierarchy.nesting), past)


def _score(found: Tilts, family: Family) -> float:
    return float(found.log_score[family.size > 0].sum())


def _verdict(title: str, is_better: bool, gain: float, converged: bool) -> str:
    if not converged:
        return f"{title}: not used, since the model with them did not converge."
    evidence = (
        f"With each area's sample predicted from all the others, they change the log score by "
        f"{gain:+,.1f}, and {LEAST_GAIN:+g} is required."
    )
    return f"{title}: {'used' if is_better else 'not used'}. {evidence}"
