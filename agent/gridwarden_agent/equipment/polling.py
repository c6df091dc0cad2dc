"""All of a site's equipment, as the cycle sees it: readings out, set-points in."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager
from functools import partial
from typing import Any, Self, TypeVar

from gridwarden_agent.config.addresses import Address, GpioAddress
from gridwarden_agent.config.entries import Device, Relay
from gridwarden_agent.config.site_file import SiteFile, isolator_role
from gridwarden_agent.config.wiring import Wiring
from gridwarden_agent.equipment.drivers.modbus.bus import Bus, Unit
from gridwarden_agent.equipment.drivers.modbus.device import DeviceDriver
from gridwarden_agent.equipment.drivers.modbus.meter import MeterDriver
from gridwarden_agent.equipment.drivers.modbus.relay import (
    HeldRelay,
    ModbusTerminals,
    OnOffLoad,
    PulsedBreaker,
    Terminals,
)
from gridwarden_agent.equipment.drivers.modbus.setup import Log
from gridwarden_agent.equipment.plausibility import CtWatch
from gridwarden_agent.equipment.poller import QUICK_S, Driver, Poller, at_work
from gridwarden_control import Outputs, Readings
from gridwarden_control.readings import MeterReading
from gridwarden_protocol.status import Health

AnyDriver = TypeVar("AnyDriver", bound=Driver[Any])


class Equipment:
    def __init__(
        self,
        site_file: SiteFile,
        wiring: Wiring,
        note: Callable[[str, str], None],
        switch_was_closed: bool | None = None,
    ) -> None:
        self._site = site = site_file.site
        self._wiring = wiring
        self._logs = {role: Log(partial(note, role)) for role in wiring}
        self._buses: dict[Address, Bus] = {}
        self._pollers: dict[str, Poller[Any]] = {}
        # A load on a relay is not measured, and its thermostat may have turned it off.
        measured = [one for one in site_file.device if not wiring[one.name].profile.is_relay]
        self._ct_watch = CtWatch(site, measured, site_file.meter.standing_load)
        self._switch_is_open = False
        self._ct_fault: str | None = None
        self._latest_a: dict[str, float] = {}
        self._phases = {one.name: one.phase_indexes(site.phases) for one in site_file.device}
        profile, log = wiring["meter"].profile, self._logs["meter"]
        meter = MeterDriver(site_file.meter, profile, site, self._unit("meter"), log)
        self._meter = self._add("meter", meter)
        switch = site_file.switch
        self._switch = self._relay("switch", switch, switch_was_closed) if switch else None
        self._devices = {device.name: self._device(device) for device in site_file.device}
        self._isolators = {
            device.name: self._relay(isolator_role(device.name), device.isolator)
            for device in site_file.device
            if device.isolator
        }

    @asynccontextmanager
    async def running(self) -> AsyncIterator[Self]:
        async with at_work(self._pollers.values(), self._buses.values()):
            yield self

    async def read(self) -> Readings:
        """Waits briefly for those that answer quickly. A slower answer joins a later cycle."""
        await _until_idle([one for one in self._pollers.values() if one.ask()], QUICK_S)
        samples = {role: poller.take() for role, poller in self._pollers.items()}
        fresh = {role: sample for role, sample in samples.items() if sample is not None}
        devices_a = {name: fresh[name] for name in self._devices if name in fresh}
        isolators = {name: fresh.get(isolator_role(name)) for name in self._isolators}
        self._latest_a |= devices_a
        if "switch" in fresh:
            self._switch_is_open = not fresh["switch"]
        return Readings(
            self._believed(samples["meter"]),
            devices_a,
            {name: closed for name, closed in isolators.items() if closed is not None},
            samples.get("switch"),
            meter_is_stale=self._meter.is_stale,
            unsteered={name for name, device in self._devices.items() if device.is_unsteered},
            meter_is_suspect=self._ct_watch.suspects_reversal,
        )

    def write(self, outputs: Outputs) -> None:
        for name, device in self._devices.items():
            if device.level_a != outputs.setpoints_a[name]:
                device.level_a = outputs.setpoints_a[name]
                self._pollers[name].wake()
        for name, isolator in self._isolators.items():
            self._move(isolator_role(name), isolator, name not in outputs.isolated)

    def move_switch(self, closed: bool | None) -> None:
        if self._switch:
            self._move("switch", self._switch, closed)

    async def flush(self, timeout_s: float) -> set[str]:
        """Waits for the last orders to be written. Returns the roles for which they were not."""
        deadline_s = time.monotonic() + timeout_s
        while (behind := self._behind()) and time.monotonic() < deadline_s:
            for role in behind:
                self._pollers[role].wake()
            await asyncio.sleep(QUICK_S / 2)
        return behind

    def health(self) -> list[Health]:
        faults = {role: poller.fault for role, poller in self._pollers.items()}
        faults["meter"] = faults["meter"] or self._ct_fault
        return [
            Health(role, fault, self._logs[role].flash_writes) for role, fault in faults.items()
        ]

    def _behind(self) -> set[str]:
        isolators = {isolator_role(name): one for name, one in self._isolators.items()}
        drivers = {
            **self._devices,
            **isolators,
            **({"switch": self._switch} if self._switch else {}),
        }
        return {role for role, driver in drivers.items() if not driver.is_written}

    def _believed(self, reading: MeterReading | None) -> MeterReading | None:
        if reading is None:
            return None
        devices_a = {name: a for name, a in self._latest_a.items() if not self._pollers[name].fault}
        switch_open = self._switch_is_open or bool(self._switch and self._switch.closed is False)
        self._ct_fault = self._ct_watch.fault(time.monotonic(), reading, devices_a, switch_open)
        volts = [phase.working_voltage_v(self._site.nominal_voltage) for phase in reading]
        for name, device in self._devices.items():
            device.volts = sum([volts[phase] for phase in self._phases[name]])
        return None if self._ct_fault else reading

    def _move(self, role: str, relay: HeldRelay | PulsedBreaker, closed: bool | None) -> None:
        if relay.closed != closed:
            relay.closed = closed
            self._pollers[role].wake()

    def _device(self, entry: Device) -> DeviceDriver | OnOffLoad:
        role = entry.name
        profile = self._wiring[role].profile
        if profile.is_relay:
            return self._add(role, OnOffLoad(entry, self._terminals(role), profile))
        driver = DeviceDriver(entry, profile, self._site, self._unit(role), self._logs[role])
        return self._add(role, driver)

    def _relay(
        self, role: str, entry: Relay, was_closed: bool | None = None
    ) -> HeldRelay | PulsedBreaker:
        if entry.pulse_s:
            return self._add(role, PulsedBreaker(entry, self._terminals(role), was_closed))
        return self._add(role, HeldRelay(entry, self._terminals(role), self._wiring[role].profile))

    def _terminals(self, role: str) -> Terminals:
        wired = self._wiring[role]
        if isinstance(wired.address, GpioAddress):
            from gridwarden_agent.equipment.drivers.gpio import GpioTerminals  # Linux only

            return GpioTerminals(wired.address.path)
        return ModbusTerminals(self._unit(role), wired.profile, self._logs[role])

    def _unit(self, role: str) -> Unit:
        entry, address, _, link = self._wiring[role]
        assert not isinstance(address, GpioAddress)
        bus = self._buses.setdefault(address, Bus(address))
        return Unit(bus, entry.unit, link, urgent=role == "meter")

    def _add(self, role: str, driver: AnyDriver) -> AnyDriver:
        self._pollers[role] = Poller(role, driver, self._wiring[role].link.poll_s)
        return driver


async def _until_idle(pollers: Iterable[Poller[Any]], timeout_s: float) -> None:
    try:
        async with asyncio.timeout(timeout_s):
            for poller in pollers:
                await poller.idle.wait()
    except TimeoutError:
        pass
