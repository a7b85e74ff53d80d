"""The `saeflow` command."""

import argparse
import json
import os
import sys
from pathlib import Path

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
        usage="saeflow run [STUDY.yaml] [snakemake arguments]",
        description="Results go to results/ and reports/ under the current folder.",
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


def _run(arguments: list[str]) -> int:
    from saeflow.pipeline.settings import workflow_root

    root = workflow_root()
    if arguments and Path(arguments[0]).suffix.lower() in (".yaml", ".yml"):
        setting, *arguments = arguments
        # Snakemake keeps only the last --config, so the study joins the user's own.
        at = max(
            (i for i, each in enumerate(arguments) if each in ("--config", "-C")), default=None
        )
        if at is None:
            at, arguments = len(arguments), [*arguments, "--config"]
        # Snakemake reads the value as YAML, where # and : have a meaning, and strips outer quotes.
        quoted = json.dumps(str(Path(setting).absolute()), ensure_ascii=False)
        arguments.insert(at + 1, f"study=!!str {quoted} ")
    if "--workflow-profile" not in arguments:
        arguments = ["--workflow-profile", "default", *arguments]
    at = arguments.index("--workflow-profile") + 1
    if arguments[at : at + 1] in (["default"], ["slurm"]):
        arguments[at] = str(root / "profiles" / arguments[at])
    # Jobs must find this environment's programs, whether or not it is activated.
    os.environ["PATH"] = os.pathsep.join(
        [str(Path(sys.executable).parent), os.environ.get("PATH", "")]
    )
    command = [
        sys.executable,
        "-m",
        "snakemake",
        "--snakefile",
        str(root / "Snakefile"),
        *arguments,
    ]
    os.execv(sys.executable, command)
