"""Table 1 against the print, and how much it depends on the inferred inputs."""

from typing import Any

import numpy as np
import pandas as pd

from saeflow.core.fit import Fit
from saeflow.models.spatial_fay_herriot import spatial_fay_herriot
from saeflow.papers.comparison import Comparison, Evidence, printed_numbers
from saeflow.papers.regions import names_of
from saeflow.papers.widiarti.inputs import HOUSEHOLD_SIZE, UNIT

# The upper limits of the paper's low and medium classes, in Rp 10,000.
CLASS_LIMITS = (19.81492, 23.51517)
CLASSES = ("Low", "Medium", "High")


def classify(estimates: pd.Series) -> pd.Series:
    return pd.Series(np.searchsorted(CLASS_LIMITS, estimates), estimates.index)


def compare(evidence: Evidence) -> dict[str, Any]:
    names, fit = names_of(evidence.inputs), evidence.results.fit("car")
    comparison = Comparison(evidence.data, 0.04)
    estimate, mse = _as_in_table_1(fit, names)
    proxy = "The direct estimates are a public proxy."
    comparison.add_column(1, "Estimate", estimate, "public_proxy", proxy)
    comparison.add_column(
        1, "MSE", mse, "public_proxy", note="The MSE is the paper's g1 + g2 + g3."
    )
    note = "The paper's own Table 1 gives 335,357.8."
    comparison.add(
        "text",
        "Bandar Lampung",
        "Rupiah",
        UNIT * estimate["Kota Bandar Lampung"],
        "public_proxy",
        note=note,
    )
    comparison.add("text", "Pringsewu", "Rupiah", UNIT * estimate["Pringsewu"], "public_proxy")
    counts = pd.Series(np.bincount(classify(estimate), minlength=3), CLASSES)
    comparison.add_column(
        "text",
        "Districts",
        counts,
        "public_proxy",
        "The class limits sit exactly on two printed estimates.",
    )

    printed, gap = printed_numbers(evidence.data, 1), comparison.largest_gap(1, "Estimate")
    direct = evidence.inputs["areas"].set_index("code")["pce"].rename(names)
    moved = 100 * (estimate / direct - 1).abs().max()
    return comparison.findings(
        headline=(
            f"All 15 estimates come within {gap:.1f}% from public figures, on two inferred "
            "choices. With a sampling variance of 1 the model barely moves its input."
        ),
        reproduces=[
            f"All 15 estimates come within {gap:.1f}% of Table 1, and the MSEs within "
            f"{comparison.largest_gap(1, 'MSE'):.1f}%. The fit has σ² = "
            f"{fit.parameters['sigma2_area']:.1f} and ρ = {fit.parameters['rho']:.2f}.",
            "Bandar Lampung and Metro stand well above the other districts, as the paper "
            "concludes.",
        ],
        does_not=[
            "No estimate can match to the digit, since the paper's direct estimates and "
            "covariate are not printed.",
            "The match says little about the model. With a variance of 1 it moves no district by "
            f"more than {moved:.1f}%, and the public figures alone correlate "
            f"{direct.corr(printed['Estimate']):.3f} with Table 1.",
            "The small MSEs echo that variance of 1. They are no evidence of accuracy.",
            "The paper's equation 4 mixes SAR and CAR, and is not symmetric. We use a valid CAR, "
            "and show SAR beside it.",
        ],
        printed=printed["Estimate"].to_frame(),
        sensitivity=_sensitivity(evidence, fit, printed),
    )


def _as_in_table_1(fit: Fit, names: pd.Series) -> tuple[pd.Series, pd.Series]:
    assert fit.components is not None
    rows = fit.estimates["area"].map(names)
    return fit.estimates["estimate"].set_axis(rows), fit.components[["g1", "g2", "g3"]].sum(
        axis=1
    ).set_axis(rows)


def _sensitivity(evidence: Evidence, base: Fit, printed: pd.DataFrame) -> pd.DataFrame:
    areas, queen = evidence.inputs["areas"], evidence.inputs["neighbours"]
    cases = {
        "As used above": (areas, queen),
        **{
            f"Household size {size}": (
                areas.assign(pce=areas["pce"] * HOUSEHOLD_SIZE / size),
                queen,
            )
            for size in (1, 3.8, 4.2)
        },
        **{
            f"Sampling variance {value:g}": (areas.assign(variance=value), queen)
            for value in (0.25, 4.0, 16.0)
        },
        "Standard error 5% of the estimate": (
            areas.assign(variance=(0.05 * areas["pce"]) ** 2),
            queen,
        ),
        "Rook contiguity": (areas, evidence.inputs["rook"]),
    }
    rows = []
    for label, (data, neighbours) in cases.items():
        fit = spatial_fay_herriot(
            base.details["formula"],
            data,
            area="code",
            variance="variance",
            neighbours=neighbours,
            structure="car",
        )
        estimate, mse = _as_in_table_1(fit, names_of(evidence.inputs))
        rows.append(
            {
                "Input": label,
                "σ²": fit.parameters["sigma2_area"],
                "ρ": fit.parameters["rho"],
                "Largest gap to Table 1, %": 100 * (estimate / printed["Estimate"] - 1).abs().max(),
                "Mean MSE": mse.mean(),
            }
        )
    return pd.DataFrame(rows)
