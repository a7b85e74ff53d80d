"""Where a study's results are, and how to open them."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from saeflow.core.fit import Fit
from saeflow.io.files import read_json
from saeflow.io.geography import MAP_SUFFIXES
from saeflow.io.results import load_archive, load_fit, read_csv
from saeflow.study.spec import Study


def boundary_file(study: Study) -> Path | None:
    """The file of shapes that the study draws. Only a study that has one gets a GeoPackage."""
    path = study.geography and (study.geography.map or study.geography.file)
    return path if path and path.suffix.lower() in MAP_SUFFIXES else None


@dataclass(frozen=True)
class Results:
    """The folder results/<study>."""

    folder: Path

    def record(self, *parts: str) -> dict[str, Any]:
        return read_json(self.folder.joinpath(*parts[:-1], f"{parts[-1]}.json"))

    @cached_property
    def table(self) -> pd.DataFrame:
        """The direct estimates, with their smoothed variances."""
        return read_csv(self.folder / "variances.csv")

    @cached_property
    def geography(self) -> dict[str, Any]:
        return load_archive(self.folder / "geography.zip")

    def fit(self, model: str) -> Fit:
        if (joined := self.folder / model / "fit.zip").exists():
            return load_fit(joined)
        # Only the groups that fit.json lists: files of an earlier grouping may lie beside them.
        return load_fit(
            *(self.folder / model / name for name in self.record(model, "fit")["files"])
        )

    def release(self, model: str) -> dict[str, Any]:
        return load_archive(self.folder / model / "release" / "release.zip")

    @cached_property
    def diagnostics(self) -> dict[str, Any]:
        return load_archive(self.folder / "diagnostics.zip")
