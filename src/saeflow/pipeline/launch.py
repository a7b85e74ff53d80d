"""`saeflow run`: Snakemake, with this workflow and its profile."""

import io
import json
import logging
import os
import sys
from contextlib import redirect_stderr
from pathlib import Path
from typing import NoReturn

from saeflow.core.errors import InputError, listed
from saeflow.pipeline.display import be_brief
from saeflow.pipeline.root import workflow_root

# Snakemake's options that take a YAML file of their own.
_TAKE_YAML = ("--configfile", "--configfiles", "--profile", "--workflow-profile")


def launch(arguments: list[str]) -> NoReturn:
    if "--verbose" in arguments:
        arguments.remove("--verbose")
    else:
        be_brief()
    if not os.access(".", os.W_OK) and not {"-d", "--directory"} & set(arguments):
        raise InputError(
            f"The folder {Path.cwd()} is read-only, and results go under the folder that you run "
            "from. Go to one that you can write to, and give the study's path."
        )
    command = snakemake_arguments(arguments)
    # Jobs must find this environment's programs, whether or not it is activated.
    programs = str(Path(sys.executable).parent)
    os.environ["PATH"] = os.pathsep.join([programs, os.environ.get("PATH", "")])
    # In this process, so that killing the command kills the run.
    succeeded = _snakemake(command)
    logging.shutdown()
    sys.stdout.flush()
    # A plain exit would spend half a second taking the imports apart.
    os._exit(not succeeded)


def _snakemake(command: list[str]) -> bool:
    from snakemake.cli import args_to_api, parse_args
    from snakemake.exceptions import print_exception

    remarks = io.StringIO()
    try:
        # All that it says on success is where the profile is.
        with redirect_stderr(remarks):
            parser, options = parse_args(command)
        remarks.truncate(0)
        return bool(args_to_api(options, parser))
    except SystemExit as ended:
        print(remarks.getvalue(), end="", file=sys.stderr)
        return not ended.code
    except Exception as error:
        print_exception(error)
        return False


def snakemake_arguments(arguments: list[str]) -> list[str]:
    root = workflow_root()
    studies = [at for at in range(len(arguments)) if _is_study(arguments, at)]
    if len(studies) > 1:
        raise InputError(f"Run one study at a time, not {listed(arguments[at] for at in studies)}.")
    arguments = list(arguments)
    if studies:
        # Snakemake reads the value as YAML, where # and : have a meaning, and strips outer quotes.
        quoted = json.dumps(str(Path(arguments.pop(studies[0])).absolute()), ensure_ascii=False)
        # It keeps only the last --config, so the study joins the user's own.
        if not {"--config", "-C"} & set(arguments):
            arguments.insert(arguments.index("--") if "--" in arguments else len(arguments), "-C")
        at = max(at for at, each in enumerate(arguments) if each in ("--config", "-C"))
        arguments.insert(at + 1, f"study=!!str {quoted} ")
    if "--workflow-profile" not in arguments:
        arguments = ["--workflow-profile", "default", *arguments]
    at = arguments.index("--workflow-profile") + 1
    if arguments[at : at + 1] in (["default"], ["slurm"]):
        arguments[at] = str(root / "profiles" / arguments[at])
    return ["--snakefile", str(root / "Snakefile"), *arguments]


def _is_study(arguments: list[str], at: int) -> bool:
    word = arguments[at]
    option = next((each for each in reversed(arguments[:at]) if each.startswith("-")), "")
    is_setting = "=" in word and (option in ("--config", "-C") or word.startswith("-"))
    is_yaml = Path(word).suffix.lower() in (".yaml", ".yml")
    belongs = option in _TAKE_YAML and ("configfile" in option or arguments[at - 1] == option)
    return is_yaml and not is_setting and not belongs
