import pytest

from tests.servers import running_postgres


@pytest.fixture(scope="session")
def postgres():
    """Shared, so a test that kills its database starts one of its own."""
    with running_postgres() as server:
        yield server
