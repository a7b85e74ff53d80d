"""Run a rule's step, with a log, and with plain messages in place of tracebacks."""

import atexit
import gc
import logging
import os
import sys
import time
import warnings
from importlib import import_module
from pathlib import Path
from typing import IO, Any, NoReturn

from saeflow.core.errors import InputError, SaeflowWarning
from saeflow.pipeline.steps import STEPS

# Snakemake's view of one job: its input, output, params, wildcards and log.
Job = Any

_PROBLEM = "PROBLEM "
_held: list[tuple[IO[str], float]] = []


def run_step(job: Job) -> None:
    # Most jobs take a second, much of it in imports, whose objects are not worth collecting.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    log = Path(job.log[0])
    log.parent.mkdir(parents=True, exist_ok=True)
    logging.basicConfig(filename=log, filemode="w", encoding="utf-8", force=True)
    logging.captureWarnings(True)
    warnings.simplefilter("always", SaeflowWarning)
    step = job.rule if job.rule in STEPS else "prepare_paper"
    try:
        getattr(import_module(f"saeflow.pipeline.{STEPS[step]}"), step)(job)
    except InputError as error:
        with log.open("a", encoding="utf-8") as file:
            lines = "\n".join(f"- {problem}" for problem in error.problems).splitlines()
            file.writelines(f"{_PROBLEM}{line}\n" for line in lines)
        stop(error)
    except Exception:
        logging.exception("The step %s broke down", step)
        raise


def stop(error: InputError) -> NoReturn:
    print(f"\nsaeflow: {error}\n", file=sys.stderr, flush=True)
    # Snakemake would wrap any exception, even SystemExit, in a traceback of its own.
    os._exit(1)


def claim_folder() -> None:
    """Keep a second run out of this folder. The system frees the lock however this run ends."""
    import fcntl

    Path(".snakemake").mkdir(exist_ok=True)
    lock = Path(".snakemake", "saeflow.lock").open("w")  # noqa: SIM115
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        stop(InputError("Another run is writing to this folder. Wait for it to end."))
    except OSError:
        logging.warning("This file system has no locks: do not start a second run here.")
    _held.append((lock, time.time()))


def repeat_problems() -> None:
    """Show this run's problems last, where they are not lost in Snakemake's own output."""
    began = _held[0][1] if _held else 0
    logs = [path for path in sorted(Path("logs").rglob("*.log")) if path.stat().st_mtime >= began]
    lines = [line for path in logs for line in path.read_text(encoding="utf-8").splitlines()]
    problems = dict.fromkeys(
        line.removeprefix(_PROBLEM) for line in lines if line.startswith(_PROBLEM)
    )
    if problems:
        print("\nsaeflow could not finish:", *problems, "", sep="\n", file=sys.stderr)
