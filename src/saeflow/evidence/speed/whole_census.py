"""A study on a synthetic Parquet census of national size: its time, and its peak memory."""

import argparse
import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from saeflow.evidence.speed.jobs import SEED
from saeflow.evidence.synthetic import area_codes
from saeflow.io.files import atomically, write_text
from saeflow.io.results import write_csv
from saeflow.numerics.arrays import chunks

_STUDY = """name: national
synthetic: true
area: code
microdata: {file: survey.csv, value: income, weight: weight, cluster: psu, household_size: members}
models:
  - name: map
    type: census_eb
    formula: income ~ schooling + rooms + members + urban
    population: census.parquet
    within: district
    indicators: [mean, poverty_rate, poverty_gap, gini]
    poverty_line: 60
"""


def write_study(folder: Path, households: int, areas: int, sample: int = 48) -> None:
    rng, size, codes, survey = (
        np.random.default_rng(SEED),
        households // areas,
        area_codes(areas),
        [],
    )
    effect = rng.normal(0, 0.12, areas) + rng.normal(0, 0.12, areas)[np.arange(areas) // 14]
    schema = pa.schema(
        [
            ("code", pa.string()),
            *((n, pa.int16()) for n in ("district", "schooling", "rooms", "members", "urban")),
        ]
    )
    with atomically(folder / "census.parquet") as path, parquet.ParquetWriter(path, schema) as file:
        for part in chunks(areas, size, 1_000_000):
            area = np.arange(part.start, part.stop).repeat(size)
            columns = {
                "code": codes[area],
                "district": area // 14,
                "schooling": rng.binomial(16, 0.3 + area % 7 / 20),
                "rooms": rng.integers(1, 7, len(area)),
                "members": 1 + rng.poisson(2.8, len(area)),
                "urban": 1 * (rng.random(len(area)) < area % 5 / 5),
            }
            frame = pd.DataFrame(columns)
            file.write_table(pa.Table.from_pandas(frame, schema, preserve_index=False))
            drawn = np.arange(len(area)) % size < sample
            survey.append(frame[drawn].assign(effect=effect[area[drawn]]))
    data = pd.concat(survey, ignore_index=True)
    level = data.eval("4 + 0.06 * schooling + 0.08 * rooms - 0.05 * members + 0.2 * urban + effect")
    psu = np.arange(len(data)) // 8
    income = rng.lognormal(level + rng.normal(0, 0.15, psu.max() + 1)[psu], 0.45).round(1)
    write_csv(
        folder / "survey.csv",
        data.drop(columns="effect").assign(income=income, psu=psu, weight=size / sample),
    )
    write_text(folder / "study.yaml", _STUDY)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--households", type=int, default=70_000_000)
    parser.add_argument("--areas", type=int, default=7300)
    options = parser.parse_args()
    write_study(options.folder, options.households, options.areas)
    program, began = Path(sys.executable).with_name("saeflow"), time.perf_counter()
    command = [
        str(program),
        "run",
        "study.yaml",
        "--quiet",
        "all",
        "--config",
        "crosscheck=recorded",
    ]
    subprocess.run(command, cwd=options.folder, check=True)
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    print(
        f"{time.perf_counter() - began:.0f} s; the largest job took {peak:,.0f} MB. Synthetic data."
    )


if __name__ == "__main__":
    main()
