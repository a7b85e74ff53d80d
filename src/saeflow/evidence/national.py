"""A synthetic study of national size, and the comparison of two runs of it.

usage: python -m saeflow.evidence.national write FOLDER | compare FOLDER FOLDER
"""

import sys
from pathlib import Path

import numpy as np
import shapely

from saeflow.evidence.survey import subdistricts, survey, write_survey
from saeflow.io.files import write_text
from saeflow.io.results import read_csv

SEED, HOUSEHOLDS, DISTRICTS, PROVINCES = 2026, 345_000, 514, 34
_COLUMNS, _ROWS = 146, 50
_STUDY = """\
name: national
title: Monthly expenditure per person, by subdistrict
synthetic: true
areas: subdistricts.csv
area: code
label: name
microdata:
  {file: households.csv, value: expenditure, weight: weight, strata: stratum, cluster: cluster}
smoothing: gvf
geography: boundaries.geojson
by: province
models:
  - {name: fh, type: fay_herriot, formula: expenditure ~ signal + C(urban), transform: log}
  - name: spatial
    type: spatial_fay_herriot
    formula: expenditure ~ signal + C(urban)
    transform: log
benchmark: {by: district, size: population}
aggregate: {by: province, size: population}
"""


def write_study(folder: Path) -> None:
    rng, count = np.random.default_rng(SEED), _COLUMNS * _ROWS
    district, (x, y) = np.arange(count) * DISTRICTS // count, np.divmod(np.arange(count), _ROWS)
    areas = subdistricts(district + 1, rng).assign(province=district * PROVINCES // DISTRICTS + 1)
    areas["log_mean"] += 0.15 * np.sin(x / 5) * np.cos(y / 4)
    shapes = shapely.box(x / 4, y / 4, (x + 1) / 4, (y + 1) / 4)
    write_survey(folder, areas, survey(areas, rng, count // 20, HOUSEHOLDS), shapes)
    write_text(folder / "study.yaml", _STUDY)


def compare_runs(first: Path, second: Path) -> bool:
    """Whether both folders hold the same tables, to the last digit."""
    names = [
        {path.relative_to(run) for path in run.glob("results/**/*.csv")} for run in (first, second)
    ]
    same = bool(names[0]) and names[0] == names[1]
    for name in sorted(names[0] & names[1]):
        table = read_csv(first / name)
        equal = table.equals(read_csv(second / name))
        print(f"{name}: {len(table):,} rows, {'identical' if equal else 'DIFFERENT'}")
        same &= equal
    return same


if __name__ == "__main__":
    command, *folders = sys.argv[1:]
    if command == "write":
        write_study(Path(folders[0]))
    elif not compare_runs(*map(Path, folders)):
        sys.exit("The two runs differ.")
