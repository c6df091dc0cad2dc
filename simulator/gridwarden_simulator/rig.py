"""A plant that runs in real time behind real Modbus servers, on loopback."""

import asyncio
import time
from collections.abc import Iterable
from functools import partial
from typing import Self

from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import SimDevice

from gridwarden_control import Settings
from gridwarden_simulator import equipment
from gridwarden_simulator.plant import Physics, Plant
from gridwarden_simulator.trace import Row

HOST = "127.0.0.1"


class Rig:
    """Serves "meter", "switch", each generation device by name, and "NAME isolator"."""

    def __init__(self, settings: Settings, physics: Physics = Physics()) -> None:  # noqa: B008
        self.plant = plant = Plant(settings, physics)
        self.inverters = {
            name: equipment.SunSpecInverter(device, self.refresh)
            for name, device in plant.devices.items()
            if device.settings.kind == "generation"
        }
        self.welded = False
        self._equipment = {"meter": equipment.sdm630(plant, self.refresh)}
        self._equipment |= {name: inverter.modbus() for name, inverter in self.inverters.items()}
        if settings.blci:
            self._equipment["switch"] = equipment.relay(lambda: plant.switch_closed, self._switch)
        for device in settings.device:
            if device.isolator:
                self._equipment[f"{device.name} isolator"] = self._isolator(device.name)
        self._servers: dict[str, ModbusTcpServer] = {}
        self._ports: dict[str, int] = {}
        self._advanced_s = time.monotonic()

    async def __aenter__(self) -> Self:
        for name in self._equipment:
            await self.plug_in(name)
        return self

    async def __aexit__(self, *_: object) -> None:
        for name in list(self._servers):
            await self.unplug(name)

    def address(self, name: str) -> str:
        return f"tcp://{HOST}:{self._ports[name]}"

    async def plug_in(self, name: str) -> None:
        server = ModbusTcpServer(self._equipment[name], address=(HOST, self._ports.get(name, 0)))
        await server.serve_forever(background=True)
        assert isinstance(server.transport, asyncio.Server)
        self._ports[name] = server.transport.sockets[0].getsockname()[1]
        self._servers[name] = server

    async def unplug(self, name: str) -> None:
        await self._servers.pop(name).shutdown()  # type: ignore[no-untyped-call]

    def refresh(self) -> None:
        """Brings the plant up to the present. Every request does this first."""
        now_s = time.monotonic()
        if now_s > self._advanced_s:
            self.plant.advance(now_s - self._advanced_s)
            self._advanced_s = now_s

    async def play(self, rows: Iterable[Row]) -> None:
        """Each row takes effect as long after the call as it stands after the first."""
        offset_s = None
        for row in rows:
            offset_s = time.monotonic() - row.time_s if offset_s is None else offset_s
            await asyncio.sleep(row.time_s + offset_s - time.monotonic())
            self.refresh()
            self.plant.set_conditions(row.conditions)

    def _switch(self, closed: bool) -> None:
        self.refresh()
        self.plant.switch_closed = closed or (self.welded and self.plant.switch_closed)

    def _isolator(self, name: str) -> SimDevice:
        return equipment.relay(
            lambda: name not in self.plant.isolated, partial(self._isolate, name)
        )

    def _isolate(self, name: str, closed: bool) -> None:
        self.refresh()
        others = {*self.plant.isolated} - {name}
        self.plant.isolated = others if closed else others | {name}
