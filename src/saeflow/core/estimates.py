"""The table of estimates that every estimator returns."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from saeflow.core.errors import InputError
from saeflow.core.frames import frame_of, labels, texts
from saeflow.numerics.arrays import Array

Z_95 = 1.959963984540054
RSE_LIMITS = (25.0, 50.0)
NOT_ASSESSED = "not assessed"
RELIABILITY = ("reliable", "caution", "unreliable", NOT_ASSESSED)


def estimates_table(
    cells: Mapping[str, Any],
    direct: Any,
    direct_variance: Any,
    estimate: Array,
    mse: Array,
    interval: tuple[Array, Array] | None = None,
    notes: Mapping[str, Array] | None = None,
    unassessed: Any = False,
) -> pd.DataFrame:
    """`cells` holds the area and period columns; `notes` maps each note to the rows it is for."""
    error = np.sqrt(mse)
    lower, upper = interval or (estimate - Z_95 * error, estimate + Z_95 * error)
    rse = relative_error(estimate, mse)
    return frame_of(
        {
            **cells,
            "direct": direct,
            "direct_variance": direct_variance,
            "estimate": estimate,
            "mse": mse,
            "rse": rse,
            "lower": lower,
            "upper": upper,
            "reliability": classify(rse, RSE_LIMITS, unassessed),
            "notes": join_notes(notes or {}, len(estimate)),
        }
    )


def relative_error(estimate: Array, mse: Array) -> Array:
    """The RSE, in per cent."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return 100 * np.sqrt(mse) / np.abs(estimate)


def classify(
    rse: Array, limits: tuple[float, float], unassessed: Any, doubted: Array | None = None
) -> Any:
    caution, unreliable = limits
    if not 0 < caution <= unreliable:
        raise InputError(
            f"The RSE limits {caution:g} and {unreliable:g} must be positive, the lower one first."
        )
    level = (rse > caution).astype(int) + (rse > unreliable)
    if doubted is not None:
        level = np.maximum(level, doubted)
    return texts(RELIABILITY, np.where(np.isnan(rse) | unassessed, 3, level))


def join_notes(notes: Mapping[str, Array], count: int) -> Any:
    used = {text: rows for text, rows in notes.items() if np.any(rows)}
    bits = np.zeros(count, dtype=int)
    if not used:
        return texts([""], bits)
    for index, rows in enumerate(used.values()):
        bits |= np.asarray(rows, dtype=int) << index
    position, combinations = pd.factorize(bits)
    joined = ["; ".join(t for i, t in enumerate(used) if each >> i & 1) for each in combinations]
    return texts(joined, position)


def merge_notes(first: pd.Series, second: Any) -> pd.Series:
    return (first.fillna("") + "; " + second).str.strip("; ")


def coefficients_table(names: list[str], estimate: Array, covariance: Array) -> pd.DataFrame:
    error = np.sqrt(np.maximum(np.diag(covariance), 0))
    estimate = np.asarray(estimate, dtype=float)
    limits = {"lower": estimate - Z_95 * error, "upper": estimate + Z_95 * error}
    return frame_of({"estimate": estimate, "se": error, **limits}, labels(names, "term"))
