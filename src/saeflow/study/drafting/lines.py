"""The lines of a drafted study. A user's names are quoted, and never run on past a comment."""

import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from saeflow.core.errors import counted
from saeflow.io.delimited import read_text

MARK = "# GUESS:"


def as_yaml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{as_yaml(k)}: {as_yaml(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(as_yaml, value)) + "]"
    is_plain = isinstance(value, str) and re.fullmatch(r"(\.\./|[A-Za-z_])[\w./-]*", value)
    is_word = str(value).lower() in ("true", "false", "null", "yes", "no", "on", "off")
    return value if is_plain and not is_word else json.dumps(value, ensure_ascii=False)


class Lines(list[str]):
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def path(self, path: Path) -> str:
        try:
            return Path(os.path.relpath(path.resolve(), self.folder.resolve())).as_posix()
        except ValueError:  # on another drive
            return path.resolve().as_posix()

    def fact(self, key: str, value: Any) -> None:
        self.append(f"{key} {as_yaml(value)}")

    def guess(self, key: str, value: Any, why: str) -> None:
        self.append(f"{key} {as_yaml(value)} {MARK} {' '.join(why.split())}")

    def offer(self, key: str, value: Any, why: str) -> None:
        """A guess that has no effect until its # is removed."""
        indent = key[: len(key) - len(key.lstrip())]
        self.guess(f"{indent}# {key.lstrip()}", value, why)


def unconfirmed(study_file: Path) -> list[str]:
    lines = read_text(study_file).splitlines()
    count = sum(MARK in line and not line.lstrip().startswith("#") for line in lines)
    said = f"{study_file.name} has {counted(count, 'line')} marked GUESS."
    return [f"{said} Check each, and remove its mark."] * bool(count)
