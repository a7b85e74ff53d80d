"""From a fitted nested-error model to each cell's indicator, with its bootstrap MSE.

The MSE follows Butar and Lahiri (2003): the variance of the indicator given the sample, corrected
for its bias, plus the spread of the estimate over bootstrap refits of the parameters.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from saeflow.core.design import Scaling
from saeflow.core.progress import progress_bar
from saeflow.numerics.arrays import Array
from saeflow.numerics.time.blocks import BlockModel
from saeflow.numerics.unit.design import UnitDesign
from saeflow.numerics.unit.gini import predict_gini
from saeflow.numerics.unit.prediction import Parameters, Remainder, Target


class Effort(NamedTuple):
    """The number of bootstrap refits and of simulated populations, and how to run them."""

    replicates: int
    draws: int
    seed: int
    threads: int
    progress: bool | None


@dataclass(frozen=True)
class Refits:
    """On the model's scale. Row 0 is the fit; the rest are bootstrap refits, on the real sample."""

    beta: Array
    unit_variance: Array
    effect: Array
    variance: Array
    corrected_variance: Array
    failed: int

    def row(self, index: int) -> Parameters:
        return Parameters(
            self.beta[index], self.unit_variance[index], self.effect[index], self.variance[index]
        )


@dataclass(frozen=True)
class CellPrediction:
    estimate: Array
    from_effect: Array  # the variance due to the unknown area effect
    from_units: Array  # and to the unsampled units' own errors
    deviations: Array  # of the estimate, a row per refit


def bootstrap(
    design: UnitDesign,
    model: BlockModel,
    point: Array,
    scaling: Scaling,
    effort: Effort,
) -> Refits:
    replicates, rng = effort.replicates, np.random.default_rng(effort.seed)
    fit = model.regress(point[None])
    betas, points = [fit.beta], [point[None]]
    effects, variances, failed = [fit.predicted_effects()], [fit.conditional_variance()], 0
    with progress_bar(replicates, "Bootstrap", effort.progress) as bar:
        for batch in design.batches(replicates):
            simulated = design.simulate(point, batch.stop - batch.start, rng)
            optimum = simulated.fit(point, thorough=False)
            refit = simulated.regress(optimum.point)
            beta = fit.beta + refit.beta
            contrast = np.column_stack([-beta, np.ones(len(beta))])
            residual = np.einsum("rk,ktm->rtm", contrast, model.columns[0])
            effects.append(np.einsum("rstm,rtm->rsm", refit.gain(), residual))
            variances.append(refit.conditional_variance())
            betas.append(beta)
            points.append(optimum.point)
            failed += int(np.sum(~optimum.converged))
            bar.update(len(beta))
    variance = scaling.unit**2 * np.concatenate(variances).reshape(replicates + 1, -1)
    return Refits(
        scaling.offset + scaling.unit * np.concatenate(betas) @ scaling.basis.T,
        scaling.unit**2 * np.concatenate(points)[:, -1],
        scaling.unit * np.concatenate(effects).reshape(replicates + 1, -1),
        variance,
        # Refits normally fall short, by the bias. Near a variance of zero they overshoot, and
        # that excess measures what the fit has missed.
        variance[0] + np.abs(variance[0] - variance[1:].mean(axis=0)),
        failed,
    )


def predict_average(
    target: Target,
    units: Remainder,
    groups: Remainder,
    observed: Array,
    size: Array,
    refits: Refits,
) -> CellPrediction:
    """The estimate uses every unit. The MSE uses `groups`, which stand for them."""
    fit = refits.row(0)
    base = target.total(groups, fit)
    moved = [target.total(groups, refits.row(i)) - base for i in range(1, len(refits.beta))]
    effect, own = target.total_variance(groups, replace(fit, variance=refits.corrected_variance))
    estimate = (observed + target.total(units, fit)) / size
    return CellPrediction(estimate, effect / size**2, own / size**2, np.array(moved) / size)


def predict_ginis(
    units: Remainder,
    sample_cell: Array,
    logs: Array,
    size: Array,
    refits: Refits,
    effort: Effort,
) -> CellPrediction:
    _, draws, seed, threads, progress = effort
    order = np.lexsort([logs, sample_cell])
    logs, edges = logs[order], np.arange(len(size) + 1)
    sampled, others = np.searchsorted(sample_cell[order], edges), np.searchsorted(units.cell, edges)

    def one_cell(cell: int) -> tuple[float, float, Array]:
        return predict_gini(
            logs[sampled[cell] : sampled[cell + 1]],
            units.x[others[cell] : others[cell + 1]],
            refits.beta,
            refits.unit_variance,
            refits.effect[:, cell],
            refits.corrected_variance[cell],
            draws,
            np.random.default_rng([seed, cell]),
        )

    estimate, variance = np.full((2, len(size)), np.nan)
    deviations = np.zeros((len(refits.beta) - 1, len(size)))
    cells = np.flatnonzero(size > 0).tolist()
    with (
        threadpool_limits(1),
        ThreadPoolExecutor(threads) as pool,
        progress_bar(len(cells), "Gini", progress) as bar,
    ):
        for cell, result in zip(cells, pool.map(one_cell, cells), strict=True):
            estimate[cell], variance[cell], deviations[:, cell] = result
            bar.update()
    return CellPrediction(estimate, np.zeros(len(size)), variance, deviations)
