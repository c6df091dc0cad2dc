import logging

import pytest

from tests.agent.equipment.installation import installation


@pytest.fixture
def install(tmp_path, caplog):
    caplog.set_level(logging.CRITICAL, "pymodbus")
    yield lambda tables, **options: installation(tmp_path / "site.toml", tables, **options)
    assert not [record for record in caplog.get_records("call") if record.exc_info]
