"""The simulation's Tables 1 to 3, and the application's Tables 4 and 5, against the print."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from saeflow.io.results import read_csv
from saeflow.papers.comparison import Comparison, Evidence, printed_numbers
from saeflow.papers.regions import names_of
from saeflow.papers.tanur import procedures
from saeflow.papers.tanur.simulation import OURS

PAPERS_TWO = ("SAE-AR1-ME", "SAE-AR1")
MEASURES = {1: "relative_bias", 2: "rmse", 3: "cv"}
PROVINCE = "West Java"
_CAUSES = {
    "SAE-AR1-ME": (
        "The paper's simulated SAE-AR1-ME also seems to lack the lognormal correction "
        "(inferred), and its split of σ²v and σ²w is unknown."
    ),
    "SAE-AR1": "The simulation's split of σ²v and σ²w is unknown; we use the application's.",
}


def compare(evidence: Evidence) -> dict[str, Any]:
    comparison = Comparison(evidence.data, 0.02)
    scores = pd.concat(map(read_csv, evidence.simulation), ignore_index=True)
    spreads, full = _add_simulation(comparison, scores), scores[scores["population"] == 1]
    districts, beta, alpha = _add_application(comparison, evidence)
    cv, ours = (
        full.pivot(index="scenario", columns="predictor", values="cv"),
        full[full["predictor"] == OURS],
    )
    wins = int((cv[OURS] < cv[list(PAPERS_TWO)].min(axis=1)).sum())
    bias = 100 * ours["relative_bias"].abs().max()
    gap = 100 * (
        districts[list(PAPERS_TWO)] / printed_numbers(evidence.data, 4)[list(PAPERS_TWO)] - 1
    ).abs().max(axis=None)
    follows = districts.corr()["September sample mean"]
    rows = comparison.findings()["comparison"].query("table in ['1', '2', '3']")
    within = (rows["verdict"] == "reproduced").groupby(rows["column"]).sum()
    return comparison.findings(
        headline=(
            f"The coefficients reproduce, and Table 4 comes within {gap:.2f}%. In the simulation "
            f"the empirical best predictor has a smaller CV than both of the paper's in {wins} of "
            "27 scenarios."
        ),
        reproduces=[
            f"α = {alpha:.3f} and β = ({beta[0]:.3f}, {beta[1]:.3f}, {beta[2]:.3f}). Both model "
            f"columns of Table 4 come within {gap:.2f}% in every district.",
            f"In Tables 1 to 3, {within['SAE-AR1']} of SAE-AR1's 81 cells and "
            f"{within['SAE-AR1-ME']} of SAE-AR1-ME's lie within the spread over populations.",
        ],
        does_not=[
            "SAE-AR1-ME's simulated bias is higher here than printed. Leaving out the lognormal "
            "correction, as the paper's SAE-AR1 seems to, closes most of the gap (inferred).",
            "Table 5's model standard deviations come from a bootstrap that the paper does not "
            "describe. Its model CVs divide by one constant, not by each district's estimate.",
            "The printed ρ of 0.499 is a slope of residuals on their own differences, which is "
            "0.5 for pure noise. It says nothing about time.",
        ],
        advice=[
            "Use the empirical best predictor (nested_error with transform: log). Its CV is "
            f"{cv[OURS].min():.1f}% to {cv[OURS].max():.1f}%, below both of the paper's in {wins} "
            f"of 27 scenarios, and its mean relative bias is at most {bias:.2f}% in size.",
            "Do not use SAE-AR1-ME. It predicts with the provincial mean of w but takes "
            "residuals against each district's own, which removes most real differences: its "
            f"estimates correlate {follows['SAE-AR1-ME']:.2f} with the September sample means, "
            f"against {follows['SAE-AR1']:.2f} for SAE-AR1 and {follows[OURS]:.2f} for ours.",
            "SAE-AR1 is sound in outline, but pools the two periods, and is biased low by about "
            "6% when the lognormal correction is left out.",
        ],
        simulation=full,
        spreads=spreads,
        populations=int(scores["population"].max()),
        districts=districts,
    )


def _add_simulation(comparison: Comparison, scores: pd.DataFrame) -> pd.DataFrame:
    """A printed cell is one random population, so it is judged by a 95% prediction interval."""
    rows = []
    for (scenario, predictor), part in scores[scores["predictor"].isin(PAPERS_TWO)].groupby(
        ["scenario", "predictor"]
    ):
        for table, measure in MEASURES.items():
            values = part.sort_values("population")[measure]
            # The RMSE and CV are positive and skewed, so their interval is made on logs.
            forward, back = (np.array, np.array) if table == 1 else (np.log, np.exp)
            centre, count = forward(values).mean(), len(values)
            margin = (
                stdtrit(count - 1, 0.975) * forward(values).std(ddof=1) * np.sqrt(1 + 1 / count)
            )
            low, high = back([centre - margin, centre + margin])
            comparison.add(
                table,
                scenario,
                predictor,
                values.iloc[0],
                "published",
                _CAUSES[predictor],
                spread=(low, high),
            )
            rows.append((table, scenario, predictor, low, high))
    return pd.DataFrame(rows, columns=["table", "scenario", "predictor", "low", "high"])


def _add_application(comparison: Comparison, evidence: Evidence) -> tuple[pd.DataFrame, Any, float]:
    records, names = evidence.inputs["households"], names_of(evidence.inputs)
    first = records[records["period"] == 1].groupby("code")
    samples = procedures.Samples(
        records["log_y"].to_numpy()[None],
        records[["x1", "x2"]].to_numpy().T[None],
        first["w"].first().to_numpy(),
        first.size().to_numpy(),
    )
    found = procedures.variance_components(samples)
    noisy = procedures.sae_ar1_me(samples, found)
    plain = procedures.sae_ar1(samples, found)
    # The moments fix neither the order of the records nor their spread in rupiah.
    needs_records = "stand_in" if evidence.inputs["synthetic"] else "source_data"
    rho, spread = (
        procedures.residual_slope(found.residuals[0]),
        noisy.alpha**2 * found.of_w,
    )
    over_time = found.period / (1 - rho**2)
    exact = {
        "σ²v + σ²w": found.area + found.of_w,
        "σ²e": found.unit,
        "σ²ε": found.period,
        "Mean of w": [samples.w.mean()],
        "α": noisy.alpha,
        **{f"β{index}": noisy.beta[:, index] for index in range(3)},
        "σ²y given the effects": spread + found.unit,
    }
    comparison.add_column(
        "text",
        "Estimate",
        {k: v[0] for k, v in exact.items()},
        "source_data",
        "The paper prints rounded parts of this sum.",
    )
    ordered = {
        "ρ": rho,
        "σ²u": over_time[0],
        "σ²y": (spread + found.area + over_time + found.unit)[0],
    }
    comparison.add_column(
        "text", "Estimate", ordered, needs_records, note="Depends on the order of the rows."
    )

    def per_district(values: Any) -> pd.Series:
        return pd.Series(np.ravel(values), names.to_numpy())

    estimates, deviations = (
        {"March direct": per_district(np.exp(samples.w))},
        {"Direct": per_district(first["pce"].std(ddof=0))},
    )
    for name, predictor in zip(PAPERS_TWO, (noisy, plain), strict=True):
        fitted = predictor.fitted(samples)
        estimates[name] = per_district(samples.district_means(fitted))
        deviations[name] = per_district(
            np.sqrt(samples.district_means((fitted - np.exp(samples.log_y)) ** 2))
        )
    for column, values in estimates.items():
        comparison.add_column(4, column, values, "source_data")
        cause = (
            "The province row is a plain mean here, since the paper's weights are not printed; "
            "its March entry is the September figure."
        )
        comparison.add(4, PROVINCE, column, values.mean(), "source_data", cause)
    for (name, deviation), estimate in zip(deviations.items(), estimates.values(), strict=True):
        cause = (
            "Ours is the spread of the March records."
            if name == "Direct"
            else "The paper's bootstrap is not described; ours is the root mean square residual."
        )
        for column, values in (("SD", deviation), ("CV", 100 * deviation / estimate)):
            comparison.add_column(
                5, f"{name} {column}", {**values, PROVINCE: values.mean()}, needs_records, cause
            )

    ours = evidence.results.fit("empirical_best").estimates.query("period == '2'")
    ours = ours.set_index(ours["area"].map(names))
    columns = {
        "September sample mean": ours["direct"],
        **estimates,
        OURS: ours["estimate"],
        "Its RSE %": ours["rse"],
    }
    return pd.DataFrame(columns).loc[names.to_numpy()], noisy.beta[0], float(noisy.alpha[0])
