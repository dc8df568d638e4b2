import csv
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.simulated import LEE_CARTER

SCRIPT = Path(__file__).parents[3] / "examples/pricing/price_a_book.py"


def test_the_example_goes_from_an_upload_to_a_priced_book(api, tmp_path):
    command = [sys.executable, SCRIPT, "--url", api.service.url, "--fit", json.dumps(LEE_CARTER)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    with (tmp_path / "values.csv").open() as file:
        values = [float(row["value_mean"]) for row in csv.DictReader(file)]
    total = float(re.search(r"Value of 50 policies: ([\d,]+)", done.stdout)[1].replace(",", ""))
    assert (len(values), sum(values)) == (50, pytest.approx(total, abs=1))
    assert "Value at risk, one_year" in done.stdout
