"""Time saeflow and each installed peer on the same synthetic input, and check that they agree."""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from saeflow.evidence.speed.job import Job
from saeflow.evidence.speed.jobs import JOBS
from saeflow.evidence.speed.measuring import Bench, Measure, Repeats, SideFailed
from saeflow.evidence.synthetic import Case
from saeflow.io.results import write_csv

Row = dict[str, Any]

_LEGEND = """Synthetic data. seconds is for a warm call; first is from launch to a result.
ratio is the peer's time over ours. gap is the largest difference between estimates, in RMSEs."""


def _timed(job: Job, measure: Measure) -> Row:
    return {
        "seconds": measure.best / job.work(measure.found),
        "rounds": len(measure.times),
        "first": measure.first,
        "MB": measure.megabytes,
    }


def rows_of(job: Job, bench: Bench, peers: bool = True, growth: bool = True) -> Iterator[Row]:
    """saeflow's row, and then each peer's."""
    case = job.draw(job.size)
    own = bench.ours(job, case)
    ours = {"side": "saeflow", **_timed(job, own)}
    if job.grows and growth:
        large = _timed(job, bench.ours(job, job.draw(10 * job.size)))
        ours |= {"growth": large["seconds"] / ours["seconds"], "MB at 10x": large["MB"]}
    yield ours
    estimate, error = job.estimates(own.found)
    for peer in job.peers:
        try:
            theirs = bench.theirs(peer, job, case, own.found) if peers else None
        except SideFailed as failure:
            print(f"{peer.package} failed: {failure}", file=sys.stderr)
            yield {"side": f"{peer.package}: failed", "agrees": False}
            continue
        if theirs is None:
            yield {"side": f"{peer.package}: not run"}
            continue
        row = {"side": f"{peer.package} {theirs.version} {peer.remark}".strip()}
        gap = np.max(np.abs(estimate - theirs.found["estimate"]) / error)
        timed = _timed(job, theirs)
        timed |= {"ratio": timed["seconds"] / ours["seconds"], "gap": gap}
        if peer.aim is not None:
            timed |= {"aim": f"ratio ≥ {peer.aim:g}", "met": bool(timed["ratio"] >= peer.aim)}
        yield row | timed | {"agrees": bool(gap <= peer.tolerance)}


def against_aim(job: Job, seconds: float, earlier: dict[str, float]) -> Row:
    if job.at_most is None:
        return {}
    if job.times is None:
        return {"aim": f"≤ {job.at_most:g} s", "met": bool(seconds <= job.at_most)}
    multiple = seconds / earlier[job.times]
    aim = f"≤ {job.at_most:g} times {job.times}"
    return {"aim": aim, "multiple": multiple, "met": bool(multiple <= job.at_most)}


def _with_table(job: Job, path: Path) -> Job:
    data = pd.read_csv(path, dtype={"code": str})
    case = Case(job.draw(job.size).arguments | {"data": data}, np.full(len(data), np.nan))
    return replace(job, title=f"{job.title}, on {path.name}", draw=lambda _: case)


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument("jobs", nargs="*", help=f"some of: {', '.join(JOBS)}")
    parser.add_argument("--svy-python", default=sys.executable, help="a Python that has svy-sae")
    parser.add_argument("--skew-data", type=Path, help="your own code, year, x, n, y and v, as CSV")
    parser.add_argument("--cores", type=int, default=1, help="for every side")
    parser.add_argument("--no-peers", action="store_true")
    parser.add_argument("--no-growth", action="store_true")
    parser.add_argument("--output", type=Path, default=Path("results", "benchmark.csv"))
    options = parser.parse_args()
    if unknown := set(options.jobs) - set(JOBS):
        parser.error(f"unknown jobs: {', '.join(unknown)}")
    if options.cores < 1:
        parser.error("--cores must be at least 1")

    jobs = dict(JOBS)
    if options.skew_data:
        jobs["skew_normal"] = _with_table(jobs["skew_normal"], options.skew_data)
    bench, rows, seconds = Bench(Repeats(), options.cores, options.svy_python), [], {}
    wanted = {name for each in options.jobs or JOBS for name in (each, JOBS[each].times)}
    for name, job in ((name, job) for name, job in jobs.items() if name in wanted):
        print(f"Running {name}", file=sys.stderr)
        with_peers = not options.no_peers and name in (options.jobs or JOBS)
        found = list(rows_of(job, bench, with_peers, not options.no_growth))
        seconds[name] = found[0]["seconds"]
        found[0] |= against_aim(job, seconds[name], seconds)
        rows += [{"job": job.title, **row} for row in found]
        write_csv(options.output, pd.DataFrame(rows))
    print(pd.DataFrame(rows).to_string(index=False, na_rep="", float_format="{:.4g}".format))
    print(_LEGEND)
    return int(any(row.get("agrees") is False for row in rows))


if __name__ == "__main__":
    sys.exit(main())
