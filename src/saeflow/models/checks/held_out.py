"""Refit without some of each area's clusters, and see how well those clusters are predicted.

A held-out estimate h is independent of the model's estimate and of the direct estimate d from the
other clusters. So (estimate − h)² exceeds the model's real squared error by h's sampling variance,
which is a known share of (d − h)².
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, stdtr

from saeflow.core.estimates import Z_95
from saeflow.core.indicators import Indicator
from saeflow.core.notice import Notice
from saeflow.core.notices.checks import IntervalsFailHeldOut, WorseThanDirect
from saeflow.models.checks.findings import SIGNIFICANCE, Finding, format_p
from saeflow.numerics.arrays import Array
from saeflow.survey.sample import Sample
from saeflow.survey.variance import Layout

GAIN, INTERVALS = "Gain on held-out clusters", "Intervals on held-out clusters"
FOLDS = 3
_FEWEST_AREAS = 8
# Up to this ratio of real to claimed MSE, 95% intervals still cover about 89%.
_TOLERATED = 1.5

# Each cell's direct estimate from some of the records, and its variance up to a constant.
Observe = Callable[[Sample], tuple[Array, Array]]
# Each cell's model estimate and MSE from some of the records.
Predict = Callable[[Sample], tuple[Array, Array]]


def not_run(reason: str) -> tuple[list[Finding], list[Notice]]:
    return [Finding(name, np.nan, np.nan, False, reason) for name in (GAIN, INTERVALS)], []


def averaging(values: Array) -> Observe:
    return lambda part: (part.mean(values), 1 / np.maximum(part.total(part.weight > 0), 1))


@dataclass(frozen=True)
class HeldOut:
    """By fold and cell. `share` is the part of (direct − held)² that is the held estimate's."""

    folds: list[Sample]
    held: Array
    direct: Array
    share: Array
    unit: Array

    @classmethod
    def of(cls, sample: Sample, observe: Observe, seed: int) -> "HeldOut":
        fold = _deal(sample, seed)
        folds = [sample.only(fold != each) for each in range(FOLDS)]
        held, own = np.stack([observe(sample.only(fold == each)) for each in range(FOLDS)], axis=1)
        direct, rest = np.stack([observe(each) for each in folds], axis=1)
        return cls(folds, held, direct, own / (own + rest), own)

    @property
    def usable(self) -> Array:
        return ~np.isnan(self.held + self.direct)

    @property
    def is_possible(self) -> bool:
        return bool(self.usable.any(axis=0).sum() >= _FEWEST_AREAS)

    def weights(self, indicator: Indicator, estimate: Array, mse: Array) -> Array:
        """One over the variance of (estimate − held), so that no kind of area decides alone."""
        usable = self.usable & ~np.isnan(estimate + mse)
        shape = np.ones_like(estimate)
        if not np.any((self.direct != self.held) & usable):
            return 0 * shape
        if np.all(self.direct[usable] >= 0):
            shape = np.abs(indicator.variance_shape(estimate))
            shape = np.maximum(shape, np.mean(shape[usable]) / 4 + 1e-300)
        own = shape * self.unit
        constant = np.mean((self.share * (self.direct - self.held) ** 2 / own)[usable])
        return np.where(usable, 1 / (constant * own + mse), 0)

    def judge(
        self, indicator: Indicator, estimate: Array, mse: Array
    ) -> tuple[list[Finding], list[Notice]]:
        weight, apart = self.weights(indicator, estimate, mse), (self.direct - self.held) ** 2
        real, direct, claimed = (
            np.nansum(weight * each, axis=0)[weight.any(axis=0)]
            for each in (
                (estimate - self.held) ** 2 - self.share * apart,
                (1 - self.share) * apart,
                mse,
            )
        )
        if len(real) < _FEWEST_AREAS or not direct.any():
            return not_run(TOO_FEW)
        gain, error, p_worse = _ratio(real, direct)
        low, middle, high = np.sqrt(np.maximum(gain + Z_95 * error * np.array([-1, 0, 1]), 0))
        is_worse = p_worse < SIGNIFICANCE
        of_gain = (
            f"In {len(real):,} areas with two clusters or more, the model's real error is "
            f"{middle:.2f} times the direct estimates' (95% interval {low:.2f} to {high:.2f})."
        )
        ratio, error, p_value = _ratio(real, claimed)
        worst = 200 * ndtr(Z_95 / np.sqrt(max(ratio + Z_95 * error, 1e-9))) - 100
        fails = p_value < SIGNIFICANCE and ratio > _TOLERATED
        of_intervals = (
            f"The real squared error is {max(ratio, 0):.1f} ± {error:.1f} times the MSE claimed "
            f"({format_p(p_value)}). "
            + (
                "The intervals are too short."
                if fails
                else f"These data cannot rule out a coverage as low as {worst:.0f}%."
            )
        )
        notices: list[Notice] = [WorseThanDirect(ratio=float(middle))] if is_worse else []
        notices += [IntervalsFailHeldOut(ratio=ratio)] if fails else []
        return [
            Finding(GAIN, middle, p_worse, is_worse, of_gain),
            Finding(INTERVALS, max(ratio, 0), p_value, fails, of_intervals),
        ], notices


TOO_FEW = f"Fewer than {_FEWEST_AREAS} areas have two clusters, so none can be held out."


def _deal(sample: Sample, seed: int) -> Array:
    """Each record's fold. A cell's clusters are dealt in turn, and a lone one is never held out."""
    layout = Layout(sample)
    # Clusters are put in order of their content first, so that the order of the rows has no effect.
    content = [layout.by_piece(each).astype(np.float32) for each in (layout.share, sample.y)]
    order = np.lexsort([*content, layout.cell_of_piece])
    shuffled = np.random.default_rng(seed).random(len(order))
    order = order[np.lexsort([shuffled, layout.cell_of_piece[order]])]
    of_piece = np.where(layout.clusters[layout.cell_of_piece] > 1, np.argsort(order) % FOLDS, -1)
    fold = np.full(len(sample.y), -1)
    fold[layout.counts] = of_piece[layout.piece]
    return fold


def _ratio(top: Array, bottom: Array) -> tuple[float, float, float]:
    """The ratio of two sums over areas, its standard error, and the p-value of its being over 1."""
    ratio, count = top.sum() / bottom.sum(), len(top)
    error = np.std(top - ratio * bottom, ddof=1) * np.sqrt(count) / bottom.sum()
    return float(ratio), float(error), float(stdtr(count - 1, (1 - ratio) / max(error, 1e-12)))


def check_held_out(
    sample: Sample, indicator: Indicator, observe: Observe, predict: Predict, seed: int
) -> tuple[list[Finding], list[Notice]]:
    trial = HeldOut.of(sample, observe, seed)
    if not trial.is_possible:
        return not_run(TOO_FEW)
    return trial.judge(indicator, *np.stack([predict(fold) for fold in trial.folds], axis=1))
