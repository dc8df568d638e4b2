"""The standards that ship with the package, estimated from life tables of the Human Mortality Database."""

import json
from functools import cache
from importlib.resources import files

import numpy as np

from mortalis.core.arrays import Document, FloatArray
from mortalis.core.grids import AgeGrid
from mortalis.core.keys import Sex

ABRIDGED = AgeGrid((0, 1, *range(5, 111, 5)), None)
"""The ages of the standards: 0, 1-4, 5-9, ... 110+."""


@cache
def standards() -> Document:
    document: Document = json.loads(files(__package__).joinpath("standards.json").read_text())
    return document


def reference_rates(sex: Sex) -> FloatArray:
    """Japan in 2000-2007, on `ABRIDGED`: the lowest well-recorded mortality of its time."""
    return np.array(standards()["reference_rates"][sex])
