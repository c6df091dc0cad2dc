import pytest

from gridwarden_agent.link.settings import PACES
from tests.servers import running_postgres


@pytest.fixture(scope="session")
def postgres():
    """Shared, so a test that kills its database starts one of its own."""
    with running_postgres() as server:
        yield server


@pytest.fixture
def impatient_gateways(monkeypatch):
    """A slow machine then sends more reports again, which no test minds."""
    monkeypatch.setitem(PACES, "4g", PACES["4g"]._replace(patience_s=0.25))
    monkeypatch.setattr("gridwarden_agent.link.conversation.LEAST_GAP_S", 0.01)
    monkeypatch.setattr("gridwarden_agent.link.uplink.LOOK_AT_PAPERS_S", 0.1)
