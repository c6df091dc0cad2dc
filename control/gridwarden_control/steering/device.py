"""What the controller remembers about one device."""

import math
from collections import deque

from gridwarden_control.settings import DeviceSettings

# A device claims this share of its rating beyond what it uses, so that it can show a want for more.
PROBE = 0.01
# A stopped charger needs this much beyond its minimum, so that it does not start only to stop.
RESTART_MARGIN_A = 1.0


class Steered:
    """Amperes are in the device's own direction; for storage, charging is positive."""

    def __init__(self, settings: DeviceSettings, site_phases: int) -> None:
        self.settings = settings
        self.name = settings.name
        self.rating_a = settings.rating_a
        self.phases = settings.phase_indexes(site_phases)
        # `level_a` is its share of the room. The set-point dips below it during an excursion.
        self.level_a = self.setpoint_a = 0.0 if settings.kind == "storage" else settings.safe_a
        self.ceiling_a = settings.rating_a
        self.floor_a = 0.0
        self.measured_a = 0.0
        self.heard = False  # since the last meter reading
        self.stopped_s: float | None = None
        self.usual_a = 0.0
        self._recent: deque[tuple[float, float, float]] = deque()
        self.least_a = self.most_a = self.least_ordered_a = self.most_ordered_a = 0.0

    @property
    def claim_a(self) -> float:
        """What it would use: more than now while it is growing, or has just been cut."""
        wanted_a = self.measured_a + abs(self.measured_a - self.usual_a) + PROBE * self.rating_a
        return min(self.ceiling_a, wanted_a)

    @property
    def least_share_a(self) -> float:
        min_a = self.settings.min_a
        return min_a + RESTART_MARGIN_A if min_a and not self.level_a else min_a

    def remember(self, now_s: float, meter_lag_s: float, settling: float) -> None:
        """Bounds what it was doing when the meter took its sample, which is not known exactly."""
        recent = self._recent
        recent.append((now_s, self.measured_a, self.setpoint_a))
        while len(recent) > 1 and now_s - recent[1][0] >= meter_lag_s:
            recent.popleft()
        _, measured_a, ordered_a = zip(*recent, strict=True)
        self.least_a, self.most_a = min(measured_a), max(measured_a)
        self.least_ordered_a, self.most_ordered_a = min(ordered_a), max(ordered_a)
        self.usual_a += (self.measured_a - self.usual_a) * settling

    def may_run(self, now_s: float) -> bool:
        min_off_s = self.settings.min_off_s
        rested = self.stopped_s is None or now_s - self.stopped_s >= min_off_s
        return self.ceiling_a >= self.settings.min_a and (self.level_a > 0 or rested)

    def lower_to(self, level_a: float, now_s: float) -> None:
        """A level below the least at which it can run stops it."""
        min_a = self.settings.min_a
        if min_a and level_a < min_a <= self.level_a:
            self.stopped_s = now_s
        self.level_a = min(self.level_a, level_a) if level_a >= min_a else 0.0

    def confine(self, floor_a: float, ceiling_a: float, now_s: float) -> None:
        self.floor_a, self.ceiling_a = floor_a, ceiling_a
        if self.level_a > ceiling_a:
            self.lower_to(ceiling_a, now_s)
        self.level_a = max(self.level_a, floor_a)
        self.setpoint_a = min(max(self.setpoint_a, floor_a), ceiling_a)


def approach(seconds: float, time_constant_s: float) -> float:
    """The share of a gap that a first-order response closes in this time."""
    return 1 - math.exp(-seconds / time_constant_s)
