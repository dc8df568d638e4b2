import pytest

import mortalis
from tests.support.simulated import LEE_CARTER, country_csv


@pytest.fixture(scope="session")
def data():
    """The library's twin of `country`."""
    return mortalis.load(country_csv().encode())


@pytest.fixture(scope="session")
def fit(data):
    """The library's twin of `country_fit`."""
    return mortalis.fit(data, **LEE_CARTER)
