"""Contactors, isolators and motorised breakers. Each is judged by its auxiliary contact."""

import asyncio
import math
import time
from typing import Protocol

from gridwarden_agent.config.entries import Device, Relay
from gridwarden_agent.config.profile import Profile
from gridwarden_agent.equipment.drivers.modbus.bus import Unit
from gridwarden_agent.equipment.drivers.modbus.registers import Registers
from gridwarden_agent.equipment.drivers.modbus.setpoint import REFRESHES_PER_TIMEOUT
from gridwarden_agent.equipment.drivers.modbus.setup import Log, SetupEnforcer

REWRITE_S = 1
PULSE_AGAIN_S = 10
MOST_CLOSING_PULSES = 3


class Terminals(Protocol):
    async def prepare(self) -> None: ...
    async def drive(self, coil: int, on: bool) -> None: ...
    async def sense(self, contact: int) -> bool: ...


class ModbusTerminals:
    def __init__(self, unit: Unit, profile: Profile, log: Log) -> None:
        self._unit = unit
        self._profile = profile
        self._setup = SetupEnforcer(log)

    async def prepare(self) -> None:
        self._setup.forget()
        await self._setup.keep(await Registers.of(self._unit, self._profile), self._profile.setup)

    async def drive(self, coil: int, on: bool) -> None:
        await self._unit.write_coil(coil, on)

    async def sense(self, contact: int) -> bool:
        return bool((await self._unit.read("contact", contact, 1))[0])


class HeldRelay:
    """The coil holds the position. `closed = None` leaves it alone."""

    def __init__(self, entry: Relay | Device, terminals: Terminals, profile: Profile) -> None:
        self._entry = entry
        self._terminals = terminals
        self._refresh_s = (profile.fallback_s or math.inf) / REFRESHES_PER_TIMEOUT
        self._contact: bool | None = None
        self._written: bool | None = None
        self._written_s = -math.inf
        self.closed: bool | None = None

    @property
    def is_written(self) -> bool:
        return self.closed in (None, self._written)

    async def prepare(self) -> None:
        self._written = None
        await self._terminals.prepare()

    async def act(self) -> None:
        closed, since_s = self.closed, time.monotonic() - self._written_s
        if closed is None:
            return
        if closed == self._written and closed != self._contact and since_s >= REWRITE_S:
            await self.prepare()  # the module may have restarted, or its watchdog run out
        if closed != self._written or since_s >= self._refresh_s:
            self._written = None
            await self._terminals.drive(self._entry.coil, closed != self._entry.coil_opens)
            self._written, self._written_s = closed, time.monotonic()

    async def read(self) -> bool:
        self._contact = await self._terminals.sense(self._entry.contact_input)
        return self._contact


class PulsedBreaker:
    """Closes only on a new order, since a breaker that opened by itself may have seen a fault."""

    def __init__(self, entry: Relay, terminals: Terminals, last_order: bool | None = None) -> None:
        self._entry = entry
        self._terminals = terminals
        self._order = last_order
        self._closing_pulses_left = 0
        self._pulsed_s = -math.inf
        self._contact: bool | None = None
        self._coils_are_off = False
        self.closed: bool | None = None

    @property
    def is_written(self) -> bool:
        return self._coils_are_off and self.closed in (None, self._order)

    async def prepare(self) -> None:
        self._coils_are_off = False
        await self._terminals.prepare()
        await self.read()

    async def act(self) -> None:
        if not self._coils_are_off:  # a pulse may have been cut short
            for coil in self._entry.coils:
                await self._terminals.drive(coil, False)
            self._coils_are_off = True
        if self.closed is None:
            return
        if self.closed != self._order:
            self._order, self._pulsed_s = self.closed, -math.inf
            self._closing_pulses_left = MOST_CLOSING_PULSES
        if self._contact == self._order:
            self._closing_pulses_left = 0
        elif time.monotonic() - self._pulsed_s >= PULSE_AGAIN_S:
            if not self._order:
                await self._pulse(self._entry.open_coil)
            elif self._closing_pulses_left:
                await self._pulse(self._entry.coil)
                self._closing_pulses_left -= 1

    async def read(self) -> bool:
        self._contact = await self._terminals.sense(self._entry.contact_input)
        return self._contact

    async def _pulse(self, coil: int) -> None:
        self._coils_are_off = False
        await self._terminals.drive(coil, True)
        self._pulsed_s = time.monotonic()
        await asyncio.sleep(self._entry.pulse_s)
        await self._terminals.drive(coil, False)
        self._coils_are_off = True


class OnOffLoad:
    """A load on a relay. It has no meter, so it is taken to draw its rating while it is on."""

    is_unsteered = False

    def __init__(self, entry: Device, terminals: Terminals, profile: Profile) -> None:
        self._rating_a = entry.rating_a
        self._relay = HeldRelay(entry, terminals, profile)
        self.level_a = self.volts = 0.0

    @property
    def is_written(self) -> bool:
        return self._relay.closed == (self.level_a >= self._rating_a) and self._relay.is_written

    async def prepare(self) -> None:
        await self._relay.prepare()

    async def act(self) -> None:
        self._relay.closed = self.level_a >= self._rating_a
        await self._relay.act()

    async def read(self) -> float:
        return self._rating_a if await self._relay.read() else 0.0
