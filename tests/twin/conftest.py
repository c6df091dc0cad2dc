"""Every test that uses `api` runs on both databases, unless it is marked `sqlite_only`."""

import asyncio

import pytest

from gridwarden_twin.runtime.home import open_database
from tests.twins import twin_api


def pytest_generate_tests(metafunc):
    if "database_url" in metafunc.fixturenames:
        only_one = metafunc.definition.get_closest_marker("sqlite_only")
        kinds = ["sqlite"] if only_one else ["sqlite", "postgresql"]
        metafunc.parametrize("database_url", kinds, indirect=True)


@pytest.fixture(scope="session")
def shared_url(postgres, tmp_path_factory):
    """Emptying one database is much quicker than making another."""

    async def migrated():
        url = await postgres.new_database()
        async with open_database(tmp_path_factory.mktemp("shared"), url):
            return url

    return _apart(migrated())


@pytest.fixture
def database_url(request):
    """None is SQLite, in the twin's folder."""
    return None if request.param == "sqlite" else request.getfixturevalue("shared_url")


@pytest.fixture
async def api(tmp_path, database_url):
    async with twin_api(tmp_path / "twin", database_url, reuse=bool(database_url)) as api:
        yield api


def _apart(work):
    """On a loop of its own, which leaves the test's alone."""
    with asyncio.Runner(loop_factory=asyncio.new_event_loop) as runner:
        return runner.run(work)
