"""The paper's own sampler: Gibbs on θ, β and σ², with a Metropolis step for λ."""

import numpy as np

from saeflow.numerics.arrays import Array

ITERATIONS, BURN_IN = 15_000, 5_000
_PRIOR, _FIRST_VARIANCE = 0.01, 0.001


def run_gibbs(
    y: Array, psi: Array, x: Array, adjacency: Array | None, seed: int
) -> dict[str, Array]:
    """Every iteration, the burn-in included. With no `adjacency`, λ stays at zero."""
    rng, count = np.random.default_rng(seed), len(y)
    laplacian = np.eye(count) if adjacency is None else np.diag(adjacency.sum(axis=1)) - adjacency
    values, vectors = np.linalg.eigh(laplacian)
    # In the Laplacian's eigenvectors the prior precision is diagonal.
    rotated_x, data_precision, data_term = (
        vectors.T @ x,
        (vectors.T / psi) @ vectors,
        vectors.T @ (y / psi),
    )
    beta, sigma2, share = (
        np.linalg.lstsq(x, y)[0],
        _FIRST_VARIANCE,
        0.0 if adjacency is None else 0.5,
    )

    def normal(precision: Array, term: Array) -> Array:
        return np.linalg.solve(
            precision, term + np.linalg.cholesky(precision) @ rng.standard_normal(len(term))
        )

    def log_density(share: float, squares: Array, sigma2: float) -> float:
        spectrum = share * values + 1 - share
        return float(np.log(spectrum).sum() - spectrum @ squares / sigma2) / 2

    chain = []
    for _ in range(ITERATIONS):
        weight = (share * values + 1 - share) / sigma2
        theta = normal(data_precision + np.diag(weight), data_term + weight * (rotated_x @ beta))
        beta = normal((rotated_x.T * weight) @ rotated_x, rotated_x.T @ (weight * theta))
        squares = (theta - rotated_x @ beta) ** 2
        if adjacency is not None:
            proposal = rng.random()
            if np.log(rng.random()) < log_density(proposal, squares, sigma2) - log_density(
                share, squares, sigma2
            ):
                share = proposal
        sigma2 = (_PRIOR + (share * values + 1 - share) @ squares / 2) / rng.gamma(
            _PRIOR + count / 2
        )
        chain.append((theta, beta, sigma2, share))
    thetas, betas, variances, shares = map(np.array, zip(*chain, strict=True))
    return {"theta": thetas @ vectors.T, "beta": betas, "sigma2_area": variances, "rho": shares}
