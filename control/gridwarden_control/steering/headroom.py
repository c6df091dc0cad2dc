"""How much more current each phase can carry in one direction."""

import math
from typing import NamedTuple

from gridwarden_control.blci.windows import Channel
from gridwarden_control.g100 import G100
from gridwarden_control.readings import SIGN, Direction, MeterReading, Phase, power_kw
from gridwarden_control.settings import Settings

# The default margin is the greatest of these three.
MARGIN_OF_LIMIT = 0.01
MARGIN_OF_RATINGS = 0.005
LEAST_MARGIN_A = 0.2

# Demand this share above its aim is an excess, as current is above its limit. No site's landing
# margin is smaller, so this is still below the demand that opens the switch.
DEMAND_TOLERANCE = 0.005

VOLTAGE_MARGIN = 0.003
# The voltage response assumes a weak supply, where the devices' full range moves the voltage by
# this share. On a stiffer one it takes more steps, and does not hunt.
WEAKEST_SUPPLY = 0.15


class Room(NamedTuple):
    """Amperes up to the aim, negative past it. With reactive current, the two estimates differ."""

    to_raise_a: float
    to_cut_a: float
    excess_a: float = 0.0  # past the limit itself

    def at_most(self, room_a: float, excess_a: float = 0.0) -> "Room":
        return Room(
            min(self.to_raise_a, room_a), min(self.to_cut_a, room_a), max(self.excess_a, excess_a)
        )


UNLIMITED = Room(math.inf, math.inf)


class Targets(NamedTuple):
    limits_a: dict[Direction, float]
    limits_kw: dict[Channel, float]


class Headroom:
    def __init__(self, settings: Settings, direction: Direction) -> None:
        self._direction = direction
        self._sign = SIGN[direction]
        self._nominal_v = settings.site.nominal_voltage
        cls = settings.cls
        devices = [one for one in settings.device if one.can_cause(direction)]
        ratings_a = sum(one.rating_a for one in devices)
        phases = settings.site.phases
        on_phase_a = [
            sum(one.rating_a for one in devices if phase in one.phase_indexes(phases))
            for phase in range(phases)
        ]
        # A limit on the whole site is split among the phases as their devices' ratings are.
        self._parts = [rating_a / sum(on_phase_a) for rating_a in on_phase_a]
        limit_a = (cls.limit_a(direction) if cls else None) or 0.0
        self.margin_a = (cls.margin_a if cls else None) or max(
            MARGIN_OF_LIMIT * limit_a, MARGIN_OF_RATINGS * ratings_a, LEAST_MARGIN_A
        )
        self._aim_v = None
        if cls and cls.voltage_response:
            band = G100.voltage_bands[cls.voltage_level]
            edge = band.low if direction == "import" else band.high
            self._aim_v = (edge + self._sign * VOLTAGE_MARGIN) * self._nominal_v
        self._amperes_per_volt = ratings_a / (WEAKEST_SUPPLY * self._nominal_v)

    def of(self, reading: MeterReading, targets: Targets) -> list[Room]:
        limit_a = targets.limits_a.get(self._direction)
        rooms = []
        for number, phase in enumerate(reading, 1):
            room = UNLIMITED if limit_a is None else self._under_current_limit(phase, limit_a)
            if targets.limits_kw:
                room = self._under_demand_limits(room, reading, number, targets)
            if self._aim_v and not phase.is_dead(self._nominal_v):
                spare_v = self._sign * (phase.voltage_v - self._aim_v)
                room = room.at_most(spare_v * self._amperes_per_volt)
            rooms.append(room)
        return rooms

    def _under_current_limit(self, phase: Phase, limit_a: float) -> Room:
        """The limit is on RMS current, but devices move mostly its active part."""
        active_a = self._sign * phase.power_w / phase.working_voltage_v(self._nominal_v)
        if abs(active_a) > phase.current_a:
            active_a = math.copysign(phase.current_a, active_a)
        reactive_squared = phase.current_a**2 - active_a**2
        allowed_a = math.sqrt(max(0.0, limit_a**2 - reactive_squared))
        active_room_a = allowed_a - active_a - self.margin_a
        if phase.flow_a(self._direction) <= 0:
            return Room(active_room_a, active_room_a)
        # Whatever a device's power factor, one ampere more from it adds at most one here.
        rms_room_a = limit_a - phase.current_a - self.margin_a
        excess_a = max(0.0, active_a - allowed_a, phase.current_a - limit_a)
        return Room(min(rms_room_a, active_room_a), active_room_a, excess_a)

    def _under_demand_limits(
        self, room: Room, reading: MeterReading, number: int, targets: Targets
    ) -> Room:
        phase = reading[number - 1]
        amperes_per_kw = 1000 / phase.working_voltage_v(self._nominal_v)
        for channel, phases, part in ((0, reading, self._parts[number - 1]), (number, (phase,), 1)):
            aim_kw = targets.limits_kw.get(Channel(self._direction, channel))
            if aim_kw is not None:
                spare_kw = aim_kw - self._sign * power_kw(phases)
                excess_kw = -spare_kw - DEMAND_TOLERANCE * aim_kw
                scale = part * amperes_per_kw
                room = room.at_most(spare_kw * scale, excess_kw * scale)
        return room
