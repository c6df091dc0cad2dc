"""Commissioning with nobody there: the real agent, on simulated equipment, and simulated hands."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

from gridwarden_agent.commissioning import ports
from gridwarden_agent.commissioning.bench import safe_ceiling_a
from gridwarden_agent.commissioning.record import Check
from gridwarden_agent.gateway import Gateway
from gridwarden_agent.sitefile import SiteFile, load_site_file
from gridwarden_agent.tomlfile import read_toml
from gridwarden_agent.wiring import Wiring
from gridwarden_cli.common import load_wired
from gridwarden_cli.simulated import Tables, check_modelled, simulated_site, wire_meter_as_described
from gridwarden_cli.terminal import Progress
from gridwarden_control import InputError
from gridwarden_control.errors import Unreachable
from gridwarden_control.readings import SIGN
from gridwarden_protocol.messages import Json
from gridwarden_simulator.equipment.relays import Relay
from gridwarden_simulator.plant import Conditions
from gridwarden_simulator.rig import Rig

TEST_LOAD_A = 4.0
# The site's own load, as a share of its largest generator, and at most of its import limit.
BASE_LOAD, MOST_BASE_LOAD = 0.15, 0.1
LOOK_EVERY_S = 0.25


class SimulatedGateway:
    """The agent, with a power switch."""

    def __init__(self, site_file: SiteFile, wiring: Wiring) -> None:
        self.site_file = site_file
        self.wiring = wiring
        self._running: tuple[ports.AgentInProcess, asyncio.Task[None]] | None = None

    def power_on(self) -> None:
        self.site_file.state_dir.mkdir(exist_ok=True)
        gateway = Gateway(self.site_file, self.wiring)
        task = asyncio.create_task(gateway.run(asyncio.Event()))
        self._running = ports.AgentInProcess(gateway), task

    async def power_off(self) -> None:
        """It has no chance to leave the devices safe."""
        if self._running:
            (_, task), self._running = self._running, None
            task.cancel()
            await asyncio.wait([task])

    async def status(self) -> Json:
        return await self._agent().status()

    async def events(self) -> list[Json]:
        return await self._agent().events()

    async def order(self, do: str, **fields: Any) -> None:
        await self._agent().order(do, **fields)

    async def drill(self) -> None:
        await self._agent().drill()

    def _agent(self) -> ports.AgentInProcess:
        if self._running is None:
            raise Unreachable("The gateway has no power.")
        return self._running[0]


class SimulatedInstaller(Progress):
    def __init__(self, rig: Rig, gateway: SimulatedGateway) -> None:
        self.rig = rig
        self.gateway = gateway
        site_file = gateway.site_file
        self._devices = {one.name: one for one in site_file.device}
        self._phases = site_file.site.phases
        self._kw_per_a = site_file.site.nominal_voltage * self._phases / 1000
        ratings_a = [one.rating_a for one in site_file.device if one.kind == "generation"]
        self._sun_kw = sum(ratings_a) * self._kw_per_a
        import_limit_a = site_file.cls and site_file.cls.import_limit_a
        self._base_a = BASE_LOAD * max(ratings_a, default=TEST_LOAD_A)
        self._base_a = min(self._base_a, MOST_BASE_LOAD * (import_limit_a or self._base_a * 10))
        self._timers: list[asyncio.TimerHandle] = []
        self._unpowered: set[str] = set()
        self._cut_s = 0.0
        self._safe_s: dict[str, float] = {}
        self._set()

    async def do(self, action: ports.Action, words: str) -> None:
        match action:
            case ports.Cut():
                await self._cut(action)
            case ports.Load():  # the plant's own load is spread over all phases
                self._set(extra_a=TEST_LOAD_A if action.on else 0.0)
            case ports.Inject():
                self._inject(action)
            case ports.Reconnect():
                self._stop_test_set()
                self._set()

    async def measure(self, question: ports.Question, words: str) -> float | None:
        if isinstance(question, ports.LoadCurrent):
            return TEST_LOAD_A
        times_s = [self._safe_s.get(name) for name in question.names]
        cls = self.gateway.site_file.cls
        while None in times_s and cls and time.monotonic() - self._cut_s <= cls.response_time_s:
            await asyncio.sleep(LOOK_EVERY_S)
            times_s = [self._safe_s.get(name) for name in question.names]
        return None if None in times_s else max(filter(None, times_s), default=0.0)

    async def will_repeat(self, failed: Check) -> bool:
        return False

    async def hold_clamp_meter(self) -> None:
        """Notes when each device came down to its safe level after the last cut."""
        while True:
            self.rig.refresh()
            for name, amperes in self.rig.plant.devices_a().items():
                if abs(amperes) > safe_ceiling_a(self._devices[name]):
                    self._safe_s.pop(name, None)
                else:
                    self._safe_s.setdefault(name, time.monotonic() - self._cut_s)
            await asyncio.sleep(LOOK_EVERY_S)

    async def _cut(self, cut: ports.Cut) -> None:
        rig = self.rig
        if not cut.mend:
            self._cut_s, self._safe_s = time.monotonic(), {}
        if cut.target == ports.GATEWAY:
            return self.gateway.power_on() if cut.mend else await self.gateway.power_off()
        is_hub = cut.target not in rig.equipment  # which is taken to carry every link
        for role in rig.equipment if is_hub else [cut.target]:
            await (rig.plug_in(role) if cut.mend else rig.unplug(role))
        if cut.power and not is_hub:
            self._switch_power(cut.target, on=cut.mend)
        return None

    def _switch_power(self, role: str, on: bool) -> None:
        equipment = self.rig.equipment[role]
        self._unpowered = set() if on else {role}
        if on:
            equipment.restart()
        elif isinstance(equipment, Relay):
            equipment.held[0] = 0  # the coil drops
            equipment.power_up()
        self._set()

    def _inject(self, injection: ports.Inject) -> None:
        self._stop_test_set()
        after_s, loop = 0.0, asyncio.get_running_loop()
        for amperes, for_s in (*injection.timed, (injection.then_a, 0.0)):
            signed_a = SIGN[injection.direction] * amperes
            self._timers.append(loop.call_later(after_s, self._set, 0.0, signed_a))
            after_s += for_s

    def _stop_test_set(self) -> None:
        while self._timers:
            self._timers.pop().cancel()

    def _set(self, extra_a: float = 0.0, injected_a: float | None = None) -> None:
        plant = self.rig.plant
        self.rig.refresh()
        injected = None if injected_a is None else (injected_a,) * self._phases
        load_kw = (self._base_a + extra_a) * self._kw_per_a
        for device in plant.devices.values():
            device.available_a = device.settings.rating_a
        plant.set_conditions(Conditions(load_kw, self._sun_kw, injected))
        for name in self._unpowered & plant.devices.keys():
            device = plant.devices[name]
            device.available_a = device.current_a = device.setpoint_a = 0.0


def tables_of(path: Path) -> Tables:
    """The site file, with nothing left that leads to the real site's state or ports."""
    site_file, tables = load_site_file(path), read_toml(path)
    try:
        check_modelled(site_file)
    except InputError as error:
        raise error.at(path) from None
    tables["site"] |= {"state_dir": "state"}
    left_out = "format", "local", "uplink"
    return {name: table for name, table in tables.items() if name not in left_out}


@asynccontextmanager
async def rehearsal(folder: Path, tables: Tables) -> AsyncIterator[SimulatedInstaller]:
    async with simulated_site(folder / "site.toml", tables) as rig:
        gateway = SimulatedGateway(*load_wired(folder / "site.toml"))
        installer = SimulatedInstaller(rig, gateway)
        wire_meter_as_described(rig, gateway.site_file)
        clamp_meter = asyncio.create_task(installer.hold_clamp_meter())
        gateway.power_on()
        try:
            yield installer
        finally:
            clamp_meter.cancel()
            await gateway.power_off()
