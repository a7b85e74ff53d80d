"""The benchmark's jobs: what saeflow does, and what its peer is given to do the same."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from saeflow.core.fit import Fit
from saeflow.evidence import synthetic
from saeflow.evidence.synthetic import Case
from saeflow.models.registry import model_function

SEED = 2026
POVERTY_LINE = 15.0
_HOUSEHOLDS_PER_AREA = 5000


@dataclass(frozen=True)
class Job:
    """`peer` is an R package and its function in `rcheck/r`, or "svy-sae" and its task.

    `target` is the least ratio of the peer's time to ours, and `tolerance` the largest gap
    between their estimates, in our RMSEs. `grows` adds a run at ten times the size.
    """

    title: str
    size: int
    draw: Callable[[int], Case]
    model: str
    peer: tuple[str, str] | None = None
    target: float | None = None
    tolerance: float = 0.01
    variants: tuple[dict[str, Any], ...] = ({},)
    peer_options: dict[str, Any] = field(default_factory=dict)
    grows: bool = True

    def fit(self, case: Case) -> list[Fit]:
        return [model_function(self.model)(**case.arguments, **each) for each in self.variants]


def _households(size: int) -> Case:
    areas = size // _HOUSEHOLDS_PER_AREA
    return synthetic.households(areas, SEED, size=_HOUSEHOLDS_PER_AREA, sample=50, log=True)


def _census(size: int, per_area: int = _HOUSEHOLDS_PER_AREA, **options: Any) -> Case:
    case = synthetic.census(
        size // per_area, SEED, per_area, min(50, per_area // 10), "poverty_rate"
    )
    wanted = {"indicators": ["mean", "poverty_rate", "poverty_gap", "gini"], "seed": SEED}
    return Case(case.arguments | wanted | options, case.truth)


def _survey(areas: int, records: int) -> Case:
    return synthetic.clustered_survey(areas, SEED, records, candidates=10)


def skewed_case(reference: Path | None, areas: int) -> Case:
    """The table at `reference`, or else a synthetic one of the same shape."""
    case = synthetic.skewed_panel(areas, SEED)
    data = case.data if reference is None else pd.read_csv(reference, dtype={"code": str})
    options = {"data": data, "priors": "published", "estimand": "location", "seed": SEED}
    return Case(case.arguments | options, np.full(len(data), np.nan))


def jobs(reference: Path | None = None) -> dict[str, Job]:
    independent, spatial = (
        partial(f, seed=SEED) for f in (synthetic.independent_areas, synthetic.spatial_areas)
    )
    unit: dict[str, Any] = {"seed": SEED, "threads": 2, "progress": False}
    indicators = (
        {"indicator": "poverty_rate", "poverty_line": POVERTY_LINE, **unit},
        {"indicator": "gini", **unit},
    )
    default = {"precision": 1e-4}
    return {
        "fay_herriot": Job(
            "Fay-Herriot, 7,277 areas",
            7277,
            independent,
            "fay_herriot",
            ("sae", "sae_fay_herriot"),
            2000,
            peer_options=default,
        ),
        "villages": Job(
            "Fay-Herriot, 83,000 areas", 83_000, independent, "fay_herriot", ("svy-sae", "area"), 10
        ),
        "binomial": Job(
            "Binomial, 83,000 areas",
            83_000,
            partial(synthetic.rates, seed=SEED),
            "binomial",
            grows=False,
        ),
        "estimate": Job(
            "estimate, 300 areas and 7,000 records",
            7000,
            partial(_survey, 300),
            "auto",
            variants=({"seed": SEED},),
            grows=False,
        ),
        "estimate_national": Job(
            "estimate, 7,300 areas and 345,000 records",
            345_000,
            partial(_survey, 7300),
            "auto",
            variants=({"seed": SEED},),
            grows=False,
        ),
        "ybarra_lohr": Job(
            "Ybarra-Lohr jackknife, 514 areas",
            514,
            partial(synthetic.noisy_covariate, seed=SEED),
            "ybarra_lohr",
            ("saeME", "saeme_jackknife"),
            1000,
            0.05,
        ),
        "sar": Job(
            "SAR, 2,025 areas",
            2025,
            spatial,
            "spatial_fay_herriot",
            ("sae", "sae_spatial"),
            60,
            peer_options=default,
        ),
        "rao_yu": Job(
            "Rao-Yu, 200 areas by 5",
            200,
            partial(synthetic.panel, seed=SEED),
            "rao_yu",
            ("sae2", "sae2_rao_yu"),
            1000,
            peer_options={"precision": 1e-6},
        ),
        "poverty": Job(
            "Poverty and Gini, 2.5 million households",
            2_500_000,
            _households,
            "nested_error",
            ("svy-sae", "unit"),
            2,
            0.5,
            indicators,
        ),
        "gini": Job(
            "nested_error's Gini, 2.5 million households",
            2_500_000,
            _households,
            "nested_error",
            variants=indicators[1:],
            grows=False,
        ),
        "census": Job(
            "census_eb, four indicators, 2.5 million households",
            2_500_000,
            _census,
            "census_eb",
            grows=False,
        ),
        "emdi": Job(
            "census_eb's textbook recipe, 25,000 households",
            25_000,
            partial(
                _census, per_area=250, method="reml", errors="normal", transform="log", cluster=None
            ),
            "census_eb",
            ("emdi", "emdi_ebp"),
            300,
            0.7,
            peer_options={"draws": 50, "replicates": 50},
            grows=False,
        ),
        "skew_normal": Job(
            "Skew-normal sampler, per effective draw",
            17,
            partial(skewed_case, reference),
            "skew_normal_bayes",
            ("rjags", "jags_skew_normal"),
            30,
            0.2,
            peer_options={"integrated": False, "iterations": 150_000},
            grows=False,
        ),
        "sar_subdistricts": Job(
            "SAR, 7,225 areas", 7225, spatial, "spatial_fay_herriot", grows=False
        ),
        "sar_villages": Job(
            "SAR, 83,000 areas", 83_000, spatial, "spatial_fay_herriot", grows=False
        ),
        "spatial_bayes": Job(
            "Spatial Bayes, 514 areas",
            514,
            spatial,
            "spatial_bayes",
            variants=({"seed": SEED, "threads": 2},),
            grows=False,
        ),
    }
