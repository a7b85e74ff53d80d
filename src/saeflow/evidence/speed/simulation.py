"""The job of the West Java simulation: the REML fits of samples of the paper's middle scenario."""

from collections.abc import Callable
from typing import Any

import numpy as np

from saeflow.evidence.speed.job import Job, Peer
from saeflow.evidence.synthetic import Case
from saeflow.numerics.arrays import Array
from saeflow.papers.tanur import procedures, simulation


def draw_samples(count: int, seed: int) -> Case:
    rng = np.random.default_rng(seed)
    samples = simulation.Population.draw(14, rng).sample(count, rng)
    return Case({name: getattr(samples, name) for name in ("log_y", "x", "w", "n")}, np.zeros(0))


def area_variances(log_y: Array, x: Array, w: Array, n: Array) -> tuple[Array, Array]:
    """And their standard errors."""
    found = procedures.variance_components(procedures.Samples(log_y, x, w, n))
    variance = found.area + found.of_w
    return variance, variance * np.sqrt(2 / len(n))


class SimulationJob(Job):
    @property
    def function(self) -> Callable[..., Any]:
        return area_variances

    def r_inputs(self, peer: Peer, case: Case, found: Any) -> dict[str, Any]:
        samples = procedures.Samples(*case.arguments.values())
        x1, x2 = (samples.x * procedures.X_UNITS[:, None]).transpose(1, 0, 2)
        periods = np.repeat([1, 2], samples.n.sum())
        return {"y": samples.log_y, "x1": x1, "x2": x2, "area": samples.district, "time": periods}

    def estimates(self, found: Any) -> tuple[Array, Array]:
        return found[0]
