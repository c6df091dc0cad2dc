"""What the switch is seen to do, and the alarms for when that is not what it was told."""

import msgspec

from gridwarden_control.clock import Clock, Timer
from gridwarden_control.events import Journal
from gridwarden_control.readings import MeterReading

# The share of the rated current that a meter may show through an open switch, as noise.
LEAKAGE = 0.01
# A relay may be polled as seldom as every 10 s. Its last answer stands for this long at most.
ANSWER_LASTS_S = 12
# A contact that moves by itself may be chattering, and would fill the log.
UNORDERED_MOVE_EVERY_S = 60


class WatchState(msgspec.Struct):
    logged_closed: bool = True  # as of the last `switch_seen`


class SwitchWatch:
    """Compares the switch with its command, allowing it time to travel."""

    def __init__(self, rated_a: float, state: WatchState, clock: Clock, journal: Journal) -> None:
        self._leakage_a = LEAKAGE * rated_a
        self._state = state
        self._clock = clock
        self._journal = journal
        self._timers = {
            fault: Timer(clock)
            for fault in ("no_answer", "contact_disagrees", "current_while_open")
        }
        self._silence = Timer(clock)
        self._commanded_closed: bool | None = None
        self._heard_closed: bool | None = None
        self._logged_s: float | None = None
        self.seen_closed: bool | None = None
        self.faults: list[str] = []

    def recheck(self) -> None:
        """An answer from before an order says nothing of what followed it."""
        self.seen_closed = None

    def update(
        self,
        commanded_closed: bool | None,
        contact_closed: bool | None,
        reading: MeterReading | None,
        travel_s: float,
    ) -> None:
        if commanded_closed != self._commanded_closed:
            self._commanded_closed, self._logged_s = commanded_closed, None
            self.recheck()
        is_stale = self._silence.has_held(contact_closed is None, min(ANSWER_LASTS_S, travel_s))
        if contact_closed is not None or is_stale:
            self.seen_closed = contact_closed
        self._log_move()
        self._judge("no_answer", contact_closed is None, travel_s)
        if contact_closed is not None or "no_answer" in self.faults:
            self._heard_closed = contact_closed
        disagrees = {commanded_closed, self._heard_closed} == {True, False}
        self._judge("contact_disagrees", disagrees, travel_s)
        flows = commanded_closed is False and self.carries_current(reading)
        self._judge("current_while_open", flows, travel_s)

    def carries_current(self, reading: MeterReading | None) -> bool:
        return any(phase.current_a > self._leakage_a for phase in reading or ())

    def _log_move(self) -> None:
        closed, logged_s = self.seen_closed, self._logged_s
        if closed is None or closed == self._state.logged_closed:
            return
        if logged_s is None or self._clock.since(logged_s) >= UNORDERED_MOVE_EVERY_S:
            self._state.logged_closed, self._logged_s = closed, self._clock.now_s
            self._journal.record("switch_seen", position="closed" if closed else "open")

    def _judge(self, fault: str, present: bool, travel_s: float) -> None:
        on = self._timers[fault].has_held(present, travel_s)
        if on != (fault in self.faults):
            self.faults = sorted({*self.faults} ^ {fault})
            self._journal.note("switch_fault", fault=fault, on=on)
