"""A meter that does not speak Modbus joins a real agent with one file and one line."""

import asyncio
import itertools
import json
import subprocess
import sys
import tomllib
from contextlib import asynccontextmanager

import pytest
from aiohttp import web
from aiohttp.test_utils import RawTestServer

from gridwarden_agent.config.site_file import load_site_file
from gridwarden_agent.equipment.drivers.registry import DRIVERS
from gridwarden_agent.runtime.service import serve
from gridwarden_cli.simulation.site import as_toml, simulated_site
from gridwarden_simulator.plant import Conditions
from tests.agent.equipment.installation import installation
from tests.commands import run_here
from tests.sites import PV, house, site_current_a
from tests.support import until

METER = {"profile": "json", "address": "json://127.0.0.1:5020/now"}
INVERTER = PV | {"profile": "sunspec-704", "address": "tcp://127.0.0.1:5021"}


@pytest.fixture(autouse=True)
def one_line(monkeypatch):
    line = ("tests.agent.equipment.drivers.json_meter:JsonDriver", "json://192.168.1.30/now")
    monkeypatch.setitem(DRIVERS, "json", line)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "site.toml"


class MeterServer:
    """It shows the simulated plant through a 2:1 CT on its second channel."""

    def __init__(self, rig):
        self.http = RawTestServer(self._answer, host="127.0.0.1")
        self.shown, self.age_s = None, 0
        self._rig, self._count = rig, itertools.count()

    async def _answer(self, request):
        assert request.path == "/now"
        self._rig.refresh()
        [(volts, amperes, watts)] = self._rig.plant.meter()
        live = volts + next(self._count) % 10 / 100, amperes / 2, watts / 2
        return web.json_response({"phases": {2: self.shown or live}, "age_s": self.age_s})


@asynccontextmanager
async def json_meter(path, rig):
    """Takes the place of the site file's meter."""
    meter = MeterServer(rig)
    async with meter.http:
        tables = tomllib.loads(path.read_text())
        address = f"json://127.0.0.1:{meter.http.port}/now"
        settings = {"ct_ratio": 2, "channels": [2], "lag_s": 1, "frozen_s": 2}
        path.write_text(as_toml(tables | {"meter": METER | settings | {"address": address}}))
        yield meter


@asynccontextmanager
async def exporting_agent(path):
    async with (
        simulated_site(path, house(cls={"dropout_s": 2})) as rig,
        json_meter(path, rig) as meter,
    ):
        rig.plant.set_conditions(Conditions(load_kw=2, pv_kw=10))
        stop = asyncio.Event()
        agent = asyncio.create_task(serve(path, stop))
        try:
            await until(load_site_file(path).local_api_path.exists)
            await until(lambda: site_current_a(rig) < -2)
            yield rig, meter
        finally:
            stop.set()
            await agent


async def status(path):
    return json.loads((await asyncio.to_thread(run_here, "status", path, "--json")).stdout)


async def fault_once_safe(path, rig):
    async def has_failed():
        return (await status(path))["cls"]["cause"] == "communication"

    await until(has_failed)
    await until(lambda: rig.plant.devices["pv"].setpoint_a == 0)
    return {one["name"]: one["fault"] for one in (await status(path))["equipment"]}["meter"]


def test_check_accepts_it(path):
    path.write_text(as_toml(house(meter=METER, device=[INVERTER])))
    assert "Fail-safe: yes" in run_here("check", path).stdout


@pytest.mark.parametrize(
    ("meter", "device", "message"),
    [
        ({"address": "jsno://127.0.0.1"}, {}, 'or "json://192.168.1.30/now"'),
        ({"address": "json://"}, {}, "cannot be used"),
        ({"profile": "sunspec"}, {}, "go only with each other"),
        ({"address": "tcp://127.0.0.1"}, {}, "go only with each other"),
        ({}, METER, "a device cannot be at a json:// address, which is only for a meter"),
    ],
)
def test_check_explains_a_mistake(path, meter, device, message):
    path.write_text(as_toml(house(meter=METER | meter, device=[INVERTER | device])))
    assert message in run_here("check", path, status=2).stderr


def test_check_names_a_module_that_a_driver_lacks(path, monkeypatch):
    monkeypatch.setitem(DRIVERS, "json", ("not_installed:JsonDriver", "json://192.168.1.30"))
    path.write_text(as_toml(house(meter=METER, device=[INVERTER])))
    assert "need the Python module not_installed" in run_here("check", path, status=2).stderr


async def test_the_agent_steers_by_it_and_is_safe_when_it_is_lost(path):
    async with exporting_agent(path) as (rig, meter):
        await meter.http.close()
        assert "No valid answer from http://127.0.0.1" in await fault_once_safe(path, rig)


async def test_the_agent_is_safe_when_it_shows_an_impossible_voltage(path):
    async with exporting_agent(path) as (rig, meter):
        meter.shown = 2300, 1, 2300
        assert "phase 2 shows an impossible voltage" in await fault_once_safe(path, rig)


async def test_an_old_sample_is_stale_while_the_link_is_alive_and_then_frozen(path):
    async with installation(path, house()) as site, json_meter(path, site.rig) as meter:

        async def next_cycle():
            await site.run(0.25, load_a=3, sun_a=0)
            return site.readings

        async def is_stale():
            return (readings := await next_cycle()).meter and readings.meter_is_stale

        async def fault():
            await next_cycle()
            return site.fault("meter")

        meter.age_s = 1.5
        await until(is_stale)
        assert site.fault("meter") is None
        assert site.readings.meter[0].current_a == pytest.approx(3, abs=0.3)  # it shows 1.5 A
        meter.age_s = 3
        assert "frozen" in await until(fault)


def test_a_driver_is_imported_only_when_the_site_file_asks_for_it(path):
    script = """
import pathlib, sys, gridwarden_agent.runtime.service
from gridwarden_agent.runtime.reload import load_wired
loaded = lambda: [one for one in ("pymodbus", "gpiod") if one in sys.modules] + [
    one for one in ("modbus", "gpio") if f"gridwarden_agent.equipment.drivers.{one}" in sys.modules
]
print(loaded())
load_wired(pathlib.Path(sys.argv[1]))
print(loaded())
"""
    path.write_text(as_toml(house(meter={"address": "tcp://127.0.0.1:5020"}, device=[INVERTER])))
    printed = subprocess.check_output([sys.executable, "-c", script, path], text=True)
    assert printed.splitlines() == ["[]", "['pymodbus', 'modbus']"]
