"""Tables 3 and 5 to 16, and the Gini ratios, against the print."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from saeflow.assess.inequality import grouped_gini, lorenz_curve
from saeflow.assess.screening import correlation_p_value
from saeflow.core.fit import Fit
from saeflow.papers.avicena.inputs import METHODS
from saeflow.papers.comparison import Comparison, Evidence, printed_numbers, summary
from saeflow.papers.regions import names_of
from saeflow.survey.direct import direct

# Each method's table of coefficients, and of predictions.
TABLES = dict(zip(METHODS, ((6, 7), (8, 9), (10, 13), (11, 14), (12, 15)), strict=True))
_NO_COVARIATE = "The covariate is not printed, so its slope is held at zero."


def compare(evidence: Evidence) -> dict[str, Any]:
    cells, names = evidence.inputs["areas"].set_index("cell"), names_of(evidence.inputs)
    comparison, fits = (
        Comparison(evidence.data, 0.02),
        {m: evidence.results.fit(m) for m in METHODS},
    )
    held = {method: _slope_at_zero(cells["log_pce"], cells[method]) for method in METHODS}
    theta = pd.DataFrame({method: each.theta for method, each in held.items()})
    mse = pd.DataFrame(
        {m: fit.estimates.set_index("area")["mse"][cells.index] for m, fit in fits.items()}
    )
    comparison.add_column(
        3,
        "Expenditure",
        summary(cells["arithmetic"]),
        "published",
        "Rebuilt from geometric means and variances, as if lognormal.",
    )
    share = cells["n"] / cells.groupby("code")["n"].transform("sum")
    comparison.add_column(5, "Share", share, "published")
    side_by_side = []
    for method, (coefficients, predictions) in TABLES.items():
        basis, with_covariate = (
            "stand_in" if "bootstrap" in method else "published",
            evidence.results.fit(f"{method}_stand_in"),
        )
        _add_fit(comparison, coefficients, fits[method], held[method], with_covariate, basis)
        comparison.add_column(
            predictions, "Expenditure", summary(np.exp(theta[method])), basis, _NO_COVARIATE
        )
        own = {
            "Variance": METHODS[method],
            "Covariate": "slope at zero",
            "σ²v": held[method].sigma2,
        }
        side_by_side.append(own | summary(np.exp(theta[method])))
        for label, fit in (("none", fits[method]), ("stand-in", with_covariate)):
            estimates = summary(np.exp(fit.estimates["estimate"]))
            side_by_side.append(
                {
                    "Variance": METHODS[method],
                    "Covariate": label,
                    "σ²v": fit.parameters["sigma2_area"],
                    **estimates,
                }
            )

    rrmse = 100 * np.sqrt(np.expm1(mse))
    least = (
        rrmse.round(3).eq(rrmse.round(3).min(axis=1), axis=0).sum().rename(METHODS).drop("Direct")
    )
    comparison.add_column(
        "text",
        "Classes with the least RRMSE",
        least,
        "stand_in",
        note="Ties count for every method.",
    )
    r = cells["building_area"].corr(cells["geometric"])
    comparison.add(
        "text",
        "Building area",
        "Correlation",
        r,
        "stand_in",
        note="The stand-in is built to match.",
    )
    comparison.add(
        "text", "Building area", "p-value", float(correlation_p_value(r, len(cells))), "stand_in"
    )

    best, variance = theta["probability"], mse["probability"]
    classes = cells.assign(
        estimate=np.exp(best), mse=np.exp(2 * best + variance) * np.expm1(variance)
    )
    ginis = _ginis(classes, evidence.inputs["households"]).rename(index=names)
    for row, column in [key[1:] for key in comparison.printed if key[2].endswith(" Gini")]:
        comparison.add(
            "text",
            row,
            column,
            ginis[column][row],
            "published",
            _NO_COVARIATE * (column == "Model Gini"),
        )
    own_shares = _add_table_16(comparison, evidence, classes[classes["code"] == names.index[0]])
    corrected = np.exp(best + variance / 2)
    equations = {
        "exp(θ), as the tables behave": summary(np.exp(best)),
        "Equation 8: exp(θ + MSE/2)": summary(corrected),
        "Equation 9: root MSE": summary(np.sqrt(classes["mse"])),
        "saeflow's own route": summary(_own_route(evidence.results.fit("fay_herriot"))),
    }
    understated = (ginis["Households"] - ginis["Direct Gini"]).mean()
    quartiles = ", ".join(
        f"{summary(cells['arithmetic'])[k]:.3f}"
        for k in ("First quartile", "Median", "Third quartile")
    )
    sigma2 = [held[method].sigma2 for method in ("direct", "probability")]
    return comparison.findings(
        headline=(
            "The direct Gini ratios and Table 5's shares follow from the printed data, and the "
            f"model's Table 9 comes within {comparison.largest_gap(9, 'Expenditure'):.1f}%. The "
            "covariate and the households are not printed."
        ),
        reproduces=[
            f"Table 5's shares, and Table 3's quartiles ({quartiles}) to within 0.1%.",
            "The direct Gini ratios: "
            + ", ".join(
                f"{n} {ginis['Direct Gini'][n]:.3f}" for n in ("Sawangan", "Bojongsari", "Limo")
            )
            + f". Table 16 gives {own_shares:.3f} from its own shares.",
            f"Table 9, to within {comparison.largest_gap(9, 'Expenditure'):.1f}%, if the "
            "probability variance is s²/(n − 1) and the tables leave out equation 8's ½·MSE "
            "(both inferred).",
        ],
        does_not=[
            f"The area variances ({sigma2[0]:.3f} and {sigma2[1]:.3f}, against 0.657 and 0.686) "
            "and Table 7's maximum. The building area is not printed, so we hold its slope at "
            "zero.",
            "The bootstrap tables and the covariate's coefficient can only be illustrated. R² is "
            "not defined in the paper.",
            "The Gini ratios are lower bounds. Grouping and geometric means take about "
            f"{understated:.3f} off each, judged on synthetic households.",
        ],
        rrmse=rrmse.rename(columns=METHODS),
        ginis=ginis,
        lorenz=lorenz_curve(classes, area="code", share="n"),
        side_by_side=pd.DataFrame(side_by_side),
        equations=pd.DataFrame(equations).T.rename_axis("").reset_index(),
    )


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


def _own_route(fit: Fit) -> pd.Series:
    return np.exp(fit.estimates["estimate"] + fit.estimates["mse"] / 2)


def _add_fit(
    comparison: Comparison, table: int, plain: Fit, held: _Held, with_covariate: Fit, basis: str
) -> None:
    terms = (
        ("Intercept", plain.coefficients.iloc[0], basis),
        ("Building area", with_covariate.coefficients.iloc[1], "stand_in"),
    )
    for row, term, own_basis in terms:
        p_value = 2 * ndtr(-abs(term["estimate"] / term["se"]))
        for column, value in (
            ("Estimate", term["estimate"]),
            ("SE", term["se"]),
            ("p-value", p_value),
        ):
            comparison.add(table, row, column, value, own_basis, _NO_COVARIATE)
    comparison.add(table, "Area variance", "Estimate", held.sigma2, basis, _NO_COVARIATE)
    comparison.add(table, "R²", "Estimate", np.nan, basis, note="The paper does not define it.")


def _ginis(classes: pd.DataFrame, households: pd.DataFrame) -> pd.DataFrame:
    def gini(estimate: str, n: str | None = None) -> pd.DataFrame:
        fit = grouped_gini(classes, area="code", estimate=estimate, share="n", n=n)
        return fit.estimates.set_index("area")

    model, with_shares = gini("estimate"), gini("estimate", "n")
    ungrouped = direct(households, area="code", value="pce", indicator="gini").estimates
    return pd.DataFrame(
        {
            "Direct Gini": gini("geometric")["estimate"],
            "Model Gini": model["estimate"],
            "Lower": model["lower"],
            "Upper": model["upper"],
            "Lower, with shares": with_shares["lower"],
            "Upper, with shares": with_shares["upper"],
            "RSE": with_shares["rse"],
            "Arithmetic means": gini("arithmetic")["estimate"],
            "Households": ungrouped.set_index("area")["estimate"],
        }
    )


def _add_table_16(comparison: Comparison, evidence: Evidence, classes: pd.DataFrame) -> float:
    """Also returns the Gini that the table's own shares give."""
    people = (classes["n"] / classes["n"].sum()).set_axis("Class " + classes["class"].astype("str"))
    spending = people * classes["estimate"].to_numpy() / (people @ classes["estimate"].to_numpy())
    sums = 2 * spending.cumsum() - spending
    columns = {
        "Share of households": people,
        "Share of expenditure": spending,
        "Cumulative share": spending.cumsum(),
        "Sum of successive shares": sums,
        "Product": people * sums,
    }
    for column, values in columns.items():
        comparison.add_column(16, column, values, "published", _NO_COVARIATE)
    printed = printed_numbers(evidence.data, 16).drop("Sawangan")
    own = printed["Share of expenditure"]
    gini = 1 - printed["Share of households"] @ (2 * own.cumsum() - own)
    comparison.add(16, "Sawangan", "Gini", gini, "published", note="From the table's own shares.")
    return float(gini)
