"""The meter at the connection point."""

import time
from contextlib import suppress

from gridwarden_agent.config.entries import Meter
from gridwarden_agent.config.profile import Point, Profile
from gridwarden_agent.equipment.drivers.modbus.bus import Unit
from gridwarden_agent.equipment.drivers.modbus.registers import Registers, only_phases
from gridwarden_agent.equipment.drivers.modbus.setup import Log, SetupEnforcer
from gridwarden_agent.equipment.faults import Fault
from gridwarden_control.readings import MeterReading, Phase
from gridwarden_control.settings import SiteSettings

# No supply is this far above nominal.
HIGHEST_VOLTAGE = 1.5
LEAST_CURRENT_A = 1.0
# With no current only the voltage can change, and a stiff supply may hold its last digit for long.
IDLE_FROZEN_S = 600


class MeterDriver:
    def __init__(
        self, entry: Meter, profile: Profile, site: SiteSettings, unit: Unit, log: Log
    ) -> None:
        self._entry = entry
        self._profile = profile
        self._nominal_v = site.nominal_voltage
        self._channels = [*entry.channels] or [1, 2, 3][: site.phases]
        self._unit = unit
        self._setup = SetupEnforcer(log)
        self._last: MeterReading = ()
        self._changed_s = 0.0
        self._still_hz: float | None = None  # as last read since the other values stood still
        self.is_stale = False

    async def prepare(self) -> None:
        self._device = await Registers.of(self._unit, self._profile)
        reading, self._registers = self._device.choose(self._profile.reading)
        points = (reading.voltage_v, reading.current_a, reading.power_w)
        self._points = [self._in_site_order(point) for point in points if point]
        self._frequency = reading.frequency_hz
        self._setup.forget()

    async def act(self) -> None:
        await self._setup.keep(self._device, self._profile.setup)

    async def read(self) -> MeterReading:
        values = [value.numbers for value in await self._registers.read(self._points)]
        reading = tuple(map(self._phase, self._channels, *values))
        await self._check_it_moves(reading)
        return reading

    def _in_site_order(self, point: Point) -> Point:
        if max(self._channels) > len(point.addresses):
            raise Fault(f"It measures {len(point.addresses)} phase(s). Check [site] phases.")
        return only_phases(point, [channel - 1 for channel in self._channels])

    def _phase(
        self, channel: int, volts: float | None, amperes: float | None, watts: float | None
    ) -> Phase:
        if volts is None or amperes is None or watts is None:
            raise Fault(f"It has no value for its phase {channel}, or is over its range.")
        entry = self._entry
        sign = -1 if channel in entry.reversed_cts else 1
        phase = Phase(
            volts * entry.vt_ratio,
            abs(amperes) * entry.ct_ratio,
            sign * watts * entry.ct_ratio * entry.vt_ratio,
        )
        if not 0 <= phase.voltage_v <= HIGHEST_VOLTAGE * self._nominal_v:
            raise Fault(
                f"Its phase {channel} shows an impossible voltage. "
                "Check the profile, word_order, vt_ratio and [site] nominal_voltage."
            )
        if phase.is_dead(self._nominal_v) and abs(amperes) > LEAST_CURRENT_A:
            raise Fault(
                f"Its phase {channel} shows current but no voltage. "
                "Check its voltage fuse, vt_ratio, and that it is not in 3-wire mode."
            )
        return phase

    async def _check_it_moves(self, reading: MeterReading) -> None:
        """A live supply is never still to the last digit, however steady its load."""
        now_s = time.monotonic()
        if reading != self._last or all(phase.is_dead(self._nominal_v) for phase in reading):
            self._last, self._changed_s, self._still_hz = reading, now_s, None
        elif now_s - self._changed_s > self._entry.lag_s and await self._frequency_has_moved():
            self._changed_s = now_s
        is_idle = not any(phase.current_a for phase in reading)
        still_s = now_s - self._changed_s
        self.is_stale = not is_idle and still_s > self._entry.lag_s
        frozen_s = IDLE_FROZEN_S if is_idle else self._entry.frozen_s
        if still_s > frozen_s:
            raise Fault(
                f"It is frozen: no value has changed for {frozen_s:g} s. "
                "Restart it, or whatever relays its readings."
            )

    async def _frequency_has_moved(self) -> bool:
        """It costs a request of its own, which some meters refuse or ignore."""
        before_hz = self._still_hz
        if self._frequency:
            with suppress(Fault):
                self._still_hz = await self._registers.number(self._frequency)
        return None not in (before_hz, self._still_hz) and before_hz != self._still_hz
