"""The source behind a step. Its digest is a parameter of the rule, so an edit reruns the step."""

import hashlib
import re
from functools import cache
from pathlib import Path

from saeflow.pipeline.steps import STEPS

PACKAGE = Path(__file__).resolve().parents[1]

_IMPORT = re.compile(r"from saeflow\.([\w.]+) import (\([^)]*\)|.*)")
# Files other than Python that a module reads.
_ASSETS = {"rcheck.session": "r/*.R", "report.html_page": "assets/*"}


@cache
def code_digest(step: str, *modules: str) -> str:
    contents = (Path(path).read_bytes() for path in sources(step, *modules))
    return hashlib.sha256(b"".join(contents)).hexdigest()[:16]


def sources(step: str, *modules: str) -> list[str]:
    """The step's module and `modules`, with all that they import from the package."""
    seen, waiting = set(), [f"pipeline.{STEPS[step]}", *modules]
    while waiting:
        if (module := waiting.pop()) not in seen and _file(module).is_file():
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


def _file(module: str) -> Path:
    return PACKAGE.joinpath(*module.split(".")).with_suffix(".py")


@cache
def _imports(module: str) -> list[str]:
    return modules_in(_file(module))
