"""Functions of posterior draws."""

from collections.abc import Callable

import numpy as np

from saeflow.assess.larger_areas import locate
from saeflow.core.combining import doubts
from saeflow.core.errors import InputError
from saeflow.core.estimates import estimates_table
from saeflow.core.fit import Fit
from saeflow.core.indicators import MEAN, Indicator, IndicatorName, indicator_named
from saeflow.core.table import Table
from saeflow.core.transforms import IDENTITY, Transform
from saeflow.numerics.arrays import Array
from saeflow.numerics.joint_error import JointError


def derive(
    function: Callable[..., Array], *fits: Fit, indicator: IndicatorName | None = None
) -> Fit:
    """The posterior of a function of Bayesian fits' estimates, such as a share of their total.

    `function` gets one array per fit, with the areas on the last axis in the first fit's order.
    Different fits are taken as independent. The result keeps the indicator and transform that the
    fits share if its draws stay in their range; or name its `indicator`.
    """
    if not fits or any("estimate" not in fit.draws for fit in fits):
        raise InputError("derive needs one or more Bayesian fits, which carry their draws.")
    first = fits[0].estimates
    count = min(fit.draws["estimate"][..., 0].size for fit in fits)
    draws, directs = [], []
    for fit in fits:
        table = Table.of_results(fit.estimates, f"The {fit.model} fit")
        rows = locate(first, table, "The fits must cover the same areas and periods.")
        flat = fit.draws["estimate"].reshape(-1, len(table))[:count, rows]
        # Fits with one seed share random numbers. Pairing distant draws keeps them independent.
        draws.append(np.roll(flat, fits.index(fit) * count // len(fits), axis=0))
        directs.append(fit.estimates["direct"].to_numpy()[rows])
    values = np.asarray(function(*draws))
    kept, transform = _carried(values, fits)
    mean = values.mean(axis=0)
    converged = all(fit.converged for fit in fits)
    estimates = estimates_table(
        {key: first[key].array for key in fits[0].keys},
        function(*directs),
        np.nan,
        mean,
        values.var(axis=0, ddof=1),
        tuple(np.quantile(values, [0.025, 0.975], axis=0)),
    )
    return Fit(
        "derived",
        estimates,
        converged=converged,
        warnings=tuple(dict.fromkeys(text for fit in fits for text in fit.warnings)),
        details={"mse_method": "posterior variance"},
        draws={"estimate": values[None]},
        joint_error=JointError.from_errors(values - mean),
        indicator=kept if indicator is None else indicator_named(indicator),
        transform=transform,
        doubted=np.full(len(mean), any(doubts(fit).any() for fit in fits)),
    ).regraded()


def _carried(values: Array, fits: tuple[Fit, ...]) -> tuple[Indicator, Transform]:
    def holds(kinds: set[Indicator | Transform]) -> bool:
        low, high = next(iter(kinds)).bounds
        return len(kinds) == 1 and bool(low <= values.min() and values.max() <= high)

    return (
        fits[0].indicator if holds({fit.indicator for fit in fits}) else MEAN,
        fits[0].transform if holds({fit.transform for fit in fits}) else IDENTITY,
    )
