"""The scale on which a household's errors are nearest to normal."""

from collections.abc import Callable
from typing import Literal

import numpy as np
from scipy.optimize import minimize_scalar

from saeflow.core.errors import readable
from saeflow.core.transforms import IDENTITY, LOG, BoxCox, LogShift, Transform
from saeflow.numerics.arrays import Array
from saeflow.numerics.unit.errors import shape_of

Scale = Literal["auto", "none", "log", "log_shift", "box_cox"]

_FIXED = {"none": IDENTITY, LOG.name: LOG}
_HIGHEST_POWER = 2.0
# A plain scale is kept unless another is nearer to normal by this much.
_CLEARLY_BETTER = 0.02


def choose_scale(
    name: Scale,
    shift: float | None,
    y: Array,
    weight: Array,
    residuals: Callable[[Array], Array],
    deviance: Callable[[Array], float],
) -> tuple[Transform, str]:
    """The transform, and why. Both functions take transformed values."""
    if name in _FIXED:
        return _FIXED[name], "as asked"
    if name == BoxCox.name:
        shift = (1 - y.min()) * (y.min() <= 0) if shift is None else shift
        centre = np.exp(np.mean(np.log(y + shift)))
        # Over their geometric mean, the values have a Jacobian of one at every power.
        found = minimize_scalar(
            lambda power: deviance(BoxCox(0, power).forward((y + shift) / centre)),
            bounds=(0, _HIGHEST_POWER),
            method="bounded",
            options={"xatol": 1e-4},
        )
        power = float(found.x) * (found.x > 1e-3)
        return BoxCox(float(shift), power), f"with the power {power:.2f}, by REML"
    if shift is not None:
        return LogShift(shift), "as asked"

    def distance(transform: Transform) -> float:
        skewness, kurtosis = shape_of(residuals(transform.forward(y)), weight)
        return skewness**2 + kurtosis**2 / 16

    floor, unit = min(y.min(), 0), np.mean(np.abs(y - np.median(y)))
    found = minimize_scalar(
        lambda step: distance(LogShift(unit * np.exp(step) - floor)),
        bounds=(-5, 4),
        method="bounded",
        options={"xatol": 0.02},
    )
    best = LogShift(float(f"{unit * np.exp(found.x):.2g}") - float(floor))
    why = "where the residuals are nearest to normal"
    plain = min([IDENTITY, LOG] if y.min() > 0 else [IDENTITY], key=distance)
    if name == "auto" and distance(plain) < found.fun + _CLEARLY_BETTER:
        return plain, why
    return best, f"with a shift of {readable(best.shift)}, {why}"
