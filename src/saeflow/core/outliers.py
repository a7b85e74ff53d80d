"""Values so far from all the rest that they decide a fit: slips, and codes for no answer."""

import re

import numpy as np

from saeflow.core.errors import readable
from saeflow.core.notices.reading import FarValues
from saeflow.core.remarks import remark
from saeflow.core.table import Table
from saeflow.numerics.arrays import Array

# How many times farther from the median than the rest. Incomes have longer tails than their means.
AREA_GAP, RECORD_GAP = 5.0, 10.0
_CODE_GAP = 1.5
_CODE = re.compile(r"-?9+[6-9](\.9+)?|-?8{3,}|-?7{3,}|-[1-9]")
_MOST_VALUES, _MOST_SHARE, _FEWEST_OTHERS, _GLANCE = 4, 0.25, 5, 10_000


def remark_on_far_values(
    table: Table, column: str, values: Array, gap: float, shown: Array | None = None
) -> None:
    """`values` are on the model's scale, with NaN for none, and `shown` on the user's."""
    shown = values if shown is None else shown
    far = _far(values, shown, gap)
    if far.any():
        rest = shown[~far & np.isfinite(values)]
        notice = FarValues(
            source=table.source,
            column=column,
            values=[readable(each) for each in np.unique(shown[far])],
            areas=table.names(far),
            low=float(rest.min()),
            high=float(rest.max()),
        )
        remark(notice)


def _far(values: Array, shown: Array, gap: float) -> Array:
    known, far = np.isfinite(values), np.zeros(len(values), dtype=bool)
    glance = values[known][:: max(len(values) // _GLANCE, 1)]
    if len(np.unique(glance)) <= _FEWEST_OTHERS:
        return far
    distance = np.where(known, np.abs(values - np.median(glance)), 0)
    peeled, are_codes = far.copy(), True
    for _ in range(_MOST_VALUES):
        at = np.argmax(distance)
        reach, same = distance[at], values == values[at]
        peeled, distance = peeled | same, np.where(same, 0, distance)
        are_codes = are_codes and _is_code(shown[at]) and (same.sum() > 1 or abs(shown[at]) > 9)
        if peeled.sum() > _MOST_SHARE * known.sum() or not distance.any():
            break
        if reach > (_CODE_GAP if are_codes else gap) * distance.max():
            far = peeled
    # A negative code among amounts is near enough to pass for one.
    negative = known & (shown < 0)
    if 0 < negative.sum() < _MOST_SHARE * known.sum():
        codes = np.unique(shown[negative])
        is_telling = len(codes) < negative.sum() or codes.max() <= -9
        if is_telling and len(codes) < _MOST_VALUES and all(map(_is_code, codes)):
            far = far | negative
    return far


def _is_code(value: float) -> bool:
    return bool(_CODE.fullmatch(f"{value:.15g}"))
