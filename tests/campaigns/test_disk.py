"""The kernel refuses a real agent's writes. No mount is touched: only that process is limited."""

import os
import resource
from contextlib import asynccontextmanager, contextmanager

from gridwarden_agent.auth.credentials import Credentials
from gridwarden_agent.config.site_file import load_site_file
from gridwarden_cli.demo.processes import GRIDWARDEN, LocalAgent
from gridwarden_cli.simulation.site import simulated_site
from gridwarden_control import Refused
from gridwarden_simulator.plant import Conditions
from gridwarden_twin.runtime.supervisor import Child
from tests.campaigns.size import sized
from tests.campaigns.test_kills import events_in
from tests.sites import house
from tests.support import system_program, until

ROUNDS = sized(1, 10)


@contextmanager
def full(agent, room_bytes):
    """No file may grow past this, nor be written to beyond it. So a write is torn there."""
    usual = resource.prlimit(agent.child.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(agent.child.pid, resource.RLIMIT_FSIZE, (room_bytes, usual[1]))
    yield "File too large"
    resource.prlimit(agent.child.pid, resource.RLIMIT_FSIZE, usual)


@contextmanager
def read_only(agent, _room_bytes=0):
    folder = agent.site_file.state_dir
    modes = {path: path.stat().st_mode for path in (folder, *folder.glob("outbox.db*"))}
    try:
        for path, mode in modes.items():
            path.chmod(mode & ~0o222)
        yield "Permission denied"
    finally:
        for path, mode in modes.items():
            path.chmod(mode)


@asynccontextmanager
async def sunny_site(path):
    """Root ignores permissions, so the agent is started without that power."""
    humbled = []
    if os.geteuid() == 0:
        humbled = [system_program("setpriv", "util-linux"), "--bounding-set=-dac_override"]
        humbled += ["--inh-caps=-dac_override"]
    async with simulated_site(path, house()) as rig:
        rig.plant.set_conditions(Conditions(load_kw=2, pv_kw=8))
        agent = LocalAgent(path, load_site_file(path))
        agent.child = Child("agent", [*humbled, *GRIDWARDEN, "agent", path], agent.child.log_path)
        try:
            yield agent, rig.plant.devices["pv"]
        finally:
            await agent.child.stop()


async def is_obeyed(agent, token, do):
    try:
        return await agent.call("/commands", token, {"do": do}) or True
    except Refused:
        return False


async def test_a_disk_that_fails_makes_the_site_safe_and_no_record_is_lost(tmp_path):
    async with sunny_site(tmp_path / "site.toml") as (agent, pv):
        await agent.start()
        token = Credentials(agent.site_file).issue("installer")
        faults = [(fault, 40 * n) for n in range(ROUNDS) for fault in (full, read_only)]
        for fault, room_bytes in faults:
            await until(lambda: pv.setpoint_a > 1)
            with fault(agent, room_bytes) as cause:
                await is_obeyed(agent, token, "end_test_mode")  # any order is saved
                await until(lambda: pv.setpoint_a == 0)
                cls = (await agent.call("/status"))["cls"]
                assert (cls["state"], cls["cause"]) == (3, "internal")
                assert cause in cls["failures"][0]["detail"]
                assert not await is_obeyed(agent, token, "reset")
            await until(lambda: is_obeyed(agent, token, "reset"))
    recorded = list(events_in(agent.site_file.state_dir / "outbox.db"))
    states = [one["state"] for one in recorded if one["type"] == "cls_state"]
    assert states.count(3) == len(faults)
    print(f"{len(faults)} failures of the disk, {len(recorded)} events")


async def test_an_agent_that_starts_on_a_read_only_disk_holds_the_site_safe(tmp_path):
    async with sunny_site(tmp_path / "site.toml") as (agent, pv):
        agent.site_file.state_dir.mkdir()
        with read_only(agent) as cause:
            agent.child.start()
            await until(lambda: f"saved: {cause}" in agent.child.log_path.read_text("utf-8"))
            await until(lambda: pv.setpoint_a == 0)
            assert agent.child.pid
