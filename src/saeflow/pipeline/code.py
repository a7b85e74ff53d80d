"""The source behind a step. Its digest is a parameter of the rule, so an edit reruns the step."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from saeflow.pipeline.steps import STEPS

PACKAGE = Path(__file__).resolve().parents[1]

_IMPORT = re.compile(r"from saeflow\.([\w.]+) import (\([^)]*\)|.*)")
# Files other than Python that a module reads.
_ASSETS = {
    "rcheck.session": "r/*.R",
    "report.html_page": "assets/*",
    "report.language": "locale/*/*/*.po",
}


@cache
def code_digest(step: str, *modules: str) -> str:
    return hashlib.sha256(b"".join(map(_digest, sources(step, *modules)))).hexdigest()[:16]


def code_of(step: str, *modules: str) -> Callable[[Any], str]:
    """The same as a rule's parameter, which is worked out only if the rule is needed."""
    return lambda _: code_digest(step, *modules)


@cache
def _digest(path: str) -> bytes:
    return hashlib.sha256(Path(path).read_bytes()).digest()


def sources(step: str, *modules: str) -> list[str]:
    """The step's module and `modules`, with all that they import from the package."""
    seen, waiting = set(), [f"pipeline.{STEPS[step]}", *modules]
    while waiting:
        if (module := waiting.pop()) not in seen and _is_module(module):
            seen.add(module)
            waiting += _imports(module)
    assets = [
        path
        for module in seen & set(_ASSETS)
        for path in _file(module).parent.glob(_ASSETS[module])
    ]
    return sorted(str(path) for path in [*map(_file, seen), *assets])


def modules_in(path: Path) -> list[str]:
    """What a source file or a notebook imports from the package."""
    found = _IMPORT.findall(path.read_text(encoding="utf-8"))
    inside = [f"{module}.{name}" for module, names in found for name in re.findall(r"\w+", names)]
    return [module for module, _ in found] + inside


@cache
def _is_module(module: str) -> bool:
    return _file(module).is_file()


@cache
def _file(module: str) -> Path:
    return PACKAGE.joinpath(*module.split(".")).with_suffix(".py")


@cache
def _imports(module: str) -> list[str]:
    return modules_in(_file(module))
