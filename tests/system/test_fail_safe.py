"""A real agent is killed. What `check` promised is what the equipment then does."""

import asyncio
import json
import signal
import subprocess
import time

import pytest

from gridwarden_agent.config.site_file import load_site_file
from gridwarden_cli.demo.processes import GRIDWARDEN, LocalAgent
from gridwarden_cli.simulation.site import simulated_site
from gridwarden_simulator.plant import Conditions
from tests.sites import PV, house, site_current_a
from tests.support import until

GUARDED = [
    PV | {"name": "model-704", "profile": "sunspec-704", "rating_a": 20},
    PV | {"name": "sma", "profile": "sma", "rating_a": 20},
    PV | {"name": "isolated", "rating_a": 20, "isolator": {"profile": "wago-750"}},
]


async def is_generating(agent):
    """By the agent's leave, and not because an inverter starts with no limit."""
    devices = (await agent.call("/status"))["devices"]
    levels_a = [min(one["setpoint_a"], one["measured_a"] or 0) for one in devices]
    return all(levels_a) and sum(levels_a) > 25


@pytest.mark.parametrize(("devices", "verdict"), [(GUARDED, "yes"), ([PV], "no")])
async def test_after_sigkill_the_site_keeps_its_limit_only_if_check_said_so(
    tmp_path, monkeypatch, devices, verdict
):
    path = tmp_path / "site.toml"
    async with simulated_site(path, house(device=devices)) as rig:
        check = [*GRIDWARDEN, "check", path, "--json"]
        answer = await asyncio.to_thread(subprocess.check_output, check)
        assert json.loads(answer)["fail_safe"]["site"] == verdict
        rig.plant.set_conditions(Conditions(load_kw=8, pv_kw=14))
        agent = LocalAgent(path, load_site_file(path))
        try:
            await agent.start()
            await until(lambda: is_generating(agent))
            assert (await agent.call("/status"))["fail_safe"]["site"] == verdict
        finally:
            await agent.child.stop(signal.SIGKILL)
        # Its last requests have arrived once its connections have closed.
        await until(lambda: not any(one.clients for one in rig._endpoints.values()))
        rig.plant.set_conditions(Conditions(load_kw=0, pv_kw=14))
        assert site_current_a(rig) < -16
        # With the agent gone nothing else needs real time, so the rest of the 15 s is skipped.
        monkeypatch.setattr(rig._timeline, "_clock", lambda: time.monotonic() + 14.5)
        assert (site_current_a(rig) > -16) == (verdict == "yes")
