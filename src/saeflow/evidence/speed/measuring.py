"""One side of one job. Every side gets a fresh process, the same cores and the same repeats."""

import json
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from saeflow.evidence.speed.job import SVY, Job, Peer
from saeflow.evidence.synthetic import Case
from saeflow.rcheck import session

_THREAD_SETTINGS = (
    "OPENBLAS_NUM_THREADS",
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "POLARS_MAX_THREADS",
)


class SideFailed(Exception):
    """Its process stopped with an error."""


@dataclass(frozen=True)
class Repeats:
    """Rounds go on up to `rounds` or `seconds`. A first one under `once_over` gets a second.

    The first is one call. A later one has as many as fill `batch` seconds, since R's CPU clock
    counts milliseconds. A time is the lesser of the wall's and the CPU's.
    """

    rounds: int = 15
    seconds: float = 2
    once_over: float = 20
    batch: float = 0.1


@dataclass(frozen=True)
class Measure:
    """`loading` is from the launch until the package is loaded. Reading the input is not timed."""

    loading: float
    times: list[float]
    megabytes: float
    found: Any
    version: str = ""

    @property
    def first(self) -> float:
        return self.loading + self.times[0]

    @property
    def best(self) -> float:
        return min(self.times)


@dataclass(frozen=True)
class Bench:
    repeats: Repeats
    cores: int
    svy_python: str

    def ours(self, job: Job, case: Case) -> Measure:
        with tempfile.TemporaryDirectory() as folder:
            with Path(folder, "calls.pickle").open("wb") as file:
                pickle.dump(job.calls(case), file)
            task = {"module": job.function.__module__, "function": job.function.__name__}
            return self._in_python(sys.executable, Path(folder), task)

    def theirs(self, peer: Peer, job: Job, case: Case, found: Any) -> Measure | None:
        """None if the peer is not installed. `found` is our own result."""
        with tempfile.TemporaryDirectory() as folder:
            if peer.package == SVY:
                return self._in_svy(peer, case, Path(folder))
            if (versions := session.versions(peer.package)) is None:
                return None
            path = str(Path(folder, "task.rds"))
            task = {"package": peer.package, "peer": peer.function, "path": path}
            inputs = job.r_inputs(peer, case, found) | peer.options
            session.call("write_task", inputs | task | asdict(self.repeats))
            sources = Path(session.__file__).with_name("r")
            program = "source(file.path(commandArgs(TRUE)[1], 'timing.R')); time_task()"
            self._run(["Rscript", "-e", program, str(sources), path])
            result = session.call("read_task", {"path": path})
        loading, times, megabytes = (result.pop(k) for k in ("loading", "times", "megabytes"))
        return Measure(loading[0], list(times), megabytes[0], result, versions[peer.package])

    def _in_svy(self, peer: Peer, case: Case, folder: Path) -> Measure | None:
        look_up = "import importlib.util as u, sys; sys.exit(not u.find_spec('svy_sae'))"
        if subprocess.run([self.svy_python, "-I", "-c", look_up], check=False).returncode:
            return None
        for name in {"data", "population"} & set(case.arguments):
            case.arguments[name].to_parquet(folder / f"{name}.parquet", index=False)
        task = {"module": "svy_sae", "function": peer.function, **peer.options}
        # It keeps what it compiles, as saeflow does at install, so an untimed run goes first.
        self._in_python(self.svy_python, folder, task | {"rounds": 1})
        return self._in_python(self.svy_python, folder, task)

    def _in_python(self, python: str, folder: Path, task: dict[str, Any]) -> Measure:
        (folder / "task.json").write_text(json.dumps(asdict(self.repeats) | task))
        self._run([python, "-P", str(Path(__file__).with_name("worker.py")), str(folder)])
        return Measure(**pickle.loads((folder / "result.pickle").read_bytes()))

    def _run(self, command: list[str]) -> None:
        """The child is told when it was launched. On Linux it is also held to its cores."""
        if shutil.which("taskset"):
            cores = sorted(os.sched_getaffinity(0))[-self.cores :]
            command = ["taskset", "--cpu-list", ",".join(map(str, cores)), *command]
        done = subprocess.run(
            [*command, repr(time.time())],
            env=os.environ | dict.fromkeys(_THREAD_SETTINGS, str(self.cores)),
            capture_output=True,
            text=True,
            check=False,
        )
        if done.returncode:
            raise SideFailed(done.stderr.strip()[-1000:] or f"exit status {done.returncode}")
