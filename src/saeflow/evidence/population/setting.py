"""A population as the five papers would meet it: positive spending, on a map, over four periods."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from saeflow.core.seeds import derive_seed
from saeflow.evidence.population.sampling import AREA, VALUE, Population
from saeflow.evidence.population.spec import PopulationSpec
from saeflow.numerics.arrays import Array

PERIOD, PERIODS = "period", 4
# The papers have 11 to 27 areas.
_SYNTHETIC_AREAS = 30


@dataclass(frozen=True)
class Setting:
    """The last of the `periods` is the one to estimate."""

    periods: list[Population]
    neighbours: pd.DataFrame

    @classmethod
    def of(cls, spec: PopulationSpec) -> "Setting":
        """Households count once, as in the papers. A file is the same in every period."""
        population = Population.read(spec.model_copy(update={"household_size": None}), True)
        records = population.records
        if spec.records is None:
            records = records[records[AREA] < _SYNTHETIC_AREAS]
        places = _places(records[AREA].nunique())
        factors = np.ones((PERIODS, len(places)))
        if spec.records is None:
            factors = _map_and_time(places, np.random.default_rng(derive_seed(spec.seed, "map")))
        periods = [
            replace(
                population, records=records.assign(**{VALUE: records[VALUE] * f[records[AREA]]})
            )
            for f in factors
        ]
        pairs = np.argwhere(np.abs(places[:, None] - places).sum(axis=2) == 1)
        return cls(periods, pd.DataFrame(pairs, columns=["area", "neighbour"]))

    @property
    def now(self) -> Population:
        return self.periods[-1]

    def sample(self, periods: int, seed: int, index: int) -> pd.DataFrame:
        """A new stratified sample in each of the last `periods`."""
        return pd.concat(
            (
                self.periods[period]
                .sample("stratified", np.random.default_rng([seed, index, period]))
                .assign(**{PERIOD: period})
                for period in range(PERIODS - periods, PERIODS)
            ),
            ignore_index=True,
        )


def _places(count: int) -> Array:
    """Rows and columns of a square grid, filled back and forth, so consecutive codes adjoin."""
    width = int(np.ceil(count**0.5))
    row, column = np.divmod(np.arange(count), width)
    return np.column_stack([row, np.where(row % 2, width - 1 - column, column)])


def _map_and_time(places: Array, rng: np.random.Generator) -> Array:
    """Spending falls away from two cities, and grows at each area's own pace, with shocks."""
    cities = places[rng.choice(len(places), 2, replace=False)]
    distance = np.linalg.norm(places[:, None] - cities, axis=2).min(axis=1)
    growth = np.arange(PERIODS)[:, None] * rng.uniform(0, 0.06, len(places))
    return np.exp(0.4 / (1 + distance) + growth + 0.02 * rng.standard_t(4, growth.shape))
