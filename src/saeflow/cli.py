"""The `saeflow` command."""

import argparse
import sys
from pathlib import Path
from typing import NoReturn

from saeflow.core.errors import InputError
from saeflow.version import __version__


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="saeflow", description="Small area estimation.")
    parser.add_argument("--version", action="version", version=f"saeflow {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("init", help="write an example study").add_argument("folder", type=Path)
    commands.add_parser("check", help="list a study's problems").add_argument("study", type=Path)
    commands.add_parser(
        "run",
        help="run a study, or with none the papers",
        usage="saeflow run [STUDY.yaml] [--verbose] [snakemake arguments]",
        description="Results go to results/ and reports/ under the current folder. --verbose shows "
        "Snakemake's own account of every job.",
        allow_abbrev=False,
    )
    known, rest = parser.parse_known_args(arguments)
    if rest and known.command != "run":
        parser.error(f"unrecognised arguments: {' '.join(rest)}")
    try:
        if known.command == "init":
            return _init(known.folder)
        return _check(known.study) if known.command == "check" else _run(rest)
    except InputError as error:
        print(f"saeflow: {error}", file=sys.stderr)
        return 1


def _init(folder: Path) -> int:
    import shlex

    from saeflow.pipeline.example import write_example

    write_example(folder)
    print(f"Wrote an example study with synthetic data. Next:\n  cd {shlex.quote(str(folder))}")
    print("  saeflow check study.yaml\n  saeflow run study.yaml")
    return 0


def _check(path: Path) -> int:
    from saeflow.study.checking import check_study

    problems, remarks = check_study(path)
    for remark in remarks:
        print(remark)
    if problems:
        raise InputError(*problems)
    print(f"{path.name} is ready to run.")
    return 0


def _run(arguments: list[str]) -> NoReturn:
    from saeflow.pipeline.launch import launch

    launch(arguments)
