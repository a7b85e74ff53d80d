"""One side of one benchmark job. Each runs in a fresh process, so its peak memory is its own."""

import json
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from saeflow.core.errors import SaeflowWarning
from saeflow.evidence.speed.jobs import POVERTY_LINE, SEED, Job
from saeflow.evidence.speed.svy_peer import peak_megabytes
from saeflow.rcheck import session
from saeflow.rcheck.plans import checks_for

Measure = dict[str, Any]


def _best_time(work: Callable[[], Any]) -> tuple[float, Any]:
    """The best of up to ten runs. Imports and compiling fall in the first, if there is a second."""
    times: list[float] = []
    while len(times) < 10 and (sum(times) < 5 or (len(times) < 2 and sum(times) < 40)):
        began = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - began)
    return min(times), result


def ours(job: Job, size: int) -> Measure:
    warnings.simplefilter("ignore", SaeflowWarning)
    case = job.draw(size)
    seconds, fits = _best_time(lambda: job.fit(case))
    table = pd.concat(
        [each.estimates.sort_values(each.keys) for fit in fits for each in fit.split().values()]
    )
    if job.model == "skew_normal_bayes":
        chains = fits[0].tables["convergence"]
        seconds /= chains["ess_bulk"][chains["parameter"].str.match("theta|skewness|sigma2")].min()
    error = np.sqrt(table["mse"].to_numpy())
    return {
        "seconds": seconds,
        "megabytes": peak_megabytes(),
        "estimate": table["estimate"].to_numpy(),
        "scale": error,
    }


def in_r(job: Job) -> Measure | None:
    assert job.peer is not None
    package, function = job.peer
    if (versions := session.versions(package)) is None:
        return None
    warnings.simplefilter("ignore", SaeflowWarning)
    case = job.draw(job.size)
    checks = checks_for(job.fit(case)[0], case.arguments)
    inputs = next((each for each in checks if each.function == function), checks[0]).inputs
    found = session.call(function, inputs | job.peer_options)
    seconds = found["seconds"][0]
    if job.model == "skew_normal_bayes":
        seconds /= min(
            value[0] for name, value in found.items() if name.endswith("_ess") and name != "mse_ess"
        )
    return {
        "seconds": seconds,
        "megabytes": peak_megabytes(),
        "estimate": found["estimate"],
        "version": versions[package],
    }


def in_svy(job: Job, python: str) -> Measure | None:
    assert job.peer is not None
    if subprocess.run(
        [python, "-c", "import svy_sae"], capture_output=True, check=False
    ).returncode:
        return None
    arguments = job.draw(job.size).arguments
    with tempfile.TemporaryDirectory() as folder:
        for name in {"data", "population"} & set(arguments):
            arguments[name].to_parquet(Path(folder, f"{name}.parquet"), index=False)
        script = Path(__file__).with_name("svy_peer.py")
        subprocess.run(
            [python, "-I", script, job.peer[1], folder, str(POVERTY_LINE)],
            check=True,
            stdout=subprocess.DEVNULL,
        )
        return json.loads(Path(folder, "result.json").read_text())


def simulation_fits(in_lme4: bool) -> Measure | None:
    """The REML fits of 1,000 samples of Tanur and Kurnia's middle scenario."""
    from saeflow.papers.tanur import procedures, simulation

    rng = np.random.default_rng(SEED)
    samples = simulation.Population.draw(14, rng).sample(1000, rng)
    if not in_lme4:
        fresh = (samples.log_y, samples.x, samples.w, samples.n)
        seconds, found = _best_time(
            lambda: procedures.variance_components(procedures.Samples(*fresh))
        )
        variance = found.area + found.of_w
        error = variance * np.sqrt(2 / len(samples.n))
        return {
            "seconds": seconds,
            "megabytes": peak_megabytes(),
            "estimate": variance,
            "scale": error,
        }
    if (versions := session.versions("lme4")) is None:
        return None
    x1, x2 = (samples.x * procedures.X_UNITS[:, None]).transpose(1, 0, 2)
    inputs = {
        "y": samples.log_y,
        "x1": x1,
        "x2": x2,
        "area": samples.district,
        "time": np.repeat([1, 2], samples.n.sum()),
    }
    result = session.call("lmer_loop", inputs)
    return {
        "seconds": result["seconds"][0],
        "megabytes": peak_megabytes(),
        "estimate": result["estimate"],
        "version": versions["lme4"],
    }
