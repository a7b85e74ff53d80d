"""Files in and out: limits on what is read, and writes that are whole or absent."""

import hashlib
import json
import math
import os
import shutil
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from saeflow.core.errors import InputError

MAX_BYTES = 8 * 2**30
FORMAT_VERSION = 1


def check_file(path: Path) -> None:
    if not path.is_file():
        raise InputError(f"The file {path} does not exist. Check its name and folder.")
    if not os.access(path, os.R_OK):
        raise InputError(f"The file {path} cannot be read. Check its permissions.")
    size = path.stat().st_size
    if size == 0:
        raise InputError(f"{path.name} is empty.")
    if size <= MAX_BYTES and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
    if size > MAX_BYTES:
        raise InputError(
            f"{path.name} holds {size / 2**30:.1f} GiB; the limit is {MAX_BYTES / 2**30:g} GiB. "
            "Keep only the columns that the study uses, or split it by province."
        )


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """Yield a hidden scratch path, which takes the place of `path` only if all goes well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        yield scratch
        scratch.replace(path)
    finally:
        if scratch.is_dir():
            shutil.rmtree(scratch)
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomically(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def to_json(value: Any, indent: int | None = 1) -> str:
    """Strict JSON: numbers that are not finite become null."""
    return json.dumps(_plain(value), indent=indent, ensure_ascii=False, allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def write_json(path: Path, record: dict[str, Any], indent: int | None = 1) -> None:
    write_text(path, to_json({"format_version": FORMAT_VERSION, **record}, indent) + "\n")


def read_json(path: Path) -> dict[str, Any]:
    return checked_version(json.loads(path.read_text(encoding="utf-8")), path)


def checked_version(
    record: dict[str, Any], path: Path, newest: int = FORMAT_VERSION
) -> dict[str, Any]:
    if record.get("format_version", 0) > newest:
        raise InputError(f"{path} was written by a newer saeflow. Upgrade to open it.")
    return record
