"""Table 1 against the print, and how much it depends on the inferred inputs."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from saeflow.core.fit import Fit
from saeflow.core.seeds import derive_seed
from saeflow.models.spatial_fay_herriot import spatial_fay_herriot
from saeflow.papers.comparison import Check, Comparison, Materials, printed_numbers
from saeflow.papers.conclusions import Claim, conclude, in_words
from saeflow.papers.regions import names_of
from saeflow.papers.trial import Trial
from saeflow.papers.widiarti.inputs import HOUSEHOLD_SIZE, UNIT
from saeflow.papers.widiarti.procedure import paper_mse

# The upper limits of the paper's low and medium classes, in Rp 10,000.
CLASS_LIMITS = (19.81492, 23.51517)
CLASSES = ("Low", "Medium", "High")
_CITIES = ("Kota Bandar Lampung", "Kota Metro")


def classify(estimates: pd.Series) -> pd.Series:
    return pd.Series(np.searchsorted(CLASS_LIMITS, estimates), estimates.index)


def compare(materials: Materials) -> dict[str, Any]:
    names, fit = names_of(materials.inputs), materials.results.fit("car")
    comparison, trial = Comparison(materials.data), Trial(materials.trial)
    estimate, mse = _as_in_table_1(fit, names)
    direct = materials.inputs["areas"].set_index("code")["pce"].rename(names)
    check = Check("public_proxy", "model", "the input, with no model", "Our input is a proxy.")
    comparison.add_column(1, "Estimate", estimate, check, direct)
    shuffled = mse.sample(frac=1, random_state=np.random.default_rng(derive_seed("widiarti")))
    of_mse = Check(
        "public_proxy", "model", "our MSEs, shuffled", note="The MSE is the paper's g1 + g2 + g3."
    )
    comparison.add_column(1, "MSE", mse, of_mse, shuffled.set_axis(mse.index))
    for row, name in (("Bandar Lampung", _CITIES[0]), ("Pringsewu", "Pringsewu")):
        comparison.add("text", row, "Rupiah", UNIT * estimate[name], check, UNIT * direct[name])
    ours, plain = (
        pd.Series(np.bincount(classify(each), minlength=3), CLASSES) for each in (estimate, direct)
    )
    on_the_limit = replace(check, cause="The class limits sit exactly on two printed estimates.")
    comparison.add_column("text", "Districts", ours, on_the_limit, plain)

    printed = printed_numbers(materials.data, 1)
    in_text = printed_numbers(materials.data, "text")["Rupiah"]["Bandar Lampung"]
    claims = [
        *_on_the_districts(estimate, direct),
        trial.beats_direct("The spatial EBLUP improves on the direct estimate."),
        trial.knows_its_error("Its small MSEs show that the estimates are accurate."),
    ]
    return conclude(
        comparison,
        claims,
        trial.in_brief,
        remarks=[
            f"Our estimates come within {comparison.largest_gap(1, 'Estimate'):.1f}% of Table 1, "
            "and their input, with no model, within "
            f"{comparison.largest_gap(1, 'Estimate', of='control_value'):.1f}%. The model moves "
            f"no district by more than {100 * (estimate / direct - 1).abs().max():.1f}%.",
            f"Our MSEs run from {mse.min():.3f} to {mse.max():.3f}, beside the assumed sampling "
            f"variance of 1. They correlate {mse.corr(printed['MSE']):.2f} with the printed ones, "
            f"which run from {printed['MSE'].min():.3f} to {printed['MSE'].max():.3f}.",
            "The paper's equation 4 mixes SAR and CAR, and is not symmetric. We use a valid CAR, "
            f"which has σ² = {fit.parameters['sigma2_area']:.1f} and ρ = "
            f"{fit.parameters['rho']:.2f}, and show SAR beside it.",
            f"The text gives Bandar Lampung Rp {in_text:,.0f}, and Table 1 "
            f"Rp {UNIT * printed['Estimate'][_CITIES[0]]:,.0f}.",
        ],
        printed=printed["Estimate"].to_frame(),
        sensitivity=_sensitivity(materials, fit, printed),
    )


def _on_the_districts(estimate: pd.Series, direct: pd.Series) -> list[Claim]:
    def amounts(values: pd.Series) -> str:
        return in_words(f"{name} (Rp {UNIT * value:,.0f})" for name, value in values.items())

    top, bottom = estimate.nlargest(3), estimate.nsmallest(2)
    alike = "the same" if set(direct.nlargest(2).index) == set(top.index[:2]) else "another"
    return [
        Claim(
            "Bandar Lampung and Metro spend the most, and are in the high class.",
            set(top.index[:2]) == set(_CITIES) and top.iloc[1] > CLASS_LIMITS[1],
            "public figures",
            f"Our highest are {amounts(top)}. The input alone gives {alike} top two.",
        ),
        Claim(
            "Pringsewu spends the least.",
            bottom.index[0] == "Pringsewu",
            "public figures",
            f"Our lowest are {amounts(bottom)}.",
        ),
    ]


def _as_in_table_1(fit: Fit, names: pd.Series) -> tuple[pd.Series, pd.Series]:
    rows = fit.estimates["area"].map(names)
    return fit.estimates["estimate"].set_axis(rows), pd.Series(paper_mse(fit), rows)


def _sensitivity(materials: Materials, base: Fit, printed: pd.DataFrame) -> pd.DataFrame:
    areas, queen = materials.inputs["areas"], materials.inputs["neighbours"]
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
        "Rook contiguity": (areas, materials.inputs["rook"]),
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
        estimate, mse = _as_in_table_1(fit, names_of(materials.inputs))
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
