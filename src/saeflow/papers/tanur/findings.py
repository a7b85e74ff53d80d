"""What the West Java study finds, and which of the paper's conclusions hold."""

from typing import Any

import numpy as np

from saeflow.papers.comparison import Comparison, Materials, printed_numbers
from saeflow.papers.conclusions import conclude
from saeflow.papers.tanur import simulated
from saeflow.papers.tanur.application import PROVINCE, SEPTEMBER, Application
from saeflow.papers.tanur.simulation import OURS, PAPERS_TWO
from saeflow.papers.trial import Trial


def compare(materials: Materials) -> dict[str, Any]:
    comparison, trial, scores = (
        Comparison(materials.data),
        Trial(materials.trial),
        materials.simulation,
    )
    assert scores is not None
    simulated.add_simulation(comparison, scores)
    application = Application(materials)
    application.add_parameters(comparison)
    application.add_table_4(comparison)
    errors = application.add_table_5(comparison)

    noisy, plain = (trial.of(name) for name in PAPERS_TWO)
    margin = 2 * np.hypot(noisy["rmse_ratio_error"], plain["rmse_ratio_error"])
    claims = [
        *simulated.claims_on_simulation(scores, materials.data),
        trial.claim(
            "On survey data SAE-AR1-ME is the better of the two, as its bootstrap SD shows.",
            noisy["rmse_ratio"] + margin < plain["rmse_ratio"],
            f"Its real error is {noisy['rmse_ratio'] / plain['rmse_ratio']:.2f} times SAE-AR1's, "
            "though on West Java's data the authors' bootstrap makes it "
            f"{errors[PAPERS_TWO[0]]['sd'] / errors[PAPERS_TWO[1]]['sd']:.2f} times.",
        ),
        trial.beats_direct("SAE-AR1-ME is more efficient than the direct estimate."),
        trial.knows_its_error("The bootstrap of equation 31 measures its error."),
    ]
    follows = application.districts.drop(PROVINCE).corr()[SEPTEMBER]
    rows = comparison.frame()
    cells = rows[rows["table"].isin(["1", "2", "3"])]
    rho = rows["computed"][rows["row"] == "ρ"].item()
    table_5 = printed_numbers(materials.data, 5).loc[PROVINCE]
    divisors = [100 * table_5[f"{name} SD"] / table_5[f"{name} CV"] for name in PAPERS_TWO]
    cv = simulated.by_scenario(scores, "cv").mean()
    return conclude(
        comparison,
        claims,
        trial.in_brief,
        remarks=[
            "Both model columns of Table 4 come within "
            f"{comparison.largest_gap(4, *PAPERS_TWO):.2f}%, in every district and the province.",
            *(
                f"Of {name}'s {len(own)} cells in Tables 1 to 3, "
                f"{(own['verdict'] != 'differs').sum()} lie within our spread over populations. "
                f"With our scenarios shuffled, {own['control_passes'].sum()} do."
                for name, own in cells.groupby("column")
            ),
            "The bootstrap behind Table 5 is in the authors' public script. It draws its sample "
            "once and only the targets anew, so it measures how much districts vary, and not "
            "error, and single districts cannot be matched. Its CVs divide by a constant: "
            f"{errors.loc['divisor'].iloc[0]:,.0f} and {errors.loc['divisor'].iloc[1]:,.0f} here, "
            f"and {divisors[0]:,.0f} and {divisors[1]:,.0f} in the print.",
            f"The paper's ρ, {rho:.3f} here, is a slope of residuals on their own differences, "
            "which is 0.5 for pure noise. It says nothing about time.",
        ],
        advice=[
            simulated.fair_race(scores),
            f"As the printed tables seem to run them, the mean CV is {cv[PAPERS_TWO[1]]:.1f}% for "
            f"SAE-AR1 and {cv[PAPERS_TWO[0]]:.1f}% for SAE-AR1-ME, against {cv[OURS]:.1f}% for the "
            "empirical best predictor. That is no fair race: both then average over the sample "
            "alone, and SAE-AR1 lacks the correction.",
            "SAE-AR1-ME predicts with the provincial mean of w but takes residuals against each "
            "district's own, so it drops the differences that w explains. Its estimates correlate "
            f"{follows[PAPERS_TWO[0]]:.2f} with the September sample means, against "
            f"{follows[PAPERS_TWO[1]]:.2f} for SAE-AR1 and {follows[OURS]:.2f} for the empirical "
            "best predictor.",
        ],
        simulation=scores[scores["population"] == 1],
        populations=int(scores["population"].max()),
        districts=application.districts,
    )
