import logging

import pytest

from tests.agent.equipment.installation import CYCLE_S, installation


@pytest.fixture
def install(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr("gridwarden_simulator.rig.TICK_S", CYCLE_S)  # each request refreshes it too
    caplog.set_level(logging.CRITICAL, "pymodbus")
    yield lambda tables, **options: installation(tmp_path / "site.toml", tables, **options)
    assert not [record for record in caplog.get_records("call") if record.exc_info]
