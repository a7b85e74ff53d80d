"""Time saeflow and each installed peer on the same synthetic input, and check that they agree."""

import argparse
import multiprocessing
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from saeflow.evidence.speed import measuring
from saeflow.evidence.speed.jobs import Job, jobs
from saeflow.evidence.speed.measuring import Measure
from saeflow.io.results import write_csv

_SIMULATION = "simulation"


def _apart(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def _row(
    title: str,
    own: Measure,
    peer: str,
    theirs: Measure | None,
    target: float | None,
    tolerance: float,
) -> dict[str, Any]:
    row = {
        "job": title,
        "seconds": own["seconds"],
        "MB": own["megabytes"],
        "peer": peer and f"{peer}: not run",
    }
    if theirs is not None:
        gap = np.max(np.abs(own["estimate"] - np.asarray(theirs["estimate"])) / own["scale"])
        row |= {
            "peer": f"{peer} {theirs['version']}",
            "peer seconds": theirs["seconds"],
            "peer MB": theirs["megabytes"],
            "ratio": theirs["seconds"] / own["seconds"],
            "target": target,
            "gap": gap,
            "agrees": bool(gap <= tolerance),
        }
    return row


def _run(job: Job, options: argparse.Namespace) -> dict[str, Any]:
    own, theirs, peer = _apart(measuring.ours, job, job.size), None, job.peer[0] if job.peer else ""
    if peer and not options.no_peers:
        theirs = (
            measuring.in_svy(job, options.svy_python)
            if peer == "svy-sae"
            else _apart(measuring.in_r, job)
        )
    row = _row(job.title, own, peer, theirs, job.target, job.tolerance)
    if job.grows and not options.no_growth:
        large = _apart(measuring.ours, job, 10 * job.size)
        row |= {"time at 10x": large["seconds"] / own["seconds"], "MB at 10x": large["megabytes"]}
    return row


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    names = [*jobs(), _SIMULATION]
    parser.add_argument("jobs", nargs="*", help=f"some of: {', '.join(names)}")
    parser.add_argument("--svy-python", default=sys.executable, help="a Python that has svy-sae")
    parser.add_argument("--skew-data", type=Path, help="a CSV of code, year, x, n, y and v")
    parser.add_argument("--no-peers", action="store_true")
    parser.add_argument("--no-growth", action="store_true")
    parser.add_argument("--output", type=Path, default=Path("results", "benchmark.csv"))
    options = parser.parse_args()
    if unknown := set(options.jobs) - set(names):
        parser.error(f"unknown jobs: {', '.join(unknown)}")

    rows = []
    for name in options.jobs or names:
        print(f"Running {name}", file=sys.stderr)
        if name == _SIMULATION:
            own = _apart(measuring.simulation_fits, False)
            theirs = None if options.no_peers else _apart(measuring.simulation_fits, True)
            rows.append(
                _row("West Java simulation, 1,000 REML fits", own, "lme4", theirs, 50, 0.05)
            )
        else:
            rows.append(_run(jobs(options.skew_data)[name], options))
        write_csv(options.output, pd.DataFrame(rows))
    print(pd.DataFrame(rows).to_string(index=False, na_rep="", float_format="{:.4g}".format))
    print("Synthetic data. The gap is the largest difference between estimates, in RMSEs.")
    return int(any(row.get("agrees") is False for row in rows))


if __name__ == "__main__":
    sys.exit(main())
