from typing import NamedTuple

import pytest

from tests.support.pictures import AWKWARD_NAMES
from tests.support.simulated import LEE_CARTER, country_csv


class Awkward(NamedTuple):
    dataset: str
    fit: str


@pytest.fixture(scope="session")
def awkward(api):
    """A dataset and a fit whose names a spreadsheet, a browser or matplotlib would take for code."""
    first, second = (country_csv(["male"], seed, name) for seed, name in enumerate(AWKWARD_NAMES))
    dataset = api.upload(first + second.partition("\n")[2], name="<b>data</b>")
    return Awkward(dataset, api.fit(dataset, name="<script>alert(1)</script>", **LEE_CARTER))
