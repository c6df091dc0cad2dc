import pytest

from tests.links import linked_site


@pytest.fixture
async def link(tmp_path, impatient_gateways):
    async with linked_site(tmp_path) as link:
        yield link
