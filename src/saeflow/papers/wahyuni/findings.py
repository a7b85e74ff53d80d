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
from saeflow.papers.comparison import Comparison, Evidence, printed_numbers
from saeflow.papers.wahyuni.gibbs import BURN_IN, run_gibbs
from saeflow.papers.wahyuni.inputs import COVARIATES

_PRINTED_AREAS = 20


def compare(evidence: Evidence) -> dict[str, Any]:
    areas, truth = evidence.inputs["areas"], evidence.inputs["truth"]
    basis = "stand_in" if evidence.inputs["synthetic"] else "source_data"
    comparison, printed_r = Comparison(evidence.data, 0.02), printed_numbers(evidence.data, 1)["r"]
    r = areas[["pce", *COVARIATES]].corr().to_numpy()[np.triu_indices(6, 1)]
    comparison.add_column(
        1,
        "r",
        pd.Series(r, printed_r.index),
        basis,
        note="The stand-in is built to match r." * (basis == "stand_in"),
    )
    for pair, value in printed_r.items():
        # The printed r is rounded, which leaves its p-value a range.
        high, middle, low = correlation_p_value(
            abs(value) + np.array([-0.0005, 0, 0.0005]), _PRINTED_AREAS
        )
        comparison.add(1, pair, "p-value", middle, "published", spread=(low, high))
    kept = int(np.sum(correlation_p_value(printed_r.to_numpy()[:5], _PRINTED_AREAS) < 0.05))
    comparison.add("text", "Covariates kept", "Count", kept, "published")
    statistic = float(comparison.printed["text", "Anderson-Darling", "Statistic"])
    p_value = anderson_darling_p_value(statistic, _PRINTED_AREAS)
    comparison.add(
        "text", "Anderson-Darling", "Statistic", anderson_darling(areas["pce"]).statistic, basis
    )
    comparison.add(
        "text",
        "Anderson-Darling",
        "p-value",
        p_value,
        "published",
        note="From the printed statistic.",
    )

    fits = {name: evidence.results.fit(name) for name in ("published", "weak", "fay_herriot")}
    y, psi, seed = (
        areas["pce"].to_numpy(),
        areas["variance"].to_numpy(),
        derive_seed("wahyuni", "gibbs"),
    )
    x = np.column_stack([np.ones(len(y)), areas[list(fits["published"].coefficients.index[1:])]])
    adjacency = neighbour_matrix(evidence.inputs["neighbours"], pd.Index(areas["code"])).toarray()
    chain, plain = (run_gibbs(y, psi, x, graph, seed) for graph in (adjacency, None))
    draws = chain["theta"][BURN_IN:]
    errors = pd.DataFrame({"area": areas["code"], **_relative_errors(draws, y, "direct")})
    for name in ("RB", "RRMSE"):
        for column, value in (
            ("Least", errors[f"{name}, direct"].min()),
            ("Greatest", errors[f"{name}, direct"].max()),
        ):
            comparison.add(
                "text",
                name,
                column,
                value,
                basis,
                note="Over the chain's draws, against the direct estimate (inferred).",
            )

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
    return comparison.findings(
        headline=(
            "Table 1's p-values, the choice of covariates and the normality test's p-value "
            "follow from the print. "
        )
        + (
            "The model runs on a synthetic stand-in, since no data are printed."
            if truth is not None
            else "The model runs on the reader's data."
        ),
        reproduces=[
            f"Table 1's p-values follow from its correlations and 20 areas, and they keep {kept} "
            "covariates, as the paper does.",
            f"An Anderson-Darling statistic of {statistic} gives p = {p_value:.5f}.",
        ],
        does_not=[
            "The paper's estimates appear only in figures, so there is nothing to compare them "
            "with.",
            "Its RB and RRMSE seem to be taken over the chain's draws (inferred). They then "
            "measure distance from the direct estimate, not error.",
            "The printed spatial matrix has +1 where −1 is needed, and two conditionals are "
            "misprinted; we correct them. The text gives both 15,000 and 150,000 iterations; we "
            "run 15,000.",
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
