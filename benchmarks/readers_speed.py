"""A million cells from CSV, in a fresh process, beside pandas reading the same file with no checks and no grids."""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

TARGET = "about 3 s and 1 GB"
POPULATIONS, YEARS, AGES = 100, 50, 100
CASES = (
    ("Arrow parses the tidy CSV on one thread", "arrow", "tidy.csv"),
    ("pandas parses it", "pandas", "tidy.csv"),
    ("Mortalis, as far as columns of text", "columns", "tidy.csv"),
    ("Mortalis, the whole dataset", "mortalis", "tidy.csv"),
    ("With titles, footnotes, semicolons and decimal commas", "mortalis", "titles_and_decimal_commas.csv"),
    ("From Parquet", "mortalis", "tidy.parquet"),
)


def write(folder):
    import numpy as np

    from mortalis.core.table import Table
    from mortalis.formats.writers.tables import write_table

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


def readers():
    import pandas as pd
    from pyarrow import csv

    from mortalis.core.limits import Limits
    from mortalis.formats.datasets.reading import Upload, load
    from mortalis.formats.sheets.containers import open_sheets
    from mortalis_schemas.reading import FileOptions

    return {
        "arrow": lambda path: len(csv.read_csv(path, csv.ReadOptions(use_threads=False))),
        "pandas": lambda path: len(pd.read_csv(path)),
        "columns": lambda path: len(open_sheets(Upload("", path.read_bytes()), FileOptions(), Limits())[0]) - 1,
        "mortalis": lambda path: sum(one.observed.sum() for one in load(path).series),
    }


def measure(reader, path):
    read = readers()[reader]
    wall, cpu = time.perf_counter(), time.process_time()
    cells = read(Path(path))
    assert cells == POPULATIONS * 2 * YEARS * AGES
    print(time.perf_counter() - wall, time.process_time() - cpu, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)


def main():
    # The files are written by a process of their own too, since a child inherits its parent's peak memory.
    command = [sys.executable, "-m", "benchmarks.readers_speed"]
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([*command, folder], check=True)
        print(f"1,000,000 cells; the target for CSV is {TARGET}", flush=True)
        cpu = {}
        for label, reader, name in CASES:
            printed = subprocess.check_output([*command, reader, str(Path(folder, name))])
            wall, cpu[reader, name], peak = map(float, printed.split())
            print(f"{label:54}{wall:5.2f} s{cpu[reader, name]:6.2f} CPU s{peak / 2**10:6.0f} MB", flush=True)
    arrow, peer, columns, whole = (cpu[reader, "tidy.csv"] for reader in ("arrow", "pandas", "columns", "mortalis"))
    print(f"The tidy CSV takes {whole / min(arrow, peer):.1f} times the floor, which is the quicker bare parse.")
    print(
        f"{columns / whole:.0%} of it makes columns of text; the rest checks labels and numbers, and fills the grids."
    )


if __name__ == "__main__":
    match sys.argv[1:]:
        case [folder]:
            write(Path(folder))
        case [reader, path]:
            measure(reader, path)
        case _:
            main()
