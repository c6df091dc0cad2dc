"""A meter whose registers a profile describes."""

from collections.abc import Sequence

from msgspec import structs

from gridwarden_agent.config.profile import Point, Profile
from gridwarden_agent.equipment.drivers.faults import Fault
from gridwarden_agent.equipment.drivers.interface import Log, Meter, Sample
from gridwarden_agent.equipment.drivers.modbus.bus import Unit
from gridwarden_agent.equipment.drivers.modbus.registers import Registers, only_phases
from gridwarden_agent.equipment.drivers.modbus.setup import SetupEnforcer
from gridwarden_control.readings import MeterReading, Phase


class ModbusMeter(Meter):
    def __init__(self, profile: Profile, channels: Sequence[int], unit: Unit, log: Log) -> None:
        self._profile = profile
        self._channels = channels
        self._unit = unit
        self._setup = SetupEnforcer(log)

    async def prepare(self) -> None:
        self._device = await Registers.of(self._unit, self._profile)
        reading, self._registers = self._device.choose(self._profile.reading)
        points = (reading.voltage_v, reading.current_a, reading.power_w)
        self._points = [self._in_site_order(point) for point in points if point]
        self._frequency = reading.frequency_hz
        self._setup.forget()

    async def act(self) -> None:
        await self._setup.keep(self._device, self._profile.setup)

    async def read(self) -> Sample[MeterReading]:
        values = [value.numbers for value in await self._registers.read(self._points)]
        return Sample(tuple(map(_phase, self._channels, *values)))

    async def frequency_hz(self) -> float | None:
        return await self._registers.number(self._frequency) if self._frequency else None

    def _in_site_order(self, point: Point) -> Point:
        if max(self._channels) > len(point.addresses):
            raise Fault(f"It measures {len(point.addresses)} phase(s). Check [site] phases.")
        return only_phases(point, [channel - 1 for channel in self._channels])


def _phase(channel: int, volts: float | None, amperes: float | None, watts: float | None) -> Phase:
    if volts is None or amperes is None or watts is None:
        raise Fault(f"It has no value for its phase {channel}, or is over its range.")
    return Phase(volts, amperes, watts)


def read_only(profile: Profile) -> Profile:
    """A setting that is wrong is reported, and left for a person to change."""
    setups = [
        structs.replace(
            setup,
            want=tuple(structs.replace(one, read_only=True) for one in setup.want),
            before=(),
            after=(),
        )
        for setup in profile.setup
    ]
    return structs.replace(profile, setup=tuple(setups))
