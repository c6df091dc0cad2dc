import pytest

from tests.twins import twin_api


@pytest.fixture
async def api(tmp_path):
    async with twin_api(tmp_path / "twin") as api:
        yield api
