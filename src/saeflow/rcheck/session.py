"""The embedded R. It is handed numbers and fixed option words, never a user's text or code."""

import os
import shutil
import subprocess
import warnings
from collections.abc import Mapping
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from saeflow.numerics.arrays import Array


class RFailure(Exception):
    """R stopped with an error."""


@cache
def _start() -> tuple[Any, str]:
    """rpy2's interface, or else what is wrong with an R and an rpy2 that are both installed."""
    if (shutil.which("R") is None and "R_HOME" not in os.environ) or find_spec("rpy2") is None:
        return None, ""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            from rpy2 import rinterface

            rinterface.initr()
    except Exception as error:  # a mismatched R fails in many ways
        return None, _diagnosis(error)
    for source in sorted(Path(__file__).with_name("r").glob("*.R")):
        rinterface.baseenv["source"](str(source))
    return rinterface, ""


def _interface() -> Any:
    return _start()[0]


def fault() -> str:
    """Empty if R works, or is simply not installed."""
    return _start()[1]


def _diagnosis(error: Exception) -> str:
    def rscript(*options: str) -> subprocess.CompletedProcess[str]:
        command = ["Rscript", *options, "-e", "cat(format(getRversion()))"]
        return subprocess.run(command, capture_output=True, text=True, errors="replace")

    if shutil.which("Rscript") is None:
        return f"R_HOME is set, and R does not start from it ({_opening(error)}). Correct it."
    usual, plain = rscript(), rscript("--vanilla")
    if plain.returncode:
        return f"R is installed and does not start ({_opening(plain.stderr)}). Reinstall it."
    if usual.returncode:
        return (
            f"R stops in a start-up file, such as .Rprofile ({_opening(usual.stderr)}). "
            "Correct that file, in this folder or your home."
        )
    return (
        f"rpy2 does not load with R {plain.stdout} ({_opening(error)}). R below 4.5 needs rpy2 "
        "3.5.17, and a later R needs 3.6; scripts/add-r installs the right one."
    )


def _opening(message: object) -> str:
    return " ".join(str(message).strip().splitlines()[:2])[:200]


def versions(*packages: str) -> dict[str, str] | None:
    """The versions of R and of these packages, or None if any is missing."""
    r = _interface()
    if r is None:
        return None
    look_up = r.evalr('function(name) tryCatch(format(packageVersion(name)), error = \\(e) "")')
    found = {name: look_up(name)[0] for name in packages}
    return {"R": look_up("base")[0], **found} if all(found.values()) else None


def call(function: str, inputs: Mapping[str, Any]) -> dict[str, Array]:
    """Call one of the functions in `r/`. The result's `seconds` is the time that it took."""
    r = _interface()
    arguments = r.baseenv["list"](**{name: _to_r(r, value) for name, value in inputs.items()})
    quietly = r.evalr(
        """function(name, d) tryCatch({
          began <- Sys.time()
          capture.output(result <- suppressMessages(suppressWarnings(get(name)(d))))
          lapply(c(result, seconds = difftime(Sys.time(), began, units = "secs")), as.numeric)
        }, error = conditionMessage)"""
    )
    result = quietly(function, arguments)
    if isinstance(result, r.StrSexpVector):
        raise RFailure(result[0].strip())
    return {name: np.array(each) for name, each in zip(result.names, result, strict=True)}


def _to_r(r: Any, value: Any) -> Any:
    values = np.asarray(value)
    if values.dtype.kind in "UO":
        return r.StrSexpVector(values.ravel().tolist())
    vector = r.FloatSexpVector.from_memoryview(memoryview(values.astype(float).flatten("F")))  # type: ignore[arg-type]
    return r.baseenv["matrix"](vector, nrow=len(values)) if values.ndim == 2 else vector
