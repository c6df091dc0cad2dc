"""The customer's demand alarm."""

from gridwarden_control.blci.demand import demand_kw
from gridwarden_control.blci.windows import Channel
from gridwarden_control.clock import Clock
from gridwarden_control.events import Journal
from gridwarden_control.readings import MeterReading

# Demand that hovers on the warning level would otherwise ring several times a second.
SHORTEST_ALARM_S = 3


class DemandAlarm:
    """On near a limit, and cancels itself (Eskom 3.1.3.10.3.3)."""

    def __init__(self, clock: Clock, journal: Journal) -> None:
        self._clock = clock
        self._journal = journal
        self._raised_s = 0.0
        self.on = False

    def update(
        self, reading: MeterReading | None, limits_kw: dict[Channel, float], percent: int
    ) -> None:
        near = reading is not None and any(
            round(demand_kw(reading, channel) * 100, 4) >= limit_kw * (100 - percent)
            for channel, limit_kw in limits_kw.items()
        )
        if near == self.on:
            return
        if near:
            self._raised_s = self._clock.now_s
        elif limits_kw and self._clock.since(self._raised_s) < SHORTEST_ALARM_S:
            return
        self.on = near
        self._journal.note("demand_alarm", on=near)
