"""Opens the isolator of a device that does not obey, before the excursion can count."""

from collections.abc import Collection, Iterable

from gridwarden_control.clock import Clock, Timer
from gridwarden_control.events import Journal
from gridwarden_control.g100 import G100
from gridwarden_control.readings import DIRECTIONS, SIGN, Direction
from gridwarden_control.steering.device import TOLERANCE, DeviceState, approach

# For the relay and the contactor to act, and the meter to show it.
OPENING_S = 3
SHORTEST_TIMEOUT_S = 5
DISOBEYS_AFTER_S = 3
# A device may be this many times slower than the site file says.
SLOWER = 2
CUT_OFF_S = 900

Overloads = Collection[tuple[Direction, int]]


class ComplianceMonitor:
    """Judges one device in one direction by what it is measured to do."""

    def __init__(self, device: DeviceState, direction: Direction, clock: Clock) -> None:
        self.device = device
        self._places = {(direction, phase) for phase in device.phases}
        self._sign = SIGN[direction] if device.is_store else 1
        self._clock = clock
        self._allowed_a = device.rating_a
        self._over, self._disobeying = Timer(clock), Timer(clock)

    def should_isolate(self, overloads: Overloads, is_silent: bool, timeout_s: float) -> bool:
        """One that is silent is taken to have stopped, which an excess puts in doubt."""
        device = self.device
        ordered_a = max(0.0, self._sign * device.setpoint_a)
        closed = approach(self._clock.step_s, SLOWER * max(1.0, device.settings.lag_s))
        self._allowed_a = max(ordered_a, self._allowed_a + (ordered_a - self._allowed_a) * closed)
        beyond = self._sign * device.measured_a > self._allowed_a + TOLERANCE * device.rating_a
        disobeys = self._disobeying.has_held(beyond or is_silent, DISOBEYS_AFTER_S)
        return self._over.has_held(not self._places.isdisjoint(overloads), timeout_s) and disobeys


class Escalation:
    def __init__(
        self, devices: Iterable[DeviceState], meter_lag_s: float, clock: Clock, journal: Journal
    ) -> None:
        self._clock = clock
        self._journal = journal
        self._timeout_s = max(SHORTEST_TIMEOUT_S, G100.counts_after_s - OPENING_S - meter_lag_s)
        self._monitors = [
            ComplianceMonitor(device, direction, clock)
            for device in devices
            for direction in DIRECTIONS
            if device.settings.isolator and device.settings.can_cause(direction)
        ]
        self.cut_off: dict[str, float] = {}  # with the time at which each was

    def update(self, overloads: Overloads, silent: Collection[str]) -> None:
        for monitor in self._monitors:
            name = monitor.device.name
            is_silent = name in silent and name not in self.cut_off
            is_at_fault = monitor.should_isolate(overloads, is_silent, self._timeout_s)
            if name not in self.cut_off:
                if is_at_fault:
                    self.cut_off[name] = self._clock.now_s
                    self._journal.note("device_isolated", name=name, on=True)
            elif not is_at_fault and self._clock.since(self.cut_off[name]) >= CUT_OFF_S:
                del self.cut_off[name]
                self._journal.note("device_isolated", name=name, on=False)
