"""What the sample says of each area's level, beyond what its households' covariates predict."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from saeflow.models.area.mixed import Summary
from saeflow.models.auto.candidates import Candidates
from saeflow.models.census.inputs import CensusInputs
from saeflow.numerics.arrays import Array, matrix_root
from saeflow.numerics.joint_error import JointError
from saeflow.numerics.mixed.families import Family
from saeflow.numerics.mixed.integrated import HEAVY_TAILS, NORMAL_TAILS, Priors, integrate


@dataclass(frozen=True)
class Shifts:
    """Each area's effect. The estimate averages over `variance`; `errors` add all else unknown."""

    mean: Array
    variance: Array
    errors: JointError
    components: pd.DataFrame
    summary: Summary

    def scaled(self, factor: float) -> "Shifts":
        errors, shared = self.errors, self.errors.shared
        errors = JointError(
            factor**2 * errors.variance,
            factor * errors.loadings,
            shared=None if shared is None else factor * shared,
        )
        return replace(
            self, mean=factor * self.mean, variance=factor**2 * self.variance, errors=errors
        )


def context(inputs: CensusInputs, beta: Array) -> dict[str, Array]:
    """What an area is like as a whole may matter beyond what each household is like."""
    census = inputs.census
    columns = dict(zip(inputs.names, census.means.T, strict=True))
    columns |= {"prediction": census.means @ inputs.basis @ beta}
    named = {f"mean {name}": values for name, values in columns.items() if name != "Intercept"}
    return {
        name: inputs.padded(each)
        for name, each in (named | {"log size": np.log(census.people)}).items()
    }


def area_shifts(
    inputs: CensusInputs,
    family: Family,
    seen: Array,
    of_one: float,
    columns: dict[str, Array] | None,
    beta_error: tuple[Array, Array],
) -> Shifts:
    """`seen` counts each area's records, and `of_one` is the variance of one household's datum.

    `beta_error` holds the sample's means of the covariates, and the covariance of their
    coefficients. With no `columns` to average over, the effects are plainly normal.
    """
    households = inputs.padded(inputs.census.households, np.inf)
    family = replace(family, size=family.size / (1 - np.minimum(seen / households, 0.98)))
    candidates = Candidates.of(columns or {}, family.size > 0, family.y)
    tails = NORMAL_TAILS if columns is None else HEAVY_TAILS
    priors = Priors(tails, 1, candidates.offered, of_one / households)
    summary = Summary(integrate(family, candidates.x, inputs.nesting, priors))
    (mean, variance), (components, errors) = summary.solution.mixture.moments(), summary.errors()
    own, (means, covariance) = components["direct_weight"].to_numpy(), beta_error
    # The effects' own intercept absorbs whatever the coefficients' error does to all areas alike.
    apart = inputs.means - own * means - (1 - own) * means[:, seen > 0].mean(axis=1, keepdims=True)
    loadings = apart.T @ matrix_root(covariance)
    total = errors.variance + np.sum(loadings**2, axis=1)
    errors = JointError(total, np.hstack([errors.loadings, loadings]), shared=errors.shared)
    return Shifts(mean, variance, errors, components, summary)
