"""Models side by side."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from saeflow.core.fit import Fit


def compare_models(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """A row per model. AIC and BIC appear only within a `criterion_group` of comparable models.

    Likelihoods are comparable when they are of the same data on the same scale, and of the same
    kind; restricted likelihoods also need the same covariates.
    """
    fits = {
        f"{name} ({label})" if fit.by_indicator else name: each
        for name, fit in fits.items()
        for label, each in fit.split().items()
    }
    keys = {name: _comparability(fit) for name, fit in fits.items()}
    shared = [
        key for key in dict.fromkeys(keys.values()) if key and [*keys.values()].count(key) > 1
    ]
    rows = []
    for name, fit in fits.items():
        table, details = fit.estimates, fit.details
        direct_rse = 100 * np.sqrt(table["direct_variance"]) / table["direct"].abs()
        row = {
            "model": name,
            "type": fit.model,
            "converged": fit.converged,
            "median_direct_rse": direct_rse.median(),
            "median_rse": table["rse"].median(),
            "largest_rse": table["rse"].max(),
            "reliable_percent": 100 * (table["reliability"] == "reliable").mean(),
            "criterion_group": "",
            "aic": np.nan,
            "bic": np.nan,
        }
        if keys[name] in shared:
            count, deviance = details["parameter_count"], -2 * details["log_likelihood"]
            size = details.get("records", table["direct"].count())
            row["criterion_group"] = (
                f"{details['likelihood'].upper()} {shared.index(keys[name]) + 1}"
            )
            row |= {"aic": deviance + 2 * count, "bic": deviance + count * np.log(size)}
        rows.append(row)
    return pd.DataFrame(rows)


def _comparability(fit: Fit) -> Hashable:
    if "log_likelihood" not in fit.details or fit.components is None:
        return None
    columns = ["observed"] if "records" in fit.details else ["observed", "sampling_variance"]
    data = np.sort(fit.components[columns].dropna().to_numpy(dtype=np.float32), axis=0)
    restricted = fit.details["likelihood"] == "reml"
    # The same names are not enough: the restricted likelihood depends on the covariates' units.
    volume = round(fit.details.get("design_volume", 0), 6)
    terms = (volume, *sorted(fit.coefficients.index)) if restricted else None
    calibrated = fit.details.get("covariate_reliability")
    return data.tobytes(), fit.details.get("records"), terms, calibrated
