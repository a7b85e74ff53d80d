"""The benchmark's jobs: what saeflow does, and what its peers are given to do the same."""

from dataclasses import replace
from functools import partial
from typing import Any

from saeflow.evidence import linked, synthetic
from saeflow.evidence.several_outcomes import two_outcomes
from saeflow.evidence.speed.job import SVY, Job, Peer, SamplerJob
from saeflow.evidence.speed.simulation import SimulationJob, draw_samples
from saeflow.evidence.synthetic import Case

SEED = 2026
_POVERTY_LINE = 15.0
_HOUSEHOLDS_PER_AREA = 5000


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


def _seeded(draw: Any, **options: Any) -> Any:
    return partial(draw, seed=SEED, **options)


def _fay_herriot(areas: int, *peers: Peer, grows: bool = False) -> Job:
    draw = _seeded(synthetic.independent_areas)
    return Job(f"Fay-Herriot, {areas:,} areas", areas, draw, "fay_herriot", peers, grows=grows)


def _spatial(title: str, model: str, areas: int, *peers: Peer, **more: Any) -> Job:
    draw = _seeded(synthetic.spatial_areas)
    return Job(f"{title}, {areas:,} areas", areas, draw, model, peers, **more)


def _panel(areas: int, *peers: Peer, **more: Any) -> Job:
    title, draw = f"Rao-Yu with neighbours, {areas:,} areas by 5", _seeded(linked.spatial_panel)
    return Job(title, areas, draw, "rao_yu", peers, **more)


def _linked(title: str, draw: Any, model: str, periods: int = 1) -> Job:
    """Only those of one period are grown, since the others would take many minutes."""
    draw = _seeded(draw, periods=periods)
    return Job(f"{title}, 7,300 areas", 7300, draw, model, grows=periods == 1, at_most=60)


_SEEDED = ({"seed": SEED},)
_FASTSAE = Peer("fastsae", "timed_fastsae", 1)
_PRINTING = Peer("fastsae", "timed_fastsae", options={"printing": True}, remark="printing")
_SAE, _EMDI, _SVY = Peer("sae", "timed_sae"), Peer("emdi", "timed_emdi"), Peer(SVY, "area")
_sar = partial(_spatial, "SAR", "spatial_fay_herriot")
_bayes = partial(_spatial, "Spatial Bayes", "spatial_bayes", variants=_SEEDED)
_POVERTY = {"indicator": "poverty_rate", "poverty_line": _POVERTY_LINE, "seed": SEED}
_GINI = {"indicator": "gini", "seed": SEED}

# A job comes after the one that its aim is a multiple of.
JOBS = {
    "districts": _fay_herriot(100, _FASTSAE, _PRINTING, _SAE, _EMDI, _SVY),
    "all_districts": _fay_herriot(514, _FASTSAE, _PRINTING, _SAE, _EMDI, _SVY),
    "thousand": _fay_herriot(1000, _FASTSAE, _SAE, _EMDI, _SVY),
    "fay_herriot": _fay_herriot(7277, _FASTSAE, replace(_SAE, aim=2000), _SVY, grows=True),
    "villages": _fay_herriot(83_000, replace(_SVY, aim=10), grows=True),
    "multivariate": Job(
        "Two outcomes, 200 areas",
        200,
        _seeded(two_outcomes, keep=["y", "z"]),
        "multivariate_fay_herriot",
        (Peer("metafor", "timed_metafor"),),
        ({"derived": None},),
        grows=True,
    ),
    "share": Job(
        "Two outcomes and their share, 7,300 areas",
        7300,
        _seeded(two_outcomes),
        "multivariate_fay_herriot",
        grows=True,
    ),
    "ybarra_lohr": Job(
        "Ybarra-Lohr jackknife, 514 areas",
        514,
        _seeded(synthetic.noisy_covariate),
        "ybarra_lohr",
        (Peer("saeME", "saeme_jackknife", 1000, 0.05),),
        grows=True,
    ),
    "sar_districts": _sar(400, _FASTSAE, _SAE, _EMDI),
    "sar": _sar(2025, _FASTSAE, replace(_SAE, aim=60), grows=True),
    "sar_subdistricts": _sar(7300),
    "sar_villages": _sar(83_000),
    "spatial_bayes": _bayes(2025, grows=True, at_most=15, times="sar"),
    "spatial_bayes_national": _bayes(7300, at_most=60),
    "rao_yu": Job(
        "Rao-Yu, 200 areas by 5",
        200,
        _seeded(synthetic.panel),
        "rao_yu",
        (Peer("sae2", "sae2_rao_yu", 1000, options={"precision": 1e-6}),),
        grows=True,
    ),
    "space_time": _panel(200, Peer("sae", "sae_space_time", 500, options={"precision": 1e-4})),
    "space_time_large": _panel(2025, grows=True, at_most=25, times="sar"),
    "binomial": Job(
        "Binomial, 8,300 areas", 8300, _seeded(synthetic.rates), "binomial", grows=True
    ),
    "binomial_spatial": _linked("Binomial with neighbours", linked.linked_rates, "binomial"),
    "poisson_spatial": _linked("Poisson with neighbours", linked.linked_counts, "poisson"),
    "binomial_space_time": _linked(
        "Binomial with neighbours and 3 periods", linked.linked_rates, "binomial", periods=3
    ),
    "estimate_spatial": replace(
        _linked("estimate with neighbours", linked.linked_survey, "auto"), variants=_SEEDED
    ),
    "estimate_space_time": replace(
        _linked("estimate with neighbours and 3 periods", linked.linked_survey, "auto", periods=3),
        variants=_SEEDED,
    ),
    "estimate": Job(
        "estimate, 300 areas and 7,000 records", 7000, partial(_survey, 300), "auto", (), _SEEDED
    ),
    "estimate_national": Job(
        "estimate, 7,300 areas and 345,000 records",
        345_000,
        partial(_survey, 7300),
        "auto",
        variants=_SEEDED,
    ),
    "poverty": Job(
        "nested_error's poverty rate and Gini, 250,000 households",
        250_000,
        _households,
        "nested_error",
        (Peer(SVY, "unit", 2, 0.5, {"line": _POVERTY_LINE}),),
        (_POVERTY, _GINI),
        grows=True,
    ),
    "census": Job(
        "census_eb, four indicators, 250,000 households",
        250_000,
        _census,
        "census_eb",
        grows=True,
    ),
    "emdi": Job(
        "census_eb's textbook recipe, 25,000 households",
        25_000,
        partial(
            _census, per_area=250, method="reml", errors="normal", transform="log", cluster=None
        ),
        "census_eb",
        (Peer("emdi", "emdi_ebp", 300, 0.7, {"draws": 50, "replicates": 50}),),
    ),
    "skew_normal": SamplerJob(
        "Skew-normal sampler, per effective draw",
        17,
        _seeded(synthetic.skewed_panel),
        "skew_normal_bayes",
        (Peer("rjags", "jags_skew_normal", 30, 0.2, {"integrated": False}),),
        _SEEDED,
    ),
    "simulation": SimulationJob(
        "West Java simulation, 200 REML fits",
        200,
        _seeded(draw_samples),
        "",
        (Peer("lme4", "lmer_loop", 50, 0.05),),
    ),
}
