import os
from pathlib import Path

import pytest

# Set before NumPy and JAX load, and inherited by every service that a test starts, so each shape is compiled once.
os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(Path(__file__).parents[1] / ".pytest_cache" / "compiled"))
os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from hypothesis import HealthCheck, settings

from tests.support.databases import BACKENDS, has_postgres, new_database
from tests.support.service import running
from tests.support.simulated import LEE_CARTER, country_csv

settings.register_profile("seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow])
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that use a fixture of their module run in one process, so that it is made only once."""
    for item in items:
        fixtures = item._fixtureinfo.name2fixturedefs.values()
        if any(defined[-1].scope == "module" for defined in fixtures) and not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group(item.module.__name__))


def service_on(backend):
    @pytest.fixture(scope="session", name=f"{backend}_api")
    def service(tmp_path_factory):
        home = tmp_path_factory.mktemp(backend)
        # A test machine may be too busy for a heartbeat to be on time.
        with new_database(backend, home) as url, running(home, url, worker_silence_seconds=120) as api:
            yield api

    return service


sqlite_api, postgres_api = map(service_on, BACKENDS)


@pytest.fixture(scope="session")
def api(request):
    """A running service with one worker, shared by all tests: on Postgres where there is one, and else on SQLite."""
    return request.getfixturevalue("postgres_api" if has_postgres() else "sqlite_api")


@pytest.fixture(params=BACKENDS)
def each_api(request):
    """The same, once on each database."""
    return request.getfixturevalue(f"{request.param}_api")


@pytest.fixture(params=BACKENDS)
def database_url(request, tmp_path):
    """An empty database of each kind."""
    with new_database(request.param, tmp_path) as url:
        yield url


@pytest.fixture(scope="session")
def country(api):
    """The id of the simulated dataset: Simuland, both sexes, ages 60-95, 2000-2019."""
    return api.upload(country_csv())


@pytest.fixture(scope="session")
def country_fit(api, country):
    """The id of a Lee-Carter fit to it, with 200 draws to 2139."""
    return api.fit(country, **LEE_CARTER)
