"""`saeflow init FOLDER --from FILE...`"""

from collections.abc import Sequence
from pathlib import Path

from saeflow.core.errors import InputError
from saeflow.io.files import write_text
from saeflow.pipeline.plans.run import RESERVED
from saeflow.study import schema
from saeflow.study.drafting.draft import draft_study, safe_name

_HEAD = (
    "# Drafted from your files. Check each line marked GUESS, correct it, and remove its mark.",
    "# A line that starts with # has no effect until you remove the #. Paths are relative to here.",
)


def write_draft(folder: Path, files: Sequence[Path]) -> None:
    study = folder / "study.yaml"
    if study.exists() or folder.is_file():
        raise InputError(
            f"{study if study.exists() else folder} exists already. Choose a new folder."
        )
    name = safe_name(folder.resolve().name, "study")
    lines = draft_study(folder, f"my_{name}" if name in RESERVED else name, files)
    write_text(folder / schema.FILE_NAME, schema.schema_text())
    write_text(study, "\n".join([schema.MODELINE, *_HEAD, *lines, ""]))
