"""The validation's scenarios: how to draw a data set with a known truth, and how to fit it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from saeflow.core.indicators import indicator_named
from saeflow.evidence import linked, several_outcomes, synthetic
from saeflow.evidence.synthetic import Case, Seed
from saeflow.survey.smoothing import smooth_variances

SIZES = (20, 100, 500)
_POVERTY_LINE = 15.0
_FREEDOM = 5


@dataclass(frozen=True)
class Scenario:
    """`effort` scales the number of replicates. `under_model`: all assumptions hold."""

    title: str
    model: str
    draw: Callable[[int, Seed], Case]
    options: dict[str, Any] = field(default_factory=dict)
    effort: float = 1
    under_model: bool = True


def _estimated_variances(smoothing: Any, areas: int, seed: Seed) -> Case:
    """Each variance is seen only through a χ² on five degrees of freedom."""
    case, rng = (
        synthetic.independent_areas(areas, seed),
        np.random.default_rng([*np.ravel(seed), 2]),
    )
    data = case.data.assign(
        v=case.data["v"] * rng.chisquare(_FREEDOM, areas) / _FREEDOM, n=_FREEDOM + 1
    )
    smoothed = smooth_variances(
        data, area="code", estimate="y", variance="v", n="n", method=smoothing
    )
    return Case(case.arguments | {"data": data.assign(v=smoothed.variance)}, case.truth)


def _lognormal_areas(areas: int, seed: Seed) -> Case:
    case = synthetic.independent_areas(areas, seed)
    y = np.exp(0.2 * case.data["y"])
    data = case.data.assign(y=y, v=0.2**2 * case.data["v"] * y**2)
    return Case(case.arguments | {"data": data, "transform": "log"}, np.exp(0.2 * case.truth))


def _indicator(name: str, areas: int, seed: Seed) -> Case:
    case = synthetic.households(areas, seed, log=True)
    indicator, y = indicator_named(name), case.arguments["population"]["y"].to_numpy()
    line = None if indicator.poverty_order is None else _POVERTY_LINE
    truth = indicator.linearise(
        y, line, np.ones(len(y)), np.arange(areas).repeat(len(y) // areas), areas
    )[0]
    return Case(case.arguments | {"indicator": name, "poverty_line": line}, truth)


def noisy_households(areas: int, seed: Seed) -> Case:
    """The area covariate w is seen with error variances from 0.05 to 1."""
    case, rng = synthetic.households(areas, seed), np.random.default_rng([*np.ravel(seed), 2])
    population, variance = case.arguments["population"], rng.uniform(0.05, 1, areas)
    size = len(population) // areas
    population = population.assign(
        w=population["w"] + rng.normal(0, variance**0.5).repeat(size), vw=variance.repeat(size)
    )
    tables = {"population": population, "data": population.loc[case.data.index]}
    return Case(case.arguments | tables | {"covariate_variance": {"w": "vw"}}, case.truth)


def _spatial(structure: str, rho: float) -> Scenario:
    draw = partial(synthetic.spatial_areas, structure=structure, rho=rho)
    return Scenario(
        f"{structure.upper()}, ρ = {rho}".replace("LEROUX", "Leroux"),
        "spatial_fay_herriot",
        draw,
        {"structure": structure},
        0.5,
    )


def _units(title: str, draw: Callable[[int, Seed], Case], effort: float = 0.3) -> Scenario:
    return Scenario(title, "nested_error", draw, effort=effort)


def _several(title: str, draw: Callable[..., Case], *keep: str, **design: float) -> Scenario:
    return Scenario(title, "multivariate_fay_herriot", partial(draw, keep=list(keep), **design))


_NEAR_ZERO = partial(synthetic.independent_areas, sigma2=0.05)
SCENARIOS = {
    "fay_herriot": Scenario("REML", "fay_herriot", synthetic.independent_areas),
    "log": Scenario("Log transform", "fay_herriot", _lognormal_areas),
    "near_zero": Scenario("Area variance near zero, REML", "fay_herriot", _NEAR_ZERO),
    "adjusted": Scenario(
        "Area variance near zero, adjusted REML", "fay_herriot", _NEAR_ZERO, {"method": "adjusted"}
    ),
    "small": Scenario(
        "Small area variance, REML", "fay_herriot", partial(synthetic.independent_areas, sigma2=0.2)
    ),
    "estimated": Scenario(
        "Estimated sampling variances",
        "fay_herriot",
        partial(_estimated_variances, "none"),
        under_model=False,
    ),
    "smoothed": Scenario(
        "The same, smoothed by chi_square",
        "fay_herriot",
        partial(_estimated_variances, "chi_square"),
        under_model=False,
    ),
    "within": Scenario("Inside larger areas", "fay_herriot", synthetic.nested_areas),
    "arcsine": Scenario(
        "Rates near 0.3, arcsine",
        "fay_herriot",
        partial(synthetic.rates, level=-0.9),
        {"transform": "arcsine"},
        under_model=False,
    ),
    "logit": Scenario(
        "Rates near 0.12, logit", "fay_herriot", synthetic.rates, {"transform": "logit"}, 0.5
    ),
    "binomial": Scenario("Rates near 0.12", "binomial", synthetic.rates, effort=0.5),
    "binomial_rare": Scenario(
        "Rates near 0.03", "binomial", partial(synthetic.rates, level=-3.6), effort=0.5
    ),
    "binomial_within": Scenario(
        "Inside larger areas", "binomial", partial(synthetic.rates, within=0.25), effort=0.3
    ),
    "poisson": Scenario("Rates near 0.02", "poisson", synthetic.counts, effort=0.5),
    "poisson_within": Scenario(
        "Inside larger areas", "poisson", partial(synthetic.counts, within=0.16), effort=0.3
    ),
    "auto": Scenario(
        "Lognormal mean, three candidates", "auto", synthetic.clustered_survey, effort=0.15
    ),
    "binomial_space": Scenario("With neighbours", "binomial", linked.linked_rates, effort=0.15),
    "binomial_space_time": Scenario(
        "Rates near 0.03, with neighbours and periods",
        "binomial",
        partial(linked.linked_rates, periods=3, level=-3.6),
        effort=0.15,
    ),
    "poisson_time": Scenario(
        "With periods",
        "poisson",
        partial(linked.linked_counts, periods=3, structure=None),
        effort=0.1,
    ),
    "poisson_space_time": Scenario(
        "With neighbours and periods",
        "poisson",
        partial(linked.linked_counts, periods=3, structure="leroux"),
        effort=0.1,
    ),
    "auto_space": Scenario("With neighbours", "auto", linked.linked_survey, effort=0.1),
    "auto_space_time": Scenario(
        "With neighbours and periods", "auto", partial(linked.linked_survey, periods=3), effort=0.05
    ),
    "ybarra_lohr": Scenario("Unequal covariate errors", "ybarra_lohr", synthetic.noisy_covariate),
    "sar": _spatial("sar", 0.5),
    "sar_near_one": _spatial("sar", 0.95),
    "car": _spatial("car", 0.7),
    "leroux": _spatial("leroux", 0.7),
    "leroux_near_one": _spatial("leroux", 0.98),
    "ar1": Scenario("AR(1), ρ = 0.5", "rao_yu", synthetic.panel, effort=0.5),
    "ar1_near_one": Scenario(
        "AR(1), ρ = 0.95", "rao_yu", partial(synthetic.panel, rho=0.95), effort=0.5
    ),
    "random_walk": Scenario(
        "Random walk",
        "rao_yu",
        partial(synthetic.panel, process="random_walk"),
        {"process": "random_walk"},
        0.5,
    ),
    "space_time": Scenario("SAR, ρ = 0.5, with AR(1)", "rao_yu", linked.spatial_panel, effort=0.3),
    "space_time_near_one": Scenario(
        "SAR, ρ = 0.95, with AR(1)",
        "rao_yu",
        partial(linked.spatial_panel, rho_space=0.95),
        effort=0.3,
    ),
    "two_outcomes": _several("Two outcomes, ρ = 0.6", several_outcomes.two_outcomes, "y", "z"),
    "two_outcomes_tied": _several(
        "Two outcomes, ρ = 0.95", several_outcomes.two_outcomes, "y", "z", rho=0.95
    ),
    "share": _several("One's share of their total", several_outcomes.two_outcomes, "share"),
    "share_of_spending": _several(
        "A share of spending, from a clustered survey", several_outcomes.spending, "share"
    ),
    "unit_mean": _units("Mean", synthetic.households),
    "unit_near_zero": _units(
        "Mean, area variance near zero", partial(synthetic.households, sigma2=0.002)
    ),
    "unit_log": _units("Mean, log transform", partial(synthetic.households, log=True)),
    "unit_ar1": _units(
        "Mean, AR(1) over four periods", partial(synthetic.households, periods=4, size=50), 0.1
    ),
    "unit_noisy": _units("Mean, noisy area covariate", noisy_households),
    "poverty_rate": _units("Poverty rate", partial(_indicator, "poverty_rate")),
    "poverty_gap": _units("Poverty gap", partial(_indicator, "poverty_gap")),
    "gini": _units("Gini", partial(_indicator, "gini"), 0.15),
    **{
        f"census_{name}": Scenario(
            title, "census_eb", partial(synthetic.census, indicator=name), effort=0.1
        )
        for name, title in (("mean", "Mean"), ("poverty_rate", "Poverty rate"), ("gini", "Gini"))
    },
    "spatial_bayes": Scenario(
        "Leroux, ρ = 0.7",
        "spatial_bayes",
        partial(synthetic.spatial_areas, structure="leroux", rho=0.7),
        effort=0.3,
    ),
    "skew_normal_bayes": Scenario(
        "λ = 4, three periods",
        "skew_normal_bayes",
        partial(synthetic.skewed_panel, periods=3),
        effort=0.04,
    ),
}
