import pytest

from tests.agent.commissioning.runs import CHARGER, SAFE_PV, commission, safe_house

HUB = 'switch <b>&"1"'


@pytest.fixture(scope="session")
def sound(tmp_path_factory):
    """A whole run, on a house with an array and a charger."""
    tables = safe_house(device=[SAFE_PV, CHARGER])
    return commission(tmp_path_factory.mktemp("sound"), tables, hubs=[HUB])
