"""The whole agent against Modbus servers, with its own insides made to fail."""

import errno
import threading

import pytest

from gridwarden_agent.equipment.plausibility import CtWatch
from gridwarden_agent.runtime import cycle
from gridwarden_agent.runtime.sampler import Sampler
from gridwarden_agent.storage import state_store
from gridwarden_agent.storage.counters import Counters
from gridwarden_agent.storage.event_log import EventLog
from gridwarden_cli.simulation.site import simulated_site
from gridwarden_control import Controller, Order, parse_command
from gridwarden_simulator.plant import Conditions
from tests.sites import events, house, running_gateway, site_current_a, works
from tests.support import until

SUNNY = Conditions(load_kw=5, pv_kw=10)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "site.toml"


@pytest.fixture
async def sunny(path):
    async with simulated_site(path, house()) as rig:
        rig.plant.set_conditions(SUNNY)
        yield rig


def setpoint_a(rig):
    return rig.plant.devices["pv"].setpoint_a


async def generating(rig):
    await until(lambda: setpoint_a(rig) > 2)


async def safe_because(rig, gateway, cause):
    await until(lambda: gateway.status_json()["cls"]["cause"] == cause and setpoint_a(rig) == 0)
    return gateway.status_json()["cls"]["failures"][0]["detail"]


async def obey(gateway, do, by="installer"):
    return await gateway.cycle.obey(Order(parse_command({"do": do}), by, on_site=True))


async def test_export_is_cut_back_when_the_load_drops_away(sunny, path):
    async with running_gateway(path) as gateway:
        await until(lambda: site_current_a(sunny) < -5)
        sunny.plant.set_conditions(SUNNY._replace(load_kw=0.3))
        await until(lambda: [one["state"] for one in events(gateway, "cls_state")][-2:] == [2, 1])
        assert -16.1 < site_current_a(sunny) < -8


async def test_losing_the_meter_brings_safe_levels(sunny, path):
    async with running_gateway(path) as gateway:
        await generating(sunny)
        await sunny.unplug("meter")
        assert "meter" in await safe_because(sunny, gateway, "communication")


async def test_a_clean_stop_leaves_safe_levels_and_is_no_failure(sunny, path):
    async with running_gateway(path):
        await generating(sunny)
    assert setpoint_a(sunny) == 0
    async with running_gateway(path) as gateway:
        assert events(gateway, "started")[-1]["after_clean_stop"]
        assert gateway.status_json()["cls"]["state"] == 1


async def test_an_exception_in_the_cycle_latches_across_a_restart(sunny, path, monkeypatch):
    monkeypatch.setattr(cycle, "FAULT_LASTS_S", 1000)  # however slow the machine is
    async with running_gateway(path) as gateway:
        await generating(sunny)
        with monkeypatch.context() as patch:
            patch.setattr(Controller, "step", lambda *_: 1 / 0)
            assert "ZeroDivisionError" in await safe_because(sunny, gateway, "internal")
        assert (await obey(gateway, "reset")).reason == "cause_persists"
    async with running_gateway(path) as gateway:
        assert gateway.status_json()["cls"]["cause"] == "internal"
        assert await obey(gateway, "reset", "customer") is None
        await generating(sunny)


@pytest.mark.parametrize(
    "part", [(CtWatch, "fault"), (Sampler, "add"), (EventLog, "watch"), (Counters, "save")]
)
async def test_an_exception_around_the_core_makes_the_site_safe_too(sunny, path, monkeypatch, part):
    async with running_gateway(path) as gateway:
        await generating(sunny)
        with monkeypatch.context() as patch:
            patch.setattr(*part, lambda *_: 1 / 0)
            gateway.cycle.save()
            assert "ZeroDivisionError" in await safe_because(sunny, gateway, "internal")


async def test_one_stalled_cycle_is_a_communication_failure(sunny, path):
    async with running_gateway(path) as gateway:
        await generating(sunny)
        gateway.cycle._stepped_s -= 6
        assert "stalled" in await safe_because(sunny, gateway, "communication")
        await until(lambda: gateway.status_json()["power_kw"] is not None)
        assert [event["cause"] for event in events(gateway, "failure")] == ["communication"]


async def test_a_cycle_that_keeps_stalling_is_an_internal_failure(sunny, path, monkeypatch):
    async with running_gateway(path) as gateway:
        await generating(sunny)
        monkeypatch.setattr(cycle, "STALLED_AFTER_S", 0.01)
        await safe_because(sunny, gateway, "internal")
        assert "stalled 5 times" in events(gateway, "failure")[-1]["detail"]


async def test_counters_that_cannot_be_read_start_the_site_safe(sunny, path):
    (state := path.parent / "state").mkdir()
    (state / "counters.json").write_text("{")
    async with running_gateway(path) as gateway:
        assert "could not be read" in await safe_because(sunny, gateway, "internal")


async def test_a_full_disk_is_an_internal_failure_until_it_has_room(sunny, path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    async with running_gateway(path) as gateway:
        with monkeypatch.context() as patch:
            patch.setattr(Counters, "save", full)
            await obey(gateway, "end_test_mode")  # any order is saved
            assert "No space left" in await safe_because(sunny, gateway, "internal")
            assert (await obey(gateway, "reset")).reason == "cause_persists"
        await gateway.state_store.written.wait()
        assert await obey(gateway, "reset") is None


async def test_a_disk_that_hangs_does_not_hold_up_the_cycle(sunny, path, monkeypatch):
    answers = threading.Event()
    async with running_gateway(path) as gateway:
        monkeypatch.setattr(Counters, "save", lambda *_: answers.wait())
        monkeypatch.setattr(state_store, "HUNG_AFTER_S", 1000)
        try:
            await obey(gateway, "end_test_mode")
            before_a = setpoint_a(sunny)
            await until(lambda: setpoint_a(sunny) > before_a + 2)
            monkeypatch.setattr(state_store, "HUNG_AFTER_S", 0)
            assert "does not answer" in await safe_because(sunny, gateway, "communication")
        finally:
            monkeypatch.setattr(state_store, "HUNG_AFTER_S", 1000)
            answers.set()
        await gateway.state_store.written.wait()
        assert [event["cause"] for event in events(gateway, "failure")] == ["communication"]


async def test_a_restart_does_not_move_the_switch(path):
    async with simulated_site(path, works()) as rig:
        rig.plant.set_conditions(Conditions(load_kw=100))
        async with running_gateway(path) as gateway:
            await until(lambda: gateway.status_json()["power_kw"])
            assert await obey(gateway, "disconnect") is None
            await until(lambda: not rig.plant.switch_closed)
        async with running_gateway(path) as gateway:
            await until(lambda: gateway.status_json()["power_kw"] is not None)
            assert not rig.plant.switch_closed
            assert gateway.status_json()["switch"]["holds"] == ["installer"]
            assert await obey(gateway, "reconnect") is None
            await until(lambda: rig.plant.switch_closed)
