"""Tables 3 and 5 to 16, and the Gini ratios, against the print."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from saeflow.assess.inequality import lorenz_curve
from saeflow.assess.screening import correlation_p_value
from saeflow.papers.avicena.ginis import add_ginis, claims_on_ginis, gini_ratios
from saeflow.papers.avicena.inputs import METHODS
from saeflow.papers.avicena.procedure import back_transformed
from saeflow.papers.comparison import Check, Comparison, Materials, summary
from saeflow.papers.conclusions import Claim, conclude
from saeflow.papers.regions import names_of
from saeflow.papers.trial import Trial

# Each method's table of coefficients, and of predictions.
TABLES = dict(zip(METHODS, ((6, 7), (8, 9), (10, 13), (11, 14), (12, 15)), strict=True))
_MODEL = Check(
    "published",
    "model",
    "the cells' own means, with no model",
    "The covariate is not printed, so its slope is held at zero.",
)
_STAND_IN = Check("stand_in", "model")


def compare(materials: Materials) -> dict[str, Any]:
    cells, names = materials.inputs["areas"].set_index("cell"), names_of(materials.inputs)
    comparison, trial = Comparison(materials.data), Trial(materials.trial)
    held = {method: _slope_at_zero(cells["log_pce"], cells[method]) for method in METHODS}
    mse = pd.DataFrame(
        {m: materials.results.fit(m).estimates.set_index("area")["mse"] for m in METHODS}
    ).loc[cells.index]
    _add_data(comparison, cells)
    side_by_side = [row for m in METHODS for row in _add_fit(comparison, materials, m, held[m])]

    rrmse = 100 * np.sqrt(np.expm1(mse))
    least = rrmse.round(3).eq(rrmse.round(3).min(axis=1), axis=0).sum().rename(METHODS)
    ties = replace(_STAND_IN, note="Ties count for every method.")
    comparison.add_column("text", "Classes with the least RRMSE", least.drop("Direct"), ties)

    best, variance = held["probability"].theta, mse["probability"]
    classes = back_transformed(cells, best, variance)
    ginis = gini_ratios(classes, materials.inputs["households"]).rename(index=names)
    add_ginis(comparison, materials.data, ginis, classes[classes["code"] == names.index[0]], _MODEL)
    ours = materials.results.fit("fay_herriot").estimates
    equations = {
        "exp(θ), as the tables behave": summary(np.exp(best)),
        "Equation 8: exp(θ + MSE/2)": summary(np.exp(best + variance / 2)),
        "Equation 9: root MSE": summary(np.sqrt(classes["mse"])),
        "saeflow's own route": summary(np.exp(ours["estimate"] + ours["mse"] / 2)),
    }
    smaller = int((rrmse["probability"] < rrmse["direct"]).sum())
    claims = [
        Claim(
            "The probability variance gives the smallest RRMSE.",
            smaller > len(cells) / 2,
            "Table 5",
            f"It gives a smaller one than the direct variance in {smaller} of {len(cells)} cells. "
            "It alone is divided by the sample size (inferred), so this compares definitions, and "
            "not accuracy.",
        ),
        *claims_on_ginis(ginis),
        Claim(
            "Building area helps to predict spending, and the model fits well.",
            None,
            "",
            "The covariate is not printed, and R² is not defined.",
        ),
        trial.beats_direct("The model's Gini ratios are better than the direct ones."),
        trial.knows_its_error("Small RRMSEs of the class means make them accurate."),
    ]
    lost = (ginis["Households"] - ginis["Direct Gini"]).mean()
    return conclude(
        comparison,
        claims,
        trial.in_brief,
        remarks=[
            f"Table 9 comes within {comparison.largest_gap(9, 'Expenditure'):.1f}%, if the "
            "probability variance is s²/(n − 1) and the tables leave out equation 8's ½·MSE (both "
            "inferred). The cells' own means, with no model, come within "
            f"{comparison.largest_gap(9, 'Expenditure', of='control_value'):.1f}%.",
            "The Gini ratios are lower bounds. Grouping and geometric means take about "
            f"{lost:.3f} off each, judged on synthetic households.",
            f"Of the {len(cells)} cells, {(cells['n'] == 1).sum()} have one household, and "
            f"{(cells['direct'] == 0).sum()} a variance of zero, which the model takes as exact.",
        ],
        rrmse=rrmse.rename(columns=METHODS),
        ginis=ginis,
        lorenz=lorenz_curve(classes, area="code", share="n"),
        side_by_side=pd.DataFrame(side_by_side),
        equations=pd.DataFrame(equations).T.rename_axis("").reset_index(),
    )


def _add_data(comparison: Comparison, cells: pd.DataFrame) -> None:
    cause = "Rebuilt from geometric means and variances, as if lognormal."
    rebuilt = Check("published", "data", cause=cause)
    comparison.add_column(3, "Expenditure", summary(cells["arithmetic"]), rebuilt)
    share = cells["n"] / cells.groupby("code")["n"].transform("sum")
    comparison.add_column(5, "Share", share, Check("published", "arithmetic"))
    r = cells["building_area"].corr(cells["geometric"])
    built = Check("stand_in", "data", note="The stand-in is built to match.")
    comparison.add("text", "Building area", "Correlation", r, built)
    p_value = float(correlation_p_value(r, len(cells)))
    comparison.add("text", "Building area", "p-value", p_value, built)


class _Held(NamedTuple):
    sigma2: float
    theta: pd.Series


def _slope_at_zero(y: pd.Series, psi: pd.Series) -> _Held:
    """The paper's two-coefficient fit with a slope of zero.

    It differs from a fit with no covariate only in dividing by m − 2, not m − 1.
    """
    sigma2 = float(y.var())
    for _ in range(100):
        intercept = np.average(y, weights=1 / (sigma2 + psi))
        sigma2 = float(((y - intercept) ** 2 - psi).sum() / (len(y) - 2))
    return _Held(sigma2, intercept + sigma2 / (sigma2 + psi) * (y - intercept))


def _term(estimate: float, se: float) -> dict[str, float]:
    return {"Estimate": estimate, "SE": se, "p-value": 2 * ndtr(-abs(estimate / se))}


def _add_fit(
    comparison: Comparison, materials: Materials, method: str, held: _Held
) -> list[dict[str, Any]]:
    """One variance's two tables. Returns its predictions under each treatment of the covariate."""
    (table, predictions), logs = TABLES[method], materials.inputs["areas"]["log_pce"]
    plain, with_covariate = (materials.results.fit(method + end) for end in ("", "_stand_in"))
    check = _STAND_IN if "bootstrap" in method else _MODEL
    intercept = _term(*plain.coefficients[["estimate", "se"]].iloc[0])
    slope = _term(*with_covariate.coefficients[["estimate", "se"]].iloc[1])
    for column, control in _term(logs.mean(), logs.sem()).items():
        comparison.add(table, "Intercept", column, intercept[column], check, control)
        comparison.add(table, "Building area", column, slope[column], _STAND_IN)
    comparison.add(table, "Area variance", "Estimate", held.sigma2, check, logs.var())
    comparison.quote(table, "R²", "Estimate", "The paper does not define it.")
    comparison.add_column(
        predictions, "Expenditure", summary(np.exp(held.theta)), check, summary(np.exp(logs))
    )
    treatments = {"slope at zero": held} | {
        label: _Held(fit.parameters["sigma2_area"], fit.estimates["estimate"])
        for label, fit in (("none", plain), ("stand-in", with_covariate))
    }
    return [
        {"Variance": METHODS[method], "Covariate": label, "σ²v": sigma2, **summary(np.exp(theta))}
        for label, (sigma2, theta) in treatments.items()
    ]
