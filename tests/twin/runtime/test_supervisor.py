"""The embedded broker is a child that must come back."""

import asyncio

from gridwarden_twin.runtime import supervisor
from gridwarden_twin.runtime.supervisor import Child
from tests.support import until


async def test_a_restart_that_fails_is_tried_again(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(supervisor, "RESTART_AFTER_S", 0.01)
    child = Child("broker", ["sleep", "60"], tmp_path / "not yet" / "broker.log")
    supervising = asyncio.create_task(child.supervise())
    try:
        await until(lambda: "cannot be started" in caplog.text or supervising.done())
        child.log_path.parent.mkdir()
        await until(lambda: child.pid or supervising.done())
        assert child.pid
    finally:
        supervising.cancel()
        await child.stop()
