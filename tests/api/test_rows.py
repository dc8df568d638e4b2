import json

import numpy as np
import orjson
import pytest

from mortalis.api.rows import json_rows
from mortalis.core.summaries import summarise
from mortalis.core.table import Table


@pytest.mark.parametrize("count", [0, 1, 4500])
def test_rows_written_by_column_equal_those_of_the_standard_encoder(count):
    generator = np.random.default_rng(0)
    draws = generator.lognormal(0, 20, (3, count)) * generator.choice([1, -1, 0, np.nan, np.inf], count)
    columns = {
        '100% "odd", %b': [["a,b", None, 'é"%s', 3, {"x": [1]}][row % 5] for row in range(count)],
        "text": np.array(["a,b"] * count),
        "single": generator.random(count, np.float32),
        "strided": np.repeat(draws[0], 2)[::2],
        "whole": np.arange(count, dtype=np.int16),
        "truth": draws[0] > 0,
        "pairs": np.ones((count, 2)),
        "value": summarise(draws, [1e-7, 0.5]),
    }
    table = Table(columns)
    assert json.loads(orjson.dumps(json_rows(table))) == json.loads(json.dumps(table.rows(), allow_nan=False))


def test_columns_of_different_lengths_are_never_cut_to_fit():
    with pytest.raises(ValueError, match="lengths"):
        json_rows(Table({"short": [], "long": [1]}))
