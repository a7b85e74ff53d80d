"""Run a rule's step, with a log, and with plain messages in place of tracebacks."""

import errno
import json
import logging
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

from saeflow.core.errors import InputError, SaeflowWarning
from saeflow.pipeline.steps import STEPS

# Snakemake's view of one job: its input, output, params, wildcards and log.
Job = Any

OUT_OF_MEMORY = (
    "Run fewer jobs at once with --cores 1, keep only the columns that the study uses, or on a "
    "cluster ask for more with --set-resources RULE:mem_mb=N."
)
_PROBLEM = "PROBLEM "
_REMEDIES = {
    errno.ENOSPC: "Free some disk space, and run again.",
    errno.EROFS: "Run from a folder that you can write to.",
}


@dataclass(frozen=True)
class Outcome:
    """`problems` stopped the step. `failures` are stored in its result, such as a failed fit."""

    problems: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)


def run_step(job: Job) -> Outcome:
    step, log = job.params.step, Path(job.log[0])
    try:
        with _logging_to(log), warnings.catch_warnings():
            warnings.simplefilter("always", SaeflowWarning)
            outcome = _attempt(step, job)
            for problem in outcome.problems:
                logging.error("\n%s%s", _PROBLEM, json.dumps(problem, ensure_ascii=False))
            return outcome
    except OSError as error:
        return Outcome([refusal(error)])


def _attempt(step: str, job: Job) -> Outcome:
    try:
        function = getattr(import_module(f"saeflow.pipeline.{STEPS[step]}"), step)
        return Outcome(failures=function(job) or [])
    except InputError as error:
        return Outcome(error.problems)
    except Exception as error:
        logging.exception("The step %s broke down", step)
        # A library may wrap the system's refusal in an error of its own.
        causes = (error, error.__cause__, error.__context__)
        if any(isinstance(each, MemoryError) for each in causes):
            return Outcome([f"The step {step} ran out of memory. {OUT_OF_MEMORY}"])
        if refused := next((e for e in causes if isinstance(e, OSError) and e.errno), None):
            return Outcome([refusal(refused)])
        first_line = str(error).strip().partition("\n")[0]
        return Outcome(
            [
                f"The step {step} broke down ({type(error).__name__}: {first_line}). "
                f"{job.log[0]} has the details."
            ]
        )


def problems_in(log: Path) -> list[str]:
    lines = log.read_text("utf-8", "replace").split("\n") if log.is_file() else []
    return [json.loads(each.removeprefix(_PROBLEM)) for each in lines if each.startswith(_PROBLEM)]


def refusal(error: OSError) -> str:
    path = Path(error.filename2 or error.filename or ".")
    if path.suffix == ".partial":
        path = path.with_name(path.name[1:].rsplit(".", 2)[0])
    remedy = "Check the file and its folder."
    if isinstance(error, PermissionError):
        remedy = "Close it in any other program, such as Excel, and check its permissions."
    return f"{path} cannot be used: {error.strerror}. {_REMEDIES.get(error.errno or 0, remedy)}"


@contextmanager
def _logging_to(log: Path) -> Iterator[None]:
    """At the level of the process, so that what R and compiled code print is kept too."""
    log.parent.mkdir(parents=True, exist_ok=True)
    with log.open("w", encoding="utf-8", buffering=1) as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
        logging.basicConfig(stream=file, force=True)
        logging.captureWarnings(True)
        try:
            yield
        finally:
            logging.captureWarnings(False)
            logging.root.handlers.clear()
            sys.stdout.flush()


def stop(error: InputError) -> NoReturn:
    print(f"\nsaeflow: {error}\n", file=sys.stderr, flush=True)
    # Snakemake would wrap any exception, even SystemExit, in a traceback of its own.
    os._exit(1)
