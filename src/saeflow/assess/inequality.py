"""The Gini and the Lorenz curve from grouped data."""

import numpy as np
import pandas as pd

from saeflow.core.estimates import estimates_table
from saeflow.core.fit import Fit
from saeflow.core.indicators import GINI
from saeflow.core.table import Table
from saeflow.numerics.arrays import Array


def _read_classes(table: Table, estimate: str, share: str) -> tuple[Array, Array, Array, Array]:
    """The order of the rows, and in that order each one's area, share and share of the income."""
    table.require(estimate, share)
    mean = table.complete_numbers(estimate, "Every class needs its mean.")
    shares = table.complete_numbers(share, "Every class needs its share, or its count.")
    table.flag(mean <= 0, estimate, "is not positive", "The Gini needs positive class means.")
    table.flag(shares < 0, share, "is negative", "Correct it.")
    area = table.codes.position
    table.flag(np.bincount(area, shares)[area] == 0, share, "adds up to zero", "Correct it.")
    table.problems.raise_any()
    order = np.lexsort([mean, area])
    people = shares / np.bincount(area, shares)[area]
    income = people * mean / np.bincount(area, people * mean)[area]
    return order, area[order], people[order], income[order]


def _cumulative(values: Array, area: Array) -> Array:
    return pd.Series(values).groupby(area).cumsum().to_numpy()


def lorenz_curve(
    classes: pd.DataFrame, *, area: str, estimate: str = "estimate", share: str = "share"
) -> pd.DataFrame:
    """The corners of each area's Lorenz curve, from (0, 0) to (1, 1)."""
    table = Table(classes, area, role="classes")
    _, position, people, income = _read_classes(table, estimate, share)
    starts = np.searchsorted(position, np.arange(len(table.codes)))
    return pd.DataFrame(
        {
            "area": table.codes.given[np.insert(position, starts, position[starts])],
            "population_share": np.insert(_cumulative(people, position), starts, 0),
            "income_share": np.insert(_cumulative(income, position), starts, 0),
        }
    )


def grouped_gini(
    classes: pd.DataFrame,
    *,
    area: str,
    estimate: str = "estimate",
    mse: str = "mse",
    share: str = "share",
    n: str | None = None,
) -> Fit:
    """Each area's Gini from a row per class, with an MSE by the delta method.

    Inequality within classes is ignored, so this is a lower bound. The MSE carries over the class
    means' MSEs, taken as independent. With the classes' sample sizes `n`, it also carries the
    multinomial error of the shares.
    """
    table = Table(classes, area, role="classes")
    table.require(mse, n)
    order, position, people, income = _read_classes(table, estimate, share)
    errors = table.numbers(mse)
    table.flag(errors < 0, mse, "is negative", "Correct it.")
    relative_mse = (errors / table.numbers(estimate) ** 2)[order]
    # The share of people (or income) below a class, less the share above it.
    people_balance = 2 * _cumulative(people, position) - people - 1
    income_balance = 2 * _cumulative(income, position) - income - 1
    gini = np.maximum(np.bincount(position, income * people_balance), 0)
    slope = income * (people_balance - gini[position])
    variance: Array = np.bincount(position, slope**2 * relative_mse)
    if n is not None:
        sizes = np.bincount(table.codes.position, table.complete_numbers(n, "Give the count."))
        influence = slope - people * (income_balance + gini[position])
        variance += np.bincount(position, influence**2 / np.where(people > 0, people, 1)) / sizes
    table.problems.raise_any()
    source = "class means" if n is None else "class means and shares"
    details = {"method": "grouped", "mse_method": f"delta method on {source}"}
    single = np.bincount(position, people > 0) == 1
    estimates = estimates_table(
        {"area": table.codes.given},
        np.nan,
        np.nan,
        gini,
        variance,
        GINI.interval(gini, variance),
        {"one class: no inequality can be seen": single},
        single,
    )
    return Fit("grouped_gini", estimates, details=details, indicator=GINI)
