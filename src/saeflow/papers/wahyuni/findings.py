"""Table 1, the normality test and the paper's Gibbs run, against the print."""

from typing import Any

import numpy as np
import pandas as pd

from saeflow.assess.scores import score
from saeflow.assess.screening import anderson_darling, anderson_darling_p_value, correlation_p_value
from saeflow.core.estimates import estimates_table
from saeflow.core.neighbours import neighbour_matrix
from saeflow.core.seeds import derive_seed
from saeflow.numerics.arrays import Array
from saeflow.papers.comparison import Check, Comparison, Materials, printed_numbers
from saeflow.papers.conclusions import Claim, conclude, in_words
from saeflow.papers.trial import Trial
from saeflow.papers.wahyuni.gibbs import BURN_IN, ITERATIONS, run_gibbs
from saeflow.papers.wahyuni.inputs import COVARIATES

_PRINTED_AREAS = 20


def compare(materials: Materials) -> dict[str, Any]:
    areas, truth = materials.inputs["areas"], materials.inputs["truth"]
    basis = "stand_in" if materials.inputs["synthetic"] else "source_data"
    comparison, trial = Comparison(materials.data), Trial(materials.trial)
    fits = {name: materials.results.fit(name) for name in ("published", "weak", "fay_herriot")}
    y, psi, seed = (
        areas["pce"].to_numpy(),
        areas["variance"].to_numpy(),
        derive_seed("wahyuni", "gibbs"),
    )
    x = np.column_stack([np.ones(len(y)), areas[list(fits["published"].coefficients.index[1:])]])
    adjacency = neighbour_matrix(materials.inputs["neighbours"], pd.Index(areas["code"])).toarray()
    chain, plain = (run_gibbs(y, psi, x, graph, seed) for graph in (adjacency, None))
    draws = chain["theta"][BURN_IN:]
    errors = pd.DataFrame({"area": areas["code"], **_relative_errors(draws, y, "direct")})
    shuffled = _relative_errors(draws, np.random.default_rng(seed).permutation(y), "direct")
    note = "Over the chain's draws, against the direct estimate (inferred)."
    check = Check(basis, "model", "the direct estimates shuffled", note=note)
    for name in ("RB", "RRMSE"):
        ours, control = errors[f"{name}, direct"], shuffled[f"{name}, direct"]
        comparison.add("text", name, "Least", ours.min(), check, control.min())
        comparison.add("text", name, "Greatest", ours.max(), check, control.max())

    cells = {"area": areas["code"]}
    methods = {
        "Direct": estimates_table(cells, y, psi, y, psi),
        "The paper's Gibbs sampler, spatial": _summarised(cells, y, psi, draws),
        "The paper's Gibbs sampler, not spatial": _summarised(
            cells, y, psi, plain["theta"][BURN_IN:]
        ),
        "spatial_bayes, published priors": fits["published"].estimates,
        "spatial_bayes, weak priors (the default)": fits["weak"].estimates,
        "Fay-Herriot, REML": fits["fay_herriot"].estimates,
    }
    scores = None
    if truth is not None:
        errors = errors.assign(
            **_relative_errors(
                draws, truth.set_index("area")["truth"][areas["code"]].to_numpy(), "truth"
            )
        )
        scores = pd.DataFrame(
            [{"Method": name, **score(table, truth)} for name, table in methods.items()]
        )
    claims = [
        *_on_the_data(comparison, materials, list(fits["published"].coefficients.index[1:])),
        trial.beats_direct("The spatial model corrects the direct estimates."),
        trial.knows_its_error(
            "The small spread of its draws shows that the estimates are accurate."
        ),
    ]
    return conclude(
        comparison,
        claims,
        trial.in_brief,
        remarks=[
            "The paper's estimates appear only in figures, so there is nothing to compare them "
            "with.",
            "Its RB and RRMSE seem to be taken over the chain's draws (inferred). They then "
            "measure distance from the direct estimate, not error.",
            "The printed spatial matrix has +1 where −1 is needed, and two conditionals are "
            "misprinted; we correct them. The text gives both 15,000 and 150,000 iterations; we "
            f"run {ITERATIONS:,}.",
        ],
        chain={
            "β0": chain["beta"][:, 0],
            "log10 σ²v": np.log10(chain["sigma2_area"]),
            "λ": chain["rho"],
            "θ, first area": chain["theta"][:, 0],
        },
        seed=seed,
        errors=errors,
        methods=methods,
        scores=scores,
    )


def _on_the_data(comparison: Comparison, materials: Materials, fitted: list[str]) -> list[Claim]:
    """Table 1 and the normality test. With no real data, only their arithmetic can be checked."""
    areas, printed = materials.inputs["areas"], printed_numbers(materials.data, 1)["r"]
    pairs = areas[["pce", *COVARIATES]].corr().to_numpy()[np.triu_indices(6, 1)]
    r, (statistic, p_value) = pd.Series(pairs, printed.index), anderson_darling(areas["pce"])
    if materials.inputs["synthetic"]:
        data = Check("stand_in", "data", note="The stand-in is built to match r.")
        derived = Check("published", "arithmetic", note="From the printed r, or statistic.")
        tested_on, used, count, rounding = "the print", printed, _PRINTED_AREAS, 0.0005
        given = printed_numbers(materials.data, "text")["Statistic"]["Anderson-Darling"]
        p_value = anderson_darling_p_value(given, count)
        significant = correlation_p_value(printed.to_numpy()[:5], count) < 0.05
        kept = [name for name, keeps in zip(COVARIATES, significant, strict=True) if keeps]
    else:
        data = derived = Check("source_data", "data")
        tested_on, used, count, rounding, kept = "the reader's data", r, len(areas), 0, fitted
    comparison.add_column(1, "r", r, data)
    for pair, value in used.items():
        # A rounded r leaves its p-value a range.
        high, middle, low = correlation_p_value(abs(value) + rounding * np.r_[-1, 0, 1], count)
        comparison.add(1, pair, "p-value", middle, derived, spread=(low, high))
    comparison.add("text", "Covariates kept", "Count", len(kept), derived)
    comparison.add("text", "Anderson-Darling", "Statistic", statistic, Check(data.basis, "data"))
    comparison.add("text", "Anderson-Darling", "p-value", p_value, derived)
    return [
        Claim(
            "Four of the five covariates, all but district aid, go with spending.",
            sorted(kept) == list(COVARIATES)[:4],
            tested_on,
            f"The test of correlation keeps {len(kept)}: "
            f"{in_words(COVARIATES[name].split(' (')[0] for name in sorted(kept))}.",
        ),
        Claim(
            "The direct estimates pass a test of normality at 5%.",
            p_value > 0.05,
            tested_on,
            f"The Anderson-Darling test gives p = {p_value:.3f}.",
        ),
    ]


def _relative_errors(draws: Array, target: Array, name: str) -> dict[str, Array]:
    """The paper's equations 3 and 4."""
    relative = draws / target - 1
    return {
        f"RB, {name}": relative.mean(axis=0),
        f"RRMSE, {name}": np.sqrt(np.mean(relative**2, axis=0)),
    }


def _summarised(cells: dict[str, Any], y: Array, psi: Array, draws: Array) -> pd.DataFrame:
    lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
    return estimates_table(cells, y, psi, draws.mean(axis=0), draws.var(axis=0), (lower, upper))
