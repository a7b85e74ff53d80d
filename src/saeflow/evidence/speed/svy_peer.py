"""Time svy-sae for the benchmark. Run as a script, by a Python that has svy-sae and not saeflow.

usage: svy_peer.py area|unit FOLDER POVERTY_LINE
"""

import json
import resource
import sys
import time
from importlib.metadata import version
from pathlib import Path
from typing import Any


def peak_megabytes() -> float:
    """Of this process. On Linux, getrusage would count the peak of its parent too."""
    status = Path("/proc/self/status")
    if not status.exists():
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return int(status.read_text().split("VmHWM:")[1].split()[0]) / 2**10


def main(task: str, folder: Path, line: float) -> None:
    import polars
    import svy_sae

    tables = {path.stem: polars.read_parquet(path) for path in folder.glob("*.parquet")}

    def fit() -> Any:
        if task == "area":
            return svy_sae.AreaLevel(tables["data"]).fh("y", x=["x"], area="code", variance="v")
        indicators = [svy_sae.Indicator.POVERTY_HEADCOUNT, svy_sae.Indicator.GINI]
        # No bootstrap: each replicate would cost as much again.
        return svy_sae.UnitLevel(tables["data"]).ebp(
            "y", x=["x", "w"], area="code", pop_data=tables["population"], transformation="log",
            indicators=indicators, threshold=line, n_mc=200, n_reps=0, rstate=1,
        )  # fmt: skip

    seconds = []
    # The first call compiles, so only the later ones count.
    for _ in range(4 if task == "area" else 2):
        began = time.perf_counter()
        rows = fit().prediction
        seconds.append(time.perf_counter() - began)
    rows = sorted(rows, key=lambda row: ("Gini" in str(row.indicator), str(row.area)))
    record = {
        "seconds": min(seconds[1:]),
        "megabytes": peak_megabytes(),
        "estimate": [float(row.pred) for row in rows],
        "version": version("svy-sae"),
    }
    (folder / "result.json").write_text(json.dumps(record))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), float(sys.argv[3]))
