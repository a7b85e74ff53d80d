"""What the cross-checks depend on: the installed R, and the recorded results."""

import shutil
import subprocess
from dataclasses import dataclass
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from importlib.util import find_spec
from pathlib import Path

from saeflow.pipeline.plans.run import Run, Wildcards

_R_PACKAGES = (
    "sae",
    "saeME",
    "sae2",
    "emdi",
    "survey",
    "metafor",
    "lme4",
    "glmmTMB",
    "spdep",
    "nortest",
    "laeken",
    "rjags",
)


@dataclass(frozen=True)
class CrosscheckPlan:
    run: Run

    def r_mode(self, _: Wildcards) -> str:
        return self.run.settings.crosscheck

    def r_installation(self, _: Wildcards) -> list[str]:
        """A parameter, so that installing a package reruns the checks that lacked it."""
        return [] if self.run.settings.crosscheck == "recorded" else _installed_r_packages()

    def recordings(self, w: Wildcards) -> str:
        stem = self.run.root / "data" / "recorded" / f"{w.study}-{w.get('model') or 'data'}"
        return str(stem) if self.run.is_bundled(w) else ""

    def recorded_files(self, w: Wildcards) -> list[Path]:
        if not (stem := self.recordings(w)) or self.run.settings.crosscheck == "record":
            return []
        return sorted(Path(stem).parent.glob(f"{Path(stem).name}-*.json"))


@cache
def _installed_r_packages() -> list[str]:
    if find_spec("rpy2") is None or shutil.which("Rscript") is None:
        return []
    # Versions too, so that mending R or rpy2 reruns the checks that they failed.
    listing = "cat(R.version$major, R.version$minor, .packages(all.available = TRUE))"
    command = ["Rscript", "--default-packages=NULL", "-e", listing]
    found = subprocess.run(command, capture_output=True, text=True, errors="replace").stdout.split()
    numbers = [each for each in found if each[0].isdigit()][-2:]
    return [*numbers, *_version_of_rpy2(), *(name for name in _R_PACKAGES if name in found)]


def _version_of_rpy2() -> list[str]:
    try:
        return [version("rpy2")]
    except PackageNotFoundError:
        return []
