"""The example that `saeflow init` writes: a synthetic household survey of an imaginary region."""

from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from saeflow.core.errors import InputError, listed
from saeflow.evidence.survey import subdistricts, survey, with_census, write_survey
from saeflow.io.files import write_text
from saeflow.io.results import write_csv
from saeflow.pipeline.root import workflow_root
from saeflow.study import schema

SEED = 2026
_FILES = ("study.yaml", "households.csv", "subdistricts.csv", "census.csv", "boundaries.geojson")


def write_example(folder: Path) -> None:
    present = [name for name in _FILES if (folder / name).exists()]
    if present or folder.is_file():
        raise InputError(
            f"{folder} already holds {listed(present) or 'a file'}. Choose a new folder."
        )
    rng = np.random.default_rng(SEED)
    areas, shapes = _region(rng)
    households, census = with_census(areas, survey(areas, rng, unsampled=4), rng)
    write_survey(folder, areas, households, shapes)
    write_csv(folder / "census.csv", census)
    study = (workflow_root() / "config" / "example.yaml").read_text("utf-8")
    write_text(folder / "study.yaml", f"{schema.MODELINE}\n{study}")
    write_text(folder / schema.FILE_NAME, schema.schema_text())


def _region(rng: np.random.Generator) -> tuple[pd.DataFrame, list[shapely.Polygon]]:
    column, row = np.divmod(np.arange(60), 6)
    centres = np.column_stack([column, row]) + rng.uniform(0.15, 0.85, (60, 2))
    cells = shapely.voronoi_polygons(shapely.multipoints(centres / 10), ordered=True)
    shapes = shapely.intersection(
        shapely.get_parts(cells), shapely.box(0, 0, 1, 0.6), grid_size=1e-5
    )
    areas = subdistricts(np.arange(60) // 15 + 1, rng)
    areas["log_mean"] += 0.15 * np.sin(centres[:, 0] / 1.5) * np.cos(centres[:, 1] / 2)
    return areas, list(shapes)
