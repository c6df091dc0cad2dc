"""Gives every device its set-point."""

from collections.abc import Collection, Mapping

from gridwarden_control.clock import Clock
from gridwarden_control.readings import DIRECTIONS, Direction, MeterReading
from gridwarden_control.settings import Settings
from gridwarden_control.steering.device import Steered, approach
from gridwarden_control.steering.headroom import Targets
from gridwarden_control.steering.side import Side
from gridwarden_control.steering.storage import Outlook, steer_storage

# After a silence, the first reading is not taken to stand for all of it.
LONGEST_PACE_S = 2.0


class Allocator:
    def __init__(self, settings: Settings, clock: Clock) -> None:
        self._clock = clock
        self.devices = [Steered(device, settings) for device in settings.device]
        self._stores = [device for device in self.devices if device.is_store]
        lag_s = max((device.lag_s for device in settings.device), default=0.0)
        self._usual_time_s = 4 * (lag_s + settings.meter.lag_s) + 1
        self._sides = {
            direction: Side(settings, direction, members, clock)
            for direction in DIRECTIONS
            if (members := [one for one in self.devices if one.settings.can_cause(direction)])
        }
        self._steered_s = clock.now_s
        # Where the last reading was past a limit: each a direction and a phase.
        self.overloads: set[tuple[Direction, int]] = set()

    @property
    def setpoints_a(self) -> dict[str, float]:
        return {device.name: device.setpoint_a for device in self.devices}

    def observe(self, devices_a: Mapping[str, float], stopped: Collection[str]) -> None:
        for device in self.devices:
            if device.name in devices_a:
                device.measured_a, device.heard = devices_a[device.name], True
            elif device.name in stopped:
                device.measured_a = 0.0

    def confine(self, restricted: Collection[Direction], stopped: Collection[str]) -> None:
        """Only ever lowers a set-point, so it needs no meter."""
        for device in self.devices:
            kind, safe_a = device.settings.kind, device.settings.safe_a
            own_way = "export" if kind == "generation" else "import"
            ceiling_a = safe_a if own_way in restricted else device.rating_a
            floor_a = -safe_a if "export" in restricted else -device.rating_a
            if device.name in stopped:  # so that it wakes to nothing, and rises from there
                floor_a = ceiling_a = 0.0
            device.confine(floor_a if device.is_store else 0.0, ceiling_a, self._clock.now_s)

    def hold(self, levels_a: Mapping[str, float]) -> None:
        for device in self.devices:
            safe_a = 0.0 if device.is_store else device.settings.safe_a
            level_a = min(levels_a.get(device.name, safe_a), device.rating_a)
            device.level_a = device.setpoint_a = level_a

    def steer(self, reading: MeterReading, targets: Targets) -> None:
        """Call this with each new meter reading, and never with an old one."""
        clock = self._clock
        longest_s = max(clock.step_s, LONGEST_PACE_S)
        seconds = min(clock.now_s - self._steered_s, longest_s)
        self._steered_s = clock.now_s
        settling = approach(seconds, self._usual_time_s)
        for device in self.devices:
            device.remember(clock.now_s, settling)
            device.waited_s = min(device.waited_s + seconds, longest_s)
        outlook: Outlook = {}
        self.overloads = set()
        for direction, side in self._sides.items():
            rooms = side.headroom.of(reading, targets)
            side.steer(rooms, seconds)
            outlook[direction] = side, rooms
            for phase, room in enumerate(rooms):
                if room.excess_a > 0:
                    self.overloads.add((direction, phase))
        steer_storage(self._stores, outlook)
        for device in self.devices:
            if device.heard:
                device.heard, device.waited_s = False, 0.0
