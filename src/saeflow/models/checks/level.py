"""Does the model agree with the survey on the overall level, which the survey measures well?"""

import numpy as np
from scipy.special import stdtr

from saeflow.core.errors import readable
from saeflow.core.fit import Fit
from saeflow.core.notice import Notice
from saeflow.core.notices.checks import LevelDisagrees
from saeflow.models.checks.findings import SIGNIFICANCE, Finding, format_p
from saeflow.numerics.arrays import Array

NAME = "Overall level"
# A bias under this share of the typical RMSE costs an interval less than a point of coverage.
_HARMLESS = 0.25
_FEWEST_AREAS = 5
_SIZES = ("effective_n", "exposure", "n")


def check_level(fit: Fit, direct: Array | None = None) -> tuple[list[Finding], list[Notice]]:
    """`direct` stands in for the fit's direct estimates, where those are themselves biased."""
    table = fit.estimates
    if direct is None and not fit.indicator.additive:
        reason = (
            f"A small sample's own {fit.indicator.title} is too biased to check a model against."
        )
        return [Finding(NAME, np.nan, np.nan, False, reason)], []
    direct = table["direct"].to_numpy() if direct is None else direct
    estimate, mse = table["estimate"].to_numpy(), table["mse"].to_numpy()
    both = ~np.isnan(direct + estimate)
    if both.sum() < _FEWEST_AREAS:
        return [Finding(NAME, np.nan, np.nan, False, "Too few areas have a sample to test.")], []
    # Between equal weights, which show the bias of most areas, and the most precise ones.
    sizes = next((table[name].to_numpy() for name in _SIZES if name in table), np.ones(len(both)))
    weight = np.sqrt(sizes[both]) / np.sqrt(sizes[both]).sum()
    model, survey = weight @ estimate[both], weight @ direct[both]
    apart, freedom = (estimate - direct)[both] - (model - survey), both.sum() - 1
    error = np.sqrt(np.sum((weight * apart) ** 2) * (freedom + 1) / freedom)
    p_value = 2 * stdtr(freedom, -abs(model - survey) / error) if error else 1.0
    matters = abs(model - survey) > _HARMLESS * np.sqrt(np.median(mse[both]))
    fails = bool(p_value < SIGNIFICANCE and matters)
    verdict = "within the survey's error" if p_value >= SIGNIFICANCE else "too small to matter"
    percent = 100 * (model - survey) / abs(survey) if survey else np.nan
    reading = (
        f"Over the sampled areas the estimates average {readable(model)}, and the direct ones "
        f"{readable(survey)} ± {readable(error)} ({format_p(p_value)}). The gap is "
        f"{'a bias of the model' if fails else verdict}."
    )
    notice = LevelDisagrees(model=float(model), survey=float(survey), error=float(error))
    return [Finding(NAME, percent, p_value, fails, reading)], [notice] if fails else []
