"""A whole population, its true values, and two-stage samples from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from saeflow.core.errors import InputError
from saeflow.core.indicators import indicator_named
from saeflow.core.table import Table
from saeflow.evidence.population.spec import PopulationSpec
from saeflow.io.tables import read_table
from saeflow.numerics.arrays import Array
from saeflow.numerics.weighted import cell_means

AREA, VALUE, PEOPLE, CLUSTER = "area", "value", "people", "cluster"
_AREAS_IN_A_DOMAIN = 6


def synthetic_records(seed: int) -> pd.DataFrame:
    """Incomes that follow none of the models: two skewed kinds of household, and some zeros."""
    rng, areas = np.random.default_rng(seed), 80
    area = np.arange(areas).repeat(rng.lognormal(5.8, 0.6, areas).astype(int) + 60)
    village = np.cumsum(np.diff(area, prepend=-1) | (rng.random(len(area)) < 0.04)) - 1
    urban = rng.random(village.max() + 1)[village] < rng.beta(1, 2, areas)[area]
    schooling = np.clip(rng.normal(rng.normal(7, 1.2, areas)[area] + 2 * urban, 3), 0, 17).round()
    members = 1 + rng.poisson(3 - 0.8 * urban)
    level = (
        0.004 * schooling**2 + 0.25 * urban - 0.06 * members + 0.1 * rng.standard_t(4, areas)[area]
    )
    level += rng.normal(0, 0.15, village.max() + 1)[village]
    spread = rng.uniform(0.3, 0.6, areas)[area]
    own = np.where(urban, rng.gumbel(0, spread), np.log(rng.gamma(spread**-2, spread**2)))
    income = np.round(100 * np.exp(level + own)) * (rng.random(len(area)) > 0.02)
    columns = {"code": area, "village": village, "income": income, "members": members}
    return pd.DataFrame({**columns, "urban": urban.astype(float), "schooling": schooling})


@dataclass(frozen=True)
class Population:
    """`records` is in order of cluster. Its covariates are renamed x0, x1 and so on."""

    spec: PopulationSpec
    records: pd.DataFrame
    left_out: int

    @classmethod
    def read(cls, spec: PopulationSpec, only_positive: bool = False) -> "Population":
        numbers = {VALUE: spec.value, **{f"x{i}": name for i, name in enumerate(spec.covariates)}}
        numbers |= {PEOPLE: spec.household_size} if spec.household_size else {}
        if spec.records is None:
            given = synthetic_records(spec.seed)
        else:
            codes = [name for name in (spec.area, spec.locality) if name]
            options = spec.records.model_dump(include={"sheet", "decimal", "encoding", "missing"})
            given = read_table(
                spec.records.file, columns=[*codes, *numbers.values()], text=codes, **options
            )
        table = Table(given, spec.area)
        table.require(spec.locality, *numbers.values())
        remedy = "The truth must be known for all: fill it in, or remove those records."
        records = pd.DataFrame({k: table.complete_numbers(v, remedy) for k, v in numbers.items()})
        for name in spec.indicators:
            indicator_named(name).check(table, spec.value, records[VALUE].to_numpy())
        table.problems.raise_any()
        records = records.assign(**{AREA: table.codes.position, PEOPLE: records.get(PEOPLE, 1.0)})
        # A cluster is a run of records in one locality or the next, whatever the file's order.
        chance = np.random.default_rng(spec.seed).random(len(records))
        place = (
            np.zeros(len(records))
            if spec.locality is None
            else Table(given, spec.locality).codes.position
        )
        records = records.iloc[np.lexsort([chance, place, records[AREA]])]
        records = records[records[VALUE] > 0] if only_positive else records
        size = records.groupby(AREA)[VALUE].transform("size")
        records, size = records[size >= 2 * spec.cluster_size], size[size >= 2 * spec.cluster_size]
        if records[AREA].nunique() < 10:
            raise InputError(
                f"{table.source}: fewer than 10 areas in '{spec.area}' have the records for two "
                "clusters. Lower cluster_size, or use larger areas."
            )
        within = records.groupby(AREA).cumcount() * (size // spec.cluster_size) // size
        area = pd.factorize(records[AREA])[0]
        records = records.assign(
            **{AREA: area, CLUSTER: pd.factorize(area * len(records) + within)[0]}
        )
        return cls(spec, records.reset_index(drop=True), len(table.codes) - int(area.max()) - 1)

    @property
    def covariates(self) -> list[str]:
        return [f"x{i}" for i in range(len(self.spec.covariates))]

    @cached_property
    def areas(self) -> pd.DataFrame:
        """What an office would know of each area: its size, and its means of the covariates."""
        area, people = self.records[AREA].to_numpy(), self.records[PEOPLE].to_numpy()
        count = area.max() + 1
        means = {
            x: cell_means(self.records[x].to_numpy(), people, area, count) for x in self.covariates
        }
        return pd.DataFrame({AREA: np.arange(count), "size": np.bincount(area, people), **means})

    def truth(self, indicator: str) -> Array:
        y, people, area = (self.records[name].to_numpy() for name in (VALUE, PEOPLE, AREA))
        line = self.spec.poverty_line
        return indicator_named(indicator).linearise(y, line, people, area, len(self.areas))[0]

    def sample(self, design: str, rng: np.random.Generator) -> pd.DataFrame:
        """Simple random samples at both stages. An area's clusters go as the root of its size."""
        records, spec = self.records, self.spec
        area = records.groupby(CLUSTER)[AREA].first().to_numpy()
        joined = _AREAS_IN_A_DOMAIN if design == "domains" else 1
        stratum, root = area // joined, np.sqrt(np.bincount(area))
        share = np.bincount(np.arange(len(root)) // joined, root / root.mean())
        wanted = np.maximum(np.round(spec.clusters_per_area * share), 2)[stratum]
        chosen, first = _choose(stratum, wanted, rng)
        drawn = records[chosen[records[CLUSTER]]]
        cluster, wanted = drawn[CLUSTER].to_numpy(), np.full(len(drawn), spec.take)
        group = 2 * cluster
        if design == "informative":
            upper = (drawn.groupby(CLUSTER)[VALUE].rank(method="first", pct=True) > 0.5).to_numpy()
            group, few = group + upper, spec.take // 4
            wanted = np.where(upper, few, spec.take - few)
        taken, second = _choose(group, wanted, rng)
        return drawn.assign(weight=first[cluster] * second, stratum=stratum[cluster])[taken]


def _choose(group: Array, wanted: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Which members a simple random sample of each group takes, and their weights."""
    rank = pd.Series(rng.random(len(group))).groupby(group).rank().to_numpy()
    size = np.bincount(group)[group]
    return rank <= wanted, size / np.minimum(wanted, size)
