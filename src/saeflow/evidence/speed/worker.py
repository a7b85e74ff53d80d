"""Time one Python side of a job. It runs as a script, so that it loads only what it times.

`rcheck/r/timing.R` does the same for R, by the same rule.
usage: worker.py FOLDER LAUNCHED
"""

import json
import math
import pickle
import resource
import sys
import time
import warnings
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

Call = Callable[[], Any]


def peak_megabytes() -> float:
    """Of this process. On Linux, getrusage would count the peak of its parent too."""
    status = Path("/proc/self/status")
    if not status.exists():
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return int(status.read_text().split("VmHWM:")[1].split()[0]) / 2**10


def _own(module: Any, task: dict[str, Any], folder: Path) -> Call:
    function = getattr(module, task["function"])
    calls = pickle.loads((folder / "calls.pickle").read_bytes())
    return lambda: [function(**arguments) for arguments in calls]


def _svy(svy_sae: Any, task: dict[str, Any], folder: Path) -> Call:
    import polars

    tables = {path.stem: polars.read_parquet(path) for path in folder.glob("*.parquet")}
    if task["function"] == "area":
        return lambda: svy_sae.AreaLevel(tables["data"]).fh("y", x=["x"], area="code", variance="v")
    indicators = [svy_sae.Indicator.POVERTY_HEADCOUNT, svy_sae.Indicator.GINI]
    # No bootstrap: each replicate would cost as much again.
    return lambda: svy_sae.UnitLevel(tables["data"]).ebp(
        "y", x=["x", "w"], area="code", pop_data=tables["population"], transformation="log",
        indicators=indicators, threshold=task["line"], n_mc=200, n_reps=0, rstate=1,
    )  # fmt: skip


def main(folder: Path, launched: float) -> None:
    task = json.loads((folder / "task.json").read_text())
    module, is_peer = import_module(task["module"]), task["module"] == "svy_sae"
    warnings.simplefilter("ignore")
    # Waiting for a core that others are using is not counted.
    loading = min(time.time() - launched, time.process_time())
    call, times = (_svy if is_peer else _own)(module, task, folder), list[float]()
    spent = 0.0
    while len(times) < task["rounds"] and spent < task["seconds" if times[1:] else "once_over"]:
        count = math.ceil(task["batch"] / max(times[-1], 1e-4)) if times else 1
        wall, cpu = time.perf_counter(), time.process_time()
        for _ in range(count):
            found: Any = None  # the last result must not add to this call's memory
            found = call()
        taken = min(time.perf_counter() - wall, time.process_time() - cpu)
        times.append(taken / count)
        spent += taken
    record = {"loading": loading, "times": times, "megabytes": peak_megabytes()}
    if is_peer:
        from importlib.metadata import version

        rows = sorted(found.prediction, key=lambda r: ("Gini" in str(r.indicator), str(r.area)))
        found = {"estimate": [float(row.pred) for row in rows]}
        record["version"] = version("svy-sae")
    (folder / "result.pickle").write_bytes(pickle.dumps(record | {"found": found}))


if __name__ == "__main__":
    main(Path(sys.argv[1]), float(sys.argv[2]))
