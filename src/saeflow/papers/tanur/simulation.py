"""The paper's simulation: 27 scenarios, each a population and samples drawn from it."""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd

from saeflow.core.seeds import derive_seed
from saeflow.numerics.arrays import Array
from saeflow.papers.tanur import procedures
from saeflow.papers.tanur.procedures import Samples

SAMPLE_SIZES = np.array(
    [
        40,
        44,
        31,
        31,
        36,
        39,
        26,
        31,
        40,
        26,
        26,
        31,
        29,
        16,
        29,
        23,
        16,
        10,
        6,
        7,
        29,
        5,
        12,
        11,
        3,
        10,
        4,
    ]
)
# ρ, σ²v and σ²w.
SCENARIOS = list(itertools.product((0.1, 0.5, 0.9), (0.006, 0.06, 0.6), (0.002, 0.02, 0.2)))
OURS = "Empirical best"
# As the printed tables seem to have been made, and as the paper's method states them.
PAPERS_TWO = ("SAE-AR1-ME", "SAE-AR1")
AS_STATED = ("SAE-AR1-ME, by equation 29", "SAE-AR1, by equation 29 with ½σ²e")
_BETA, _ALPHA, _MEAN_W = np.array([0.96, -9.34, 4186.77]), 0.92, 13
_X_RANGES, _TIME_VARIANCE, _UNIT_VARIANCE = np.array([0.03, 0.0003]), 0.01, 0.12
_UNITS_PER_RECORD = 100


def scenario_label(number: int) -> str:
    return "ρ {}, σ²v {}, σ²w {}".format(*SCENARIOS[number - 1])


@dataclass(frozen=True)
class Population:
    """`units` holds every unit, as one sample."""

    units: Samples

    @classmethod
    def draw(cls, number: int, rng: np.random.Generator) -> "Population":
        (rho, area_variance, w_variance), areas = SCENARIOS[number - 1], len(SAMPLE_SIZES)
        sizes = np.tile(_UNITS_PER_RECORD * SAMPLE_SIZES, 2)
        x = rng.uniform(0, _X_RANGES[:, None], (2, sizes.sum()))
        w, v = rng.normal(_MEAN_W, w_variance**0.5, areas), rng.normal(0, area_variance**0.5, areas)
        first = rng.normal(0, (_TIME_VARIANCE / (1 - rho**2)) ** 0.5, areas)
        second = rng.normal(rho * first, _TIME_VARIANCE**0.5)
        effects = (_ALPHA * w + v + np.array([first, second])).ravel().repeat(sizes)
        log_y = rng.normal(_BETA[0] + _BETA[1:] @ x + effects, _UNIT_VARIANCE**0.5)
        return cls(Samples(log_y[None], x[None], w, _UNITS_PER_RECORD * SAMPLE_SIZES))

    def sample(self, count: int, rng: np.random.Generator) -> Samples:
        """Simple random samples without replacement: any unit drawn twice is drawn again."""
        sizes, n = np.tile(self.units.n, 2), np.tile(SAMPLE_SIZES, 2)
        start, size = (np.cumsum(sizes) - sizes).repeat(n), sizes.repeat(n)
        rows = start + (rng.random((count, len(start))) * size).astype(int)
        while True:
            rows.sort(axis=1)
            sample, record = np.nonzero(rows[:, 1:] == rows[:, :-1])
            if not len(sample):
                break
            rows[sample, record] = start[record] + rng.integers(size[record])
        x = np.stack([each[rows] for each in self.units.x[0]], axis=1)
        return Samples(self.units.log_y[0][rows], x, self.units.w, SAMPLE_SIZES)

    def totals(self, beta: Array) -> Array:
        """Σ exp(x'β) over each cell's units, for every row of `beta`.

        The rows differ so little that a second-order cumulant expansion about their mean is exact
        to five digits, at a thousandth of the cost.
        """
        units, centre = self.units, beta.mean(axis=0)
        weight, x = np.exp(units.linear(centre[None]))[0], units.x[0]
        total = units.cell_sums(weight)
        mean = units.cell_sums(weight * x) / total
        spread = units.cell_sums(weight * x[:, None] * x) / total - mean[:, None] * mean
        step = (beta - centre)[:, :3]
        change = step[:, :1, None] + np.einsum("rk,ktm->rtm", step[:, 1:], mean)
        return total * np.exp(
            change
            + np.einsum("rk,rl,kltm->rtm", step[:, 1:], step[:, 1:], spread, optimize=True) / 2
        )

    def predict(self, samples: Samples, beta: Array, shift: Array) -> Array:
        """Equation 29: the sample's own values, and predictions for the other units."""
        others = self.totals(beta) - samples.cell_sums(np.exp(samples.linear(beta)))
        totals = samples.cell_sums(np.exp(samples.log_y)) + others * np.exp(shift)
        return totals.sum(axis=1) / (2 * self.units.n)


def predictions(population: Population, samples: Samples) -> dict[str, Array]:
    """Each predictor's district means."""
    found = procedures.variance_components(samples)
    half_unit = found.unit[:, None] / 2
    noisy = procedures.sae_ar1_me(samples, found)
    plain = procedures.sae_ar1(samples, found)
    half_spread = (noisy.alpha**2 * found.of_w)[:, None] / 2
    beta, shift, converged = procedures.empirical_best(samples)
    noisy_means, plain_means = (
        samples.district_means(each.fitted(samples)) for each in (noisy, plain)
    )
    return {
        "SAE-AR1-ME": noisy_means,
        "SAE-AR1": plain_means * np.exp(-half_unit),
        OURS: np.where(converged[:, None], population.predict(samples, beta, shift), np.nan),
        "SAE-AR1-ME, with no lognormal correction": noisy_means * np.exp(-half_unit - half_spread),
        "SAE-AR1, with ½σ²e": plain_means,
        AS_STATED[0]: population.predict(samples, noisy.beta, noisy.shift[:, None]),
        AS_STATED[1]: population.predict(samples, plain.beta, plain.shift[:, None]),
    }


def run_scenario(number: int, samples: int, populations: int) -> pd.DataFrame:
    """Population 1 gets all the samples. The others, which show the spread, get a tenth."""
    rows = []
    for index in range(1, populations + 1):
        seed, count = (
            derive_seed("tanur", number, index),
            samples if index == 1 else max(samples // 10, 10),
        )
        rng = np.random.default_rng(seed)
        population = Population.draw(number, rng)
        truth = population.units.district_means(np.exp(population.units.log_y))
        for name, estimates in predictions(population, population.sample(count, rng)).items():
            rmse = np.sqrt(np.nanmean((estimates - truth) ** 2, axis=0))
            rows.append(
                {
                    "scenario": scenario_label(number),
                    "population": index,
                    "seed": seed,
                    "samples": count,
                    "failed": int(np.isnan(estimates[:, 0]).sum()),
                    "predictor": name,
                    "relative_bias": np.nanmean(estimates / truth - 1),
                    "rmse": rmse.mean(),
                    "cv": 100 * np.mean(rmse / truth),
                }
            )
    return pd.DataFrame(rows)
