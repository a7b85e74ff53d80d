"""The working folder: one run at a time, one study to a name, and nothing stale left in place."""

import logging
import os
import shutil
import time
from collections.abc import Collection, Iterator
from pathlib import Path

import filelock

from saeflow.core.errors import InputError
from saeflow.io.files import read_json, write_json
from saeflow.pipeline.receipts import RECEIPTS
from saeflow.study.loading import read_settings_file

# No study's name starts with an underscore.
SUPERSEDED = Path("results", "_superseded")
_OWNERS = RECEIPTS / "studies"


def nearby(path: Path) -> Path:
    """Relative if it lies in the working folder, so that the folder can move."""
    whole = path.absolute()
    for here in (Path.cwd(), Path(os.environ.get("PWD", ""))):
        if (
            here.is_absolute()
            and whole.is_relative_to(here)
            and here.is_dir()
            and here.samefile(".")
        ):
            return whole.relative_to(here)
    return whole


def lock() -> filelock.BaseFileLock | None:
    """Keep a second run out of this folder. The system frees the lock however this run ends."""
    held = filelock.FileLock(RECEIPTS / "run.lock", thread_local=False)
    try:
        held.acquire(timeout=1)
    except filelock.Timeout:
        raise InputError("Another run is writing to this folder. Wait for it to end.") from None
    except NotImplementedError:
        logging.warning("This file system has no locks: do not start a second run here.")
        return None
    return held


def _owners() -> Iterator[tuple[str, Path]]:
    for path in _OWNERS.glob("*.json"):
        try:
            record = read_json(path)
            yield record["name"], Path(record["file"])
        except (OSError, ValueError, KeyError):
            continue


def _is_same(one: Path, other: Path) -> bool:
    return one.resolve() == other.resolve()


def claim_name(name: str, file: Path) -> None:
    """Results stay with the study file that made them, while it exists and keeps the name."""
    for taken, owner in _owners():
        if taken.casefold() != name.casefold() or _is_same(owner, file):
            continue
        if Path("results", taken).is_dir() and _name_in(owner) == taken:
            raise InputError(
                f"results/{taken} holds the results of {owner}, which {nearby(file)} would "
                f"overwrite. Give one of them another name, or move results/{taken} away."
            )
    try:
        place = Path(os.path.relpath(file))
    except ValueError:  # on another drive
        place = file.absolute()
    write_json(_OWNERS / f"{name.casefold()}.json", {"name": name, "file": place.as_posix()})


def _name_in(file: Path) -> str:
    try:
        return str(read_settings_file(file).get("name"))
    except InputError:
        return ""


def confirmation(name: str) -> Path:
    return Path("results", name, "confirmed.json")


def withdraw_confirmations(file: Path) -> None:
    """For a study file that no longer loads, and so may not even give its name."""
    names = {name for name, owner in _owners() if _is_same(owner, file)}
    unowned = {path.parent.name for path in Path("results").glob("*/confirmed.json")}
    unowned -= {name for name, _ in _owners()}
    for name in names | (unowned & {_name_in(file)}):
        confirmation(name).unlink(missing_ok=True)


def leftovers(name: str, models: Collection[str], groups: Collection[str]) -> Iterator[Path]:
    """The results of models and groups that the study no longer has."""
    for folder in sorted(path.parent for path in Path("results", name).glob("*/groups")):
        if folder.name not in models:
            yield folder
        else:
            yield from (p for p in sorted(folder.glob("groups/*.zip")) if p.stem not in groups)


def set_aside(paths: Collection[Path]) -> Path:
    """Move them to a new folder, which is returned."""
    stamp = time.strftime("%Y%m%d-%H%M%S")
    earlier = len(list(SUPERSEDED.glob(f"{stamp}*")))
    folder = SUPERSEDED / (f"{stamp}-{earlier + 1}" if earlier else stamp)
    for path in paths:
        place = folder.joinpath(*path.parts[path.parts[0] == "results" :])
        place.parent.mkdir(parents=True, exist_ok=True)
        shutil.move(path, place)
    return folder


def remove_scraps(name: str) -> None:
    """What a killed job had begun to write."""
    pattern = ".*.[0-9]*.partial"
    for path in [*Path("results", name).rglob(pattern), *Path("reports").glob(pattern)]:
        shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)


def check_replaceable(path: Path) -> None:
    """Windows will not replace a file that a program has open. Raises `OSError`."""
    if path.is_file() and os.name == "nt":
        path.rename(path)
    folder = next(each for each in path.parents if each.is_dir())
    if not os.access(folder, os.W_OK):
        raise InputError(
            f"The folder {folder.absolute()} is read-only. Make it writable, or run from another."
        )
