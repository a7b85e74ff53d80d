"""What a job of the benchmark is: our call, its peers, and how their results are compared."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from saeflow.core.fit import Fit
from saeflow.evidence.synthetic import Case
from saeflow.models.registry import model_function
from saeflow.numerics.arrays import Array
from saeflow.rcheck.plans import checks_for

SVY = "svy-sae"


@dataclass(frozen=True)
class Peer:
    """An R package and its function in `rcheck/r`, or svy-sae and its task.

    `aim` is the least ratio of its time to ours, and `tolerance` the largest gap between the
    estimates, in our RMSEs.
    """

    package: str
    function: str
    aim: float | None = None
    tolerance: float = 0.01
    options: dict[str, Any] = field(default_factory=dict)
    remark: str = ""


@dataclass(frozen=True)
class Job:
    """`grows` adds a run at ten times the size.

    `at_most` is our aim: in seconds, or in multiples of the job named by `times`.
    """

    title: str
    size: int
    draw: Callable[[int], Case]
    model: str
    peers: tuple[Peer, ...] = ()
    variants: tuple[dict[str, Any], ...] = ({},)
    grows: bool = False
    at_most: float | None = None
    times: str | None = None

    @property
    def function(self) -> Callable[..., Any]:
        return model_function(self.model)

    def calls(self, case: Case) -> list[dict[str, Any]]:
        return [case.arguments | each for each in self.variants]

    def r_inputs(self, peer: Peer, case: Case, found: Any) -> dict[str, Any]:
        """What the cross-check of our fit hands to R."""
        checks = checks_for(found[0], self.calls(case)[0])
        return next((each for each in checks if each.function == peer.function), checks[0]).inputs

    def estimates(self, found: Any) -> tuple[Array, Array]:
        """Ours, in the order that a peer gives them, and their RMSEs."""
        parts = (each for fit in found for each in fit.split().values())
        table = pd.concat([each.estimates.sort_values(each.keys) for each in parts])
        return table["estimate"].to_numpy(), np.sqrt(table["mse"].to_numpy())

    def work(self, found: Any) -> float:
        """What a side's time is divided by."""
        return 1


class SamplerJob(Job):
    """Timed by the effective draw, of the parameter that has fewest."""

    def work(self, found: list[Fit] | dict[str, Array]) -> float:
        if isinstance(found, dict):
            return min(v[0] for k, v in found.items() if k.endswith("_ess") and k != "mse_ess")
        chains = found[0].tables["convergence"]
        return chains["ess_bulk"][chains["parameter"].str.match("theta|skewness|sigma2")].min()
