"""A million cells from CSV, in a fresh process, beside pandas reading the same file with no checks and no grids."""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

TARGET = "about 3 s and 1 GB"
POPULATIONS, YEARS, AGES = 100, 50, 100


def write(folder):
    import numpy as np

    from mortalis.core.table import Table
    from mortalis.formats.writers import write_table

    area, sex, year, age = np.indices((POPULATIONS, 2, YEARS, AGES)).reshape(4, -1)
    random = np.random.default_rng(0)
    exposure = random.uniform(1e3, 1e5, len(age)).round(2)
    columns = {
        "population": [f"Area {number}" for number in area.tolist()],
        "sex": np.array(["female", "male"])[sex],
        "year": 1970 + year,
        "age": age,
        "age_width": np.ones_like(age),
        "deaths": random.poisson(exposure * 5e-5 * np.exp(0.09 * age)),
        "exposure": exposure,
    }
    tidy = write_table(Table(columns), "csv")
    office = b"Made-up deaths\n\n" + tidy.replace(b",", b";").replace(b".", b",") + b"\nSource: none\n"
    files = {
        "tidy.csv": tidy,
        "titles_and_decimal_commas.csv": office,
        "tidy.parquet": write_table(Table(columns), "parquet"),
    }
    for name, data in files.items():
        (folder / name).write_bytes(data)


def measure(reader, path):
    import pandas as pd

    from mortalis.formats.datasets import load

    wall, cpu = time.perf_counter(), time.process_time()
    cells = len(pd.read_csv(path)) if reader == "pandas" else sum(one.observed.sum() for one in load(path).series)
    assert cells == POPULATIONS * 2 * YEARS * AGES
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**10
    seconds = f"{time.perf_counter() - wall:5.2f} s{time.process_time() - cpu:6.2f} CPU s"
    print(f"{reader:9}{Path(path).name:31}{seconds}{peak:6.0f} MB")


def main():
    # The files are written by a process of their own too, since a child inherits its parent's peak memory.
    command = [sys.executable, "-m", "benchmarks.readers_speed"]
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([*command, folder], check=True)
        print(f"1,000,000 cells; the target for CSV is {TARGET}", flush=True)
        for reader, path in [
            ("pandas", Path(folder, "tidy.csv")),
            *(("mortalis", path) for path in sorted(Path(folder).iterdir())),
        ]:
            subprocess.run([*command, reader, str(path)], check=True)


if __name__ == "__main__":
    match sys.argv[1:]:
        case [folder]:
            write(Path(folder))
        case [reader, path]:
            measure(reader, path)
        case _:
            main()
