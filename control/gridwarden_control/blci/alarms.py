"""The customer's demand alarm, and the utility's alarms about the switch itself."""

from gridwarden_control.blci.demand import demand_kw
from gridwarden_control.blci.windows import Channel
from gridwarden_control.clock import Clock, Timer
from gridwarden_control.events import Journal
from gridwarden_control.readings import MeterReading
from gridwarden_control.settings import BlciSettings

# Demand that hovers on the warning level would otherwise ring several times a second.
SHORTEST_ALARM_S = 3
# The share of the rated current that a meter may show through an open switch, as noise.
LEAKAGE = 0.01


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


class SwitchWatch:
    """Compares the switch with its command, allowing it time to travel."""

    def __init__(self, rated_a: float, clock: Clock, journal: Journal) -> None:
        self._leakage_a = LEAKAGE * rated_a
        self._journal = journal
        self._timers = {
            fault: Timer(clock)
            for fault in ("no_answer", "contact_disagrees", "current_while_open")
        }
        self.contact_closed: bool | None = None
        self.faults: list[str] = []

    def update(
        self,
        commanded_closed: bool | None,
        contact_closed: bool | None,
        reading: MeterReading | None,
        settings: BlciSettings,
    ) -> None:
        travel_s = settings.switch_travel_s
        self._judge("no_answer", contact_closed is None, travel_s)
        if contact_closed is not None or "no_answer" in self.faults:
            self.contact_closed = contact_closed
        disagrees = {commanded_closed, self.contact_closed} == {True, False}
        self._judge("contact_disagrees", disagrees, travel_s)
        flows = commanded_closed is False and self.carries_current(reading)
        self._judge("current_while_open", flows, travel_s)

    def carries_current(self, reading: MeterReading | None) -> bool:
        return any(phase.current_a > self._leakage_a for phase in reading or ())

    def _judge(self, fault: str, present: bool, travel_s: float) -> None:
        on = self._timers[fault].has_held(present, travel_s)
        if on != (fault in self.faults):
            self.faults = sorted({*self.faults} ^ {fault})
            self._journal.note("switch_fault", fault=fault, on=on)
