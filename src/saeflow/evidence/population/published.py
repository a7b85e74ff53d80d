"""Each paper's procedure as a method under trial, between its direct estimate and `estimate`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from saeflow.assess.screening import screen_covariates
from saeflow.core.errors import InputError
from saeflow.core.estimates import estimates_table
from saeflow.evidence.population.sampling import AREA, CLUSTER, VALUE
from saeflow.evidence.population.setting import PERIOD, PERIODS, Setting
from saeflow.models.registry import model_named
from saeflow.papers.avicena import procedure as depok
from saeflow.papers.tanur import procedures as west_java
from saeflow.papers.tanur.bootstrap import bootstrap
from saeflow.papers.trial import OURS
from saeflow.papers.widiarti.procedure import RELATIVE_ERROR, paper_mse
from saeflow.survey.direct import direct

_SURVEY: dict[str, Any] = {"area": AREA, "value": VALUE, "weight": "weight"}
_DESIGN: dict[str, Any] = _SURVEY | {"strata": "stratum", "cluster": CLUSTER}
# Enough draws for a mean and a 95% interval, since their error averages out over the samples.
_CHAINS = {"chains": 2, "draws": 250, "thin": 1, "progress": False}


@dataclass(frozen=True)
class Survey:
    """One draw of every period's sample. A method returns the last period's estimates."""

    setting: Setting
    records: pd.DataFrame
    covariates: list[str]
    indicator: Any
    seed: int

    @cached_property
    def latest(self) -> pd.DataFrame:
        return _last(self.records)

    @cached_property
    def direct(self) -> pd.DataFrame:
        return direct(self.latest, **_DESIGN, indicator=self.indicator).estimates

    @cached_property
    def kish(self) -> pd.DataFrame:
        """Every period's weighted means, with variances that ignore the clusters."""
        found = direct(self.records, **_SURVEY, period=PERIOD, method="kish").estimates
        return found.merge(self.setting.now.areas)

    @cached_property
    def classes(self) -> pd.DataFrame:
        return depok.class_means(self.latest, AREA, VALUE, *self.first_covariates(1))

    def first_covariates(self, count: int) -> list[str]:
        if len(self.covariates) < count:
            raise InputError(f"The procedure needs {count} covariates.")
        return self.covariates[:count]

    def fit(self, model: str, table: pd.DataFrame, covariates: Any, **options: Any) -> Any:
        formula = f"direct ~ {' + '.join(covariates) or 1}"
        return model_named(model).fit(
            formula=formula, data=table, area=AREA, variance="direct_variance", **options
        )

    @cached_property
    def unit_level(self) -> list[pd.DataFrame]:
        """SAE-AR1-ME and SAE-AR1. As in the paper, w is the log of the first period's estimate."""
        records = self.records.sort_values([PERIOD, AREA], kind="stable")
        n = pd.crosstab(records[AREA], records[PERIOD]).min(axis=1)
        records = records[records.groupby([PERIOD, AREA]).cumcount() < records[AREA].map(n)]
        x = records[self.first_covariates(2)]
        samples = west_java.Samples(
            np.log(records[VALUE].to_numpy())[None],
            (x / x.std() / west_java.X_UNITS).to_numpy().T[None],
            np.log(self.kish.sort_values(PERIOD).groupby(AREA)["direct"].first().to_numpy()),
            n.to_numpy(),
        )
        found = west_java.variance_components(samples)
        predictors = west_java.sae_ar1_me(samples, found), west_java.sae_ar1(samples, found)
        errors = bootstrap(samples, found, np.random.default_rng(self.seed))
        return [
            _table(n.index, samples.district_means(each.fitted(samples))[0], error.deviation**2)
            for each, error in zip(predictors, errors, strict=True)
        ]


def _last(table: pd.DataFrame) -> pd.DataFrame:
    return table[table[PERIOD] == PERIODS - 1] if PERIOD in table else table


def _table(areas: Any, estimate: Any, mse: Any) -> pd.DataFrame:
    return estimates_table({"area": np.asarray(areas)}, np.nan, np.nan, estimate, mse)


def _ours(survey: Survey, on_the_map: bool = False) -> pd.DataFrame:
    fit = model_named("auto").fit(
        data=survey.records,
        **_DESIGN,
        indicator=survey.indicator,
        period=PERIOD if survey.records[PERIOD].nunique() > 1 else None,
        areas=survey.setting.now.areas,
        size="size",
        covariates=survey.covariates,
        neighbours=survey.setting.neighbours if on_the_map else None,
        seed=survey.seed,
    )
    return _last(fit.estimates)


def _car(survey: Survey, constant_variance: bool = False) -> pd.DataFrame:
    table = survey.direct.merge(survey.setting.now.areas)
    if constant_variance:
        table["direct_variance"] = (RELATIVE_ERROR * table["direct"].mean()) ** 2
    options = {"neighbours": survey.setting.neighbours, "structure": "car"}
    fit = survey.fit("spatial_fay_herriot", table, survey.covariates, **options)
    return _table(fit.estimates["area"], fit.estimates["estimate"].to_numpy(), paper_mse(fit))


def _leroux(survey: Survey) -> pd.DataFrame:
    table, kept = survey.kish.drop(columns=PERIOD), survey.covariates
    if kept:
        options: Any = {"correction": "none", "collinearity": 1}
        found = screen_covariates(table, area=AREA, response="direct", candidates=kept, **options)
        kept = list(found["covariate"][found["kept"]])
    options = {"neighbours": survey.setting.neighbours, "priors": "published", "seed": survey.seed}
    return survey.fit("spatial_bayes", table, kept, **options, **_CHAINS).estimates


def _skew_normal(survey: Survey) -> pd.DataFrame:
    options = {"priors": "published", "estimand": "location", "seed": survey.seed, **_CHAINS}
    fit = survey.fit(
        "skew_normal_bayes", survey.kish, survey.covariates, period=PERIOD, n="n", **options
    )
    return _last(fit.estimates)


class Contest(NamedTuple):
    """The first method is the paper's direct estimate, and the second the one that it favours.

    Where the procedure takes only so many `covariates`, no method gets more.
    """

    methods: dict[str, Callable[[Survey], pd.DataFrame]]
    indicator: str = "mean"
    periods: int = 1
    covariates: int | None = None


def _direct(survey: Survey) -> pd.DataFrame:
    return survey.direct


def _kish(survey: Survey) -> pd.DataFrame:
    return _last(survey.kish)


_ON_THE_MAP = {OURS: partial(_ours, on_the_map=True)}
CONTESTS = {
    "avicena": Contest(
        {
            "Direct, from class means": lambda s: depok.direct_ginis(s.classes).estimates,
            "Ybarra-Lohr class means": lambda s: depok.model_ginis(s.classes).estimates,
            "Direct, from the households": _direct,
            OURS: _ours,
        },
        "gini",
        covariates=1,
    ),
    "widiarti": Contest(
        {
            "Direct": _direct,
            "Spatial EBLUP": _car,
            "Spatial EBLUP, one small variance for all (inferred)": partial(
                _car, constant_variance=True
            ),
            **_ON_THE_MAP,
        }
    ),
    "tanur": Contest(
        {
            "Direct": _direct,
            "SAE-AR1-ME": lambda survey: survey.unit_level[0],
            "SAE-AR1": lambda survey: survey.unit_level[1],
            OURS: _ours,
        },
        periods=2,
        covariates=2,
    ),
    "wahyuni": Contest({"Direct": _kish, "Spatial hierarchical Bayes": _leroux, **_ON_THE_MAP}),
    "yuniarty": Contest(
        {"Direct": _kish, "Skew-normal hierarchical Bayes": _skew_normal, OURS: _ours},
        periods=PERIODS,
    ),
}
