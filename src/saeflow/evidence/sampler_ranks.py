"""Simulation-based calibration (Talts and others, 2018) of both samplers.

Draw parameters from the prior and data from the model, then sample. If the sampler is right, the
true value's rank among the draws is uniform. The priors are fixed here, since the `weak` ones
adapt to the data.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from saeflow.evidence.synthetic import grid_adjacency
from saeflow.numerics.arrays import Array
from saeflow.numerics.bayes.skew_sampler import SkewChain
from saeflow.numerics.bayes.skew_state import Data
from saeflow.numerics.bayes.slice_sampling import half_normal
from saeflow.numerics.space.likelihood import Precision, SpatialModel
from saeflow.numerics.space.posterior import LerouxPosterior, VariancePrior

DRAWS = 49
_BINS, _THIN, _WARMUP = 10, 8, 20

# Posterior draws from simulated data, and the true values behind those data.
Trial = Callable[[np.random.Generator], tuple[Mapping[str, Array], Mapping[str, Any]]]


def leroux_trial(rng: np.random.Generator) -> tuple[Mapping[str, Array], Mapping[str, Any]]:
    """Twelve areas: the first is unsampled, and the last an island. β is flat, so any will do."""
    adjacency, x = grid_adjacency(11), np.vstack([np.ones(12), rng.standard_normal(12)])
    adjacency.resize(12, 12)
    sigma2, rho, beta = rng.standard_normal() ** 2, rng.random(), np.array([1.0, -1.0])
    precision = rho * (np.diag(adjacency.sum(axis=1)) - adjacency.toarray()) + (1 - rho) * np.eye(
        12
    )
    theta = rng.multivariate_normal(beta @ x, sigma2 * np.linalg.inv(precision))
    weight = np.append(0, rng.uniform(1, 5, 11))
    y = rng.normal(theta, 1 / np.sqrt(np.maximum(weight, 1)))
    model = SpatialModel(Precision(adjacency, "leroux"), x.T, y, weight, restricted=True)
    draws = LerouxPosterior(model, VariancePrior.half_normal(1)).draw(DRAWS, rng)
    return draws, {"sigma2_area": sigma2, "rho": rho, "beta": beta, "theta": theta}


def skew_trial(
    rng: np.random.Generator, estimates_rho: bool = False
) -> tuple[Mapping[str, Array], Mapping[str, Any]]:
    """Five areas at times 1, 2 and 4. The first cell is unsampled, and the second has n = 1."""
    times, cells = np.array([1, 2, 4]), 15
    x, n = (
        np.column_stack([np.ones(cells), rng.standard_normal(cells)]),
        np.r_[1, 1, rng.integers(2, 9, 13)],
    )
    beta, (cell_variance, time_variance) = (
        rng.standard_normal(2),
        (0.5 * rng.standard_normal(2)) ** 2,
    )
    rho, skewness, (a, b) = rng.uniform(-1, 1), 4 * rng.standard_normal(), rng.gamma(6, 0.5, 2)
    shape = (
        rho ** np.abs(times[:, None] - times) / (1 - rho**2)
        if estimates_rho
        else np.minimum.outer(times, times)
    )
    u = rng.multivariate_normal(np.zeros(3), time_variance * shape, 5).ravel()
    theta, phi = rng.normal(x @ beta + u, np.sqrt(cell_variance)), b / rng.gamma(a, 1, cells)
    delta, normals = skewness / np.sqrt(n + skewness**2), rng.standard_normal((2, cells))
    y = theta + np.sqrt(phi) * (delta * np.abs(normals[0]) + np.sqrt(1 - delta**2) * normals[1])
    half, observed = (n[1:] - 1) / 2, np.arange(1, cells)
    data = Data(
        x=x,
        y=y,
        observed=observed,
        is_observed=np.arange(cells) > 0,
        root_n=np.sqrt(n),
        gaps=np.diff(times, prepend=0),
        group=np.append(0, observed - 1),
        factor=np.ones(cells),
        group_shape=half,
        group_rate=phi[1:] * rng.standard_gamma(half),
        projection=np.ascontiguousarray(np.linalg.pinv(x[1:])),
        beta_precision=np.eye(2),
        variance_priors=np.array([half_normal(0.5)] * 2),
        gamma_priors=np.array([[6.0, 2.0], [6.0, 2.0]]),
        skewness_sd=4.0,
        estimates_rho=estimates_rho,
    )
    truth = {
        "sigma2_area": cell_variance,
        "sigma2_time": time_variance,
        "rho": rho,
        "skewness": skewness,
    }
    truth |= {"variance_shape": a, "variance_rate": b, "beta": beta, "theta": theta, "phi": phi[1:]}
    chain = SkewChain(data, rng)
    chain.advance(_WARMUP, _THIN, True)
    return chain.advance(DRAWS, _THIN, False), truth


def ranks(trial: Trial, count: int, seed: int) -> pd.DataFrame:
    """A row per trial. Of a vector, the first two entries and the last are ranked."""
    rows = []
    for index in range(count):
        drawn, truth = trial(np.random.default_rng([seed, index]))
        below = {
            name: np.atleast_1d(np.sum(draws < truth[name], axis=0))
            for name, draws in drawn.items()
        }
        rows.append(
            {
                f"{name}[{i}]": rank[i]
                for name, rank in below.items()
                for i in {0, min(1, len(rank) - 1), len(rank) - 1}
            }
        )
    return pd.DataFrame(rows)


def uniformity(ranks_: Array) -> float:
    """The p-value of a χ² test that the ranks are uniform."""
    counts = np.bincount(ranks_ * _BINS // (DRAWS + 1), minlength=_BINS)
    return float(chdtrc(_BINS - 1, np.sum((counts - counts.mean()) ** 2) / counts.mean()))
