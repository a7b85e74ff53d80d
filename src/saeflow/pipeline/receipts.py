"""What each result was computed from, by content. File times and `.snakemake` play no part."""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from saeflow.io.files import digest, to_json, write_json

RECEIPTS = Path("results", ".receipts")


def content(path: Path) -> str | None:
    """The SHA-256 of a file or of a folder's files, or None if there is none."""
    try:
        if path.is_dir():
            inside = sorted(p for p in path.rglob("*") if p.name != ".snakemake_timestamp")
            return of_text(to_json({p.relative_to(path).as_posix(): content(p) for p in inside}))
        found = path.stat()
        # Only Windows lets a file change and keep all of these.
        if os.name == "nt":
            return digest(path)
        return _remembered(path, found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns)
    except OSError:
        return None


@cache
def _remembered(path: Path, *_: int) -> str:
    return digest(path)


def of_text(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _contents(paths: Iterable[str]) -> dict[str, str | None]:
    return {Path(path).as_posix(): content(Path(path)) for path in paths}


def _place(output: str | Path) -> Path:
    return RECEIPTS / f"{output}.json"


def receipt_of(output: str | Path) -> dict[str, Any]:
    """Empty where there is none, or it is damaged."""
    try:
        receipt = json.loads(_place(output).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    whole = isinstance(receipt, dict) and {"settings", "inputs", "outputs"} <= set(receipt)
    return receipt if whole else {}


@dataclass(frozen=True)
class Work:
    """A job as the workflow asks for it today."""

    params: Mapping[str, Any]
    inputs: Sequence[str]
    outputs: Sequence[str]

    @classmethod
    def of(cls, job: Any) -> "Work":
        return cls(dict(job.params.items()), [*map(str, job.input)], [*map(str, job.output)])

    @property
    def receipt(self) -> dict[str, Any]:
        return receipt_of(self.outputs[0])

    def basis(self) -> dict[str, Any]:
        settings = of_text(to_json(dict(self.params)))
        return {"step": self.params["step"], "settings": settings, "inputs": _contents(self.inputs)}

    def sign(self, basis: dict[str, Any], failures: list[str]) -> None:
        """`basis` is as it was before the job began."""
        receipt = basis | {"outputs": _contents(self.outputs), "failures": failures}
        for output in self.outputs:
            write_json(_place(output), receipt)

    def void(self) -> None:
        for output in self.outputs:
            _place(output).unlink(missing_ok=True)

    def why_stale(self) -> str:
        """Empty if the outputs follow from today's inputs and settings."""
        receipt = self.receipt
        if not receipt or any(receipt_of(each) != receipt for each in self.outputs[1:]):
            return "nothing records what it was made from"
        for path, now in _contents(self.outputs).items():
            if now is None or now != receipt["outputs"].get(path):
                return f"{path} is missing" if now is None else f"{path} was altered"
        basis = self.basis()
        if basis["settings"] != receipt["settings"]:
            return "its settings or its code changed"
        # By position, so that an installation may move.
        if list(basis["inputs"].values()) == list(receipt["inputs"].values()):
            return ""
        changed = (p for p, now in basis["inputs"].items() if now != receipt["inputs"].get(p))
        return f"{next(changed, 'its list of inputs')} changed"

    def altered(self) -> list[Path]:
        """Outputs that someone has changed since they were written."""
        written = self.receipt.get("outputs", {})
        found = _contents(self.outputs).items()
        return [Path(p) for p, now in found if now is not None and now != written.get(p, now)]


def chain(results: Iterable[str]) -> dict[str, dict[str, Any]]:
    """The receipts of these results and of all the results behind them."""
    found: dict[str, dict[str, Any]] = {}
    waiting = [Path(each).as_posix() for each in results]
    while waiting:
        if (path := waiting.pop()) not in found:
            found[path] = receipt_of(path) if _is_result(path) else {}
            waiting += found[path].get("inputs", ())
    return {path: receipt for path, receipt in found.items() if receipt}


def _is_result(path: str) -> bool:
    return path.startswith(("results/", "reports/"))


def broken_links(receipts: Mapping[str, Mapping[str, Any]]) -> Iterator[str]:
    for result, receipt in receipts.items():
        if content(Path(result)) != receipt["outputs"].get(result):
            yield f"{result} is not as it was written."
        for path, used in receipt["inputs"].items():
            if content(Path(path)) != used:
                yield f"{path} has changed since {result} was made from it."
