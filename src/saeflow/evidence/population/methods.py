"""The methods under trial. Each gets the same sample, covariates and checks."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import pandas as pd

from saeflow.assess.holding_out import hold_out_clusters
from saeflow.core.fit import Fit
from saeflow.core.indicators import indicator_named
from saeflow.evidence.population.sampling import AREA, CLUSTER, PEOPLE, VALUE, Population
from saeflow.models.registry import model_named
from saeflow.survey.direct import direct
from saeflow.survey.smoothing import smooth_variances


@dataclass(frozen=True)
class Trial:
    population: Population
    sample: pd.DataFrame
    indicator: Any
    seed: int

    @property
    def survey(self) -> dict[str, Any]:
        needs_line = indicator_named(self.indicator).poverty_order is not None
        return {
            "data": self.sample,
            "area": AREA,
            "value": VALUE,
            "weight": "weight",
            "strata": "stratum",
            "cluster": CLUSTER,
            "household_size": PEOPLE,
            "poverty_line": self.population.spec.poverty_line if needs_line else None,
        }

    @property
    def terms(self) -> str:
        return " + ".join(self.population.covariates) or "1"

    @cached_property
    def direct(self) -> Fit:
        return direct(**self.survey, indicator=self.indicator)

    def area_level(self, smoothing: Any, of_rates: str) -> Fit:
        """`of_rates` is the model for an indicator from 0 to 1; others get Fay-Herriot."""
        is_share, formula = self.direct.indicator.is_share, f"direct ~ {self.terms}"
        name = of_rates if is_share else "fay_herriot"
        table = self.population.areas.merge(self.direct.estimates, how="left").eval(
            "df = clusters - 1"
        )
        smoothed = smooth_variances(
            table,
            area=AREA,
            estimate="direct",
            variance="direct_variance",
            n="n",
            degrees_of_freedom="df",
            method=smoothing,
            proportion=is_share,
            formula=formula if smoothing == "pooled" else None,
        )
        sizes = smoothed.effective_n if is_share else None

        def fit(part: pd.DataFrame) -> Fit:
            part = table[[AREA]].merge(part, how="left")
            data = table.assign(direct=part["direct"], v=smoothed.variance / part["kept"])
            options: dict[str, Any] = {"formula": formula, "area": AREA, "variance": "v"}
            if sizes is not None:
                data["effective"], options["effective_n"] = sizes * part["kept"], "effective"
            return model_named(name).fit(data=data, **options)

        whole = fit(table[[AREA, "direct"]].assign(kept=1.0))
        return hold_out_clusters(whole, fit, **self.survey, seed=self.seed)

    @property
    def census(self) -> pd.DataFrame:
        return self.population.records[[AREA, PEOPLE, *self.population.covariates]]

    def census_eb(self) -> Fit:
        survey = {name: value for name, value in self.survey.items() if name != "value"}
        options = {"population": self.census, "indicators": [self.indicator], "seed": self.seed}
        return model_named("census_eb").fit(formula=f"{VALUE} ~ {self.terms}", **survey, **options)

    def automatic(self, with_census: bool) -> Fit:
        known = {"areas": self.population.areas, "covariates": self.population.covariates}
        options = {"indicator": self.indicator, "size": "size", "seed": self.seed}
        known["population"] = self.census if with_census else None
        return model_named("auto").fit(**self.survey, **known, **options)


METHODS: dict[str, Callable[[Trial], Fit]] = {
    "direct": lambda trial: trial.direct,
    "fay_herriot, own variances": partial(
        Trial.area_level, smoothing="repair", of_rates="fay_herriot"
    ),
    "fay_herriot or binomial, pooled": partial(
        Trial.area_level, smoothing="pooled", of_rates="binomial"
    ),
    "estimate": partial(Trial.automatic, with_census=False),
    "census_eb": Trial.census_eb,
    "estimate, with the census": partial(Trial.automatic, with_census=True),
}
