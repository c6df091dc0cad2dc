"""Updates through the twin, with the launcher, the agent and the download as real processes."""

import asyncio
import json
import resource
import shutil
import signal
import subprocess
from contextlib import asynccontextmanager, suppress
from pathlib import Path

import psutil
import pytest
import pytest_asyncio

from gridwarden_agent.auth.credentials import Credentials
from gridwarden_agent.config.site_file import load_site_file
from gridwarden_agent.tools.client import ApiClient
from gridwarden_cli.demo.processes import LocalTwin, SlottedAgent, free_ports
from gridwarden_cli.simulation.site import simulated_site
from gridwarden_control.errors import Unreachable
from gridwarden_firmware import bundle, launcher
from gridwarden_firmware.build import gather
from gridwarden_firmware.image import Image
from gridwarden_firmware.launcher import Trial, is_ready
from gridwarden_simulator.plant import Conditions
from tests.releases import ReleaseRepository, borrowed
from tests.sites import RELAY, house, works
from tests.support import ROOT, are_gone, gridwarden, until

pytestmark = pytest.mark.asyncio(loop_scope="module")
UPLINK = {"retry_s": 0.1, "report_s": 0.5}
PATIENCE_S = 300
IN_THE_CYCLE = """
if "agent" in sys.argv:
    import os, time
    from gridwarden_agent.runtime.cycle import Cycle
    real = Cycle._write
    def write(self, *arguments, **more):
        if self.steps > 2:
            {}
        real(self, *arguments, **more)
    Cycle._write = write
"""
BAD_RELEASES = {
    "crashes": ("2.1", IN_THE_CYCLE.format("os._exit(9)"), {}, "It ended with status 9."),
    "hangs": ("2.2", IN_THE_CYCLE.format("time.sleep(600)"), {"hang_s": 1}, "It hung."),
    "is-deaf": (
        "2.3",
        "from gridwarden_protocol.mqtt import MqttTransport\nMqttTransport.send = lambda *_: None",
        {"trial_s": 2},
        "It did not prove itself in time.",
    ),
}
# Stops at the change to the disk that a file names, and removes the file to say so.
PAUSES = """
import os, time
def pause(event, arguments):
    if event in ("open", "os.rename", "os.remove") and os.path.lexists({0!r}):
        kind, ending = os.readlink({0!r}).split()
        if kind == event and str(arguments[0]).endswith(ending):
            os.unlink({0!r})
            time.sleep(600)
sys.addaudithook(pause)
"""
STEPS = [
    "open .zst",  # the download
    "open b/lib/change.py",  # the install
    "os.rename ready.new",
    "os.rename trial.json.new",  # the switch
    "os.rename current.new",  # the end of the trial
    "os.remove trial.json",
]


@pytest.fixture(autouse=True)
def _idle_rig(monkeypatch):
    monkeypatch.setattr("gridwarden_simulator.rig.TICK_S", 1)  # every request refreshes it anyway


@pytest.fixture(scope="module")
def repo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("updates")
    repo = ReleaseRepository(folder / "offline", folder / "twin/releases")
    repo.publish("2.0", borrowed())
    return repo


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def twin(repo):
    twin = LocalTwin(repo.repository.folder.parent)
    try:
        await twin.start()
        shutil.copy(next(repo.keys.glob("timestamp-*")), twin.home / "keys")
        yield twin
    finally:
        await twin.child.stop()


def home(site_id, **updates):
    blci = {"blci": {"rated_kw": 23}, "switch": RELAY}
    return house(site={"id": site_id}, uplink=UPLINK, updates={"settle_s": 0.5, **updates}, **blci)


@asynccontextmanager
async def started(agent):
    try:
        await agent.start()
        yield agent
    finally:
        await agent.child.stop()


async def reported(twin, site_id, holds=lambda status: True):
    async def look():
        status = (await twin.call(f"/sites/{site_id}"))["reported"]
        return status.get("power_kw") is not None and holds(status) and status

    return await until(look, PATIENCE_S)


async def outcome(twin, version, sites):
    route = f"/rollouts/{(await twin.call('/rollouts', {'version': version, **sites}))['id']}"

    async def ended():
        await asyncio.sleep(0.2)
        return (rollout := await twin.call(route))["state"] != "running" and rollout

    return await until(ended, PATIENCE_S)


async def events_at(twin, site_id, kind):
    items = (await twin.call(f"/sites/{site_id}/events?limit=1000"))["items"]
    return [one for one in items if one["type"] == kind]


async def test_an_installed_gateway_goes_from_one_real_bundle_to_the_next(twin, repo, tmp_path):
    files = await asyncio.to_thread(gather, ROOT, bundle.Release("1.0", bundle.this_platform()))
    await asyncio.to_thread(repo.publish, "1.0", files)
    files["lib/gridwarden_agent/runtime/cycle.py"] += b"# The one change.\n"
    await asyncio.to_thread(repo.publish, "1.1", files)
    async with simulated_site(tmp_path / "site.toml", home("real")) as rig:
        rig.plant.set_conditions(Conditions(load_kw=2, pv_kw=4))
        await twin.call("/sites", {"id": "real"})
        token = (await twin.call("/sites/real/invitations", {}))["token"]
        image = Image(tmp_path / "image")
        options = "--token", token, "--root", image.root
        done = await gridwarden("install", repo.bundle("1.0"), tmp_path / "site.toml", *options)
        assert done.returncode == 0, done.stderr
        agent = SlottedAgent(image.site_path, load_site_file(image.site_path), image.slots.folder)
        async with started(agent):
            await twin.call("/messages", {"sites": ["real"], "text": "Still here"})
            await reported(twin, "real", lambda status: status["software"]["version"] == "1.0")

            rollout = await outcome(twin, "1.1", {"sites": ["real"], "soak_min": 0})

            assert (rollout["state"], rollout["states"]) == ("finished", {"updated": 1})
            [process] = psutil.Process(agent.child.pid).children()
            libraries = [one.path for one in process.memory_maps() if "msgspec" in one.path]
            assert {*libraries} <= {*map(str, (image.slots.folder / "b").rglob("*.so"))}
            assert libraries
            await reported(twin, "real", lambda status: status["devices"][0]["setpoint_a"] > 0)
            await until(lambda: _has_events(twin, "real", "update", 4))
            updates = await events_at(twin, "real", "update")
            assert [one["stage"] for one in updates] == ["downloading", "ready", "trial", "updated"]
            assert "a delta" in updates[1]["detail"]
            starts = await events_at(twin, "real", "started")
            assert [one["after_clean_stop"] for one in starts] == [True, True]
            assert not await events_at(twin, "real", "switch")
            customer = Credentials(agent.site_file).issue("customer")
            assert (await agent.call("/ciu", customer))["messages"][0]["text"] == "Still here"
            doctor = await gridwarden("doctor", image.site_path, "--json")
            verdicts = {
                one["check"]: one["verdict"] for one in json.loads(doctor.stdout)["findings"]
            }
            assert [verdicts[check] for check in ("certificate", "link", "updates")] == ["ok"] * 3


async def _has_events(twin, site_id, kind, count):
    return len(await events_at(twin, site_id, kind)) >= count


def allow_one_start(agent, folder):
    code = Path(launcher.__file__).read_text("utf-8")
    assert "\nMOST_STARTS = 3\n" in code
    (copy := folder / "launcher.py").write_text(code.replace("MOST_STARTS = 3", "MOST_STARTS = 1"))
    agent.command[agent.command.index(launcher.__file__)] = str(copy)


@pytest.mark.parametrize("fault", BAD_RELEASES)
async def test_a_bad_release_rolls_back_unaided_and_halts_at_the_canary(
    twin, repo, tmp_path, fault
):
    version, change, limits, why = BAD_RELEASES[fault]
    repo.publish(version, borrowed(change))
    async with simulated_site(path := tmp_path / "site.toml", home(fault, **limits)) as rig:
        agent = SlottedAgent(path, load_site_file(path), repo.install("2.0", tmp_path).folder)
        if fault != "crashes":  # which shows that the state outlasts all three
            allow_one_start(agent, tmp_path)
        await twin.enrol(agent.site_file)
        async with started(agent):
            await twin.call("/commands", {"sites": [fault], "do": "disconnect"})
            before = await reported(twin, fault, lambda one: one["switch"]["position"] == "open")

            rollout = await outcome(twin, version, {"sites": [fault]})

            assert (rollout["state"], rollout["wave"]) == ("halted", 0)
            assert rollout["states"] == {"rolled_back": 1}
            assert why in rollout["why"]
            after = await reported(twin, fault, lambda status: not status["outbox"]["waiting"])
            assert after["software"]["version"] == "2.0"
            assert after["cls"]["cause"] in (None, "communication")
            assert after["cls"]["resets_left"] == before["cls"]["resets_left"]
            assert after["switch"] == before["switch"]
            assert not rig.plant.switch_closed
            assert len(await events_at(twin, fault, "switch")) == 1
            assert after["outbox"]["dropped"] == 0
            await until(lambda: not is_ready(agent.slots.idle))


async def test_a_refusal_reaches_the_twin_and_the_agent_never_stops(twin, repo, tmp_path):
    repo.publish("2.4", borrowed())
    for target in (repo.repository.folder / "targets").glob("*-2.4-*"):
        target.write_bytes(target.read_bytes()[:-1])
    async with simulated_site(path := tmp_path / "site.toml", home("refuses")):
        agent = SlottedAgent(path, load_site_file(path), repo.install("2.0", tmp_path).folder)
        await twin.enrol(agent.site_file)
        async with started(agent):
            await reported(twin, "refuses")
            assert "signed bytes" in (await outcome(twin, "2.4", {"sites": ["refuses"]}))["why"]
            update = (await reported(twin, "refuses"))["software"]["update"]
            assert (update["stage"], update["reason"]) == ("failed", "truncated")
            assert len(await events_at(twin, "refuses", "started")) == 1


@asynccontextmanager
async def lone_gateway(folder, change=""):
    """With no twin, and a stick that has a newer release."""
    stick = ReleaseRepository(folder / "stick")
    for version in ("1", "2"):
        stick.publish(version, borrowed(change))
    local = {"listen": f"127.0.0.1:{free_ports(1)[0]}"}
    tables = works(local=local, updates={"settle_s": 0})
    async with simulated_site(path := folder / "site.toml", tables) as rig:
        agent = SlottedAgent(
            path, load_site_file(path), stick.install("1", folder / "slots").folder
        )
        client = ApiClient(
            f"http://{local['listen']}", Credentials(agent.site_file).issue("installer")
        )
        yield agent, rig, client, stick


async def show_control(client, rig):
    """Moves the contactor, and returns the status."""

    async def status():
        with suppress(Unreachable):
            return (seen := await asyncio.to_thread(client.call, "/status"))["phases"] and seen

    await until(status, PATIENCE_S)
    was_closed = rig.plant.switch_closed
    command = {"do": "disconnect" if was_closed else "reconnect"}
    await asyncio.to_thread(client.call, "/commands", command)
    await until(lambda: rig.plant.switch_closed != was_closed)
    return await status()


async def cut_the_power(agent):
    parent = psutil.Process(agent.child.pid)
    parent.suspend()
    processes = parent.children(recursive=True)
    for process in processes:
        process.kill()
    await until(lambda: are_gone(processes))
    await agent.child.stop(signal.SIGKILL)


async def test_an_update_from_a_stick_outlasts_a_kill_at_each_of_its_steps(tmp_path):
    mark = tmp_path / "pause"
    async with lone_gateway(tmp_path, PAUSES.format(str(mark))) as (agent, rig, client, stick):
        try:
            for step in STEPS:
                mark.symlink_to(step)
                agent.child.start()
                if step == STEPS[0]:
                    await show_control(client, rig)
                    arguments = tmp_path / "site.toml", stick.repository.folder
                    done = await gridwarden("update", *arguments, "--token", client.token)
                    assert done.returncode == 0, done.stderr
                await until(lambda: not mark.is_symlink(), PATIENCE_S)
                await show_control(client, rig)
                await cut_the_power(agent)
            agent.child.start()
            software = (await show_control(client, rig))["software"]
            assert (software["version"], software["update"]["stage"]) == ("2", "updated")
        finally:
            await agent.child.stop()


async def test_a_disk_that_fills_at_the_switch_leaves_the_old_release_in_control(tmp_path):
    def fill_the_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))

    async with lone_gateway(tmp_path) as (agent, rig, client, stick):
        stick.install("2", agent.slots.folder).make_current(agent.slots.folder / "a")
        agent.slots.record(Trial("b", 600, 15, []))
        parent = subprocess.Popen(agent.command, preexec_fn=fill_the_disk)
        try:
            assert (await show_control(client, rig))["software"]["version"] == "1"
        finally:
            [process] = psutil.Process(parent.pid).children()
            process.kill()
            await asyncio.to_thread(parent.wait)
