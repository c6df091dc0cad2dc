"""The four rules on excessive state 2 operation (G100 11.5.1.3)."""

from typing import NamedTuple

import msgspec

from gridwarden_control.clock import Clock
from gridwarden_control.events import Journal
from gridwarden_control.g100 import G100


class Excursion(msgspec.Struct):
    began_s: float
    lasted_s: float = 0.0


class Breach(NamedTuple):
    cause: str
    in_test: bool = False


class Excursions:
    """The response time runs through test mode. The counters see only what happens outside it."""

    def __init__(
        self, response_time_s: int, counted: list[Excursion], clock: Clock, journal: Journal
    ) -> None:
        self._response_time_s = response_time_s
        self._counted = counted
        self._clock = clock
        self._journal = journal
        self._over_from_s: float | None = None
        self._met_test = False
        self._running: Excursion | None = None
        self.longest_s = 0.0

    @property
    def recent(self) -> list[Excursion]:
        since = self._clock.since
        return [one for one in self._counted if since(one.began_s) <= G100.counting_period_s]

    def update(self, over: bool, testing: bool) -> Breach | None:
        """Returns the cause of state 3, if there now is one.

        The step that finds the site back under its limit is judged too: the excursion lasted
        until then.
        """
        cause = self._keep_count(over and not testing)
        from_s = self._clock.now_s if self._over_from_s is None else self._over_from_s
        lasted_s, in_test = self._clock.since(from_s), self._met_test or testing
        self._over_from_s, self._met_test = (from_s, in_test) if over else (None, False)
        self.longest_s = max(self.longest_s, lasted_s)
        if lasted_s > self._response_time_s:
            return Breach("excursion_too_long", in_test)
        return Breach(cause) if cause else None

    def end(self) -> None:
        self._over_from_s, self._met_test, self._running = None, False, None

    def clear(self) -> None:
        """One that is running, in the direction that state 3 left free, keeps its start."""
        self._counted.clear()

    def _keep_count(self, over: bool) -> str | None:
        running = self._running
        if running is None:
            self._running = Excursion(self._clock.now_s) if over else None
            return None
        before_s, running.lasted_s = running.lasted_s, self._clock.since(running.began_s)
        if not over:
            self._running = None
        if running.lasted_s <= G100.counts_after_s:
            return None
        # Saved each second, so that a power cut takes almost nothing off its length.
        self._journal.must_save |= not over or int(before_s) != int(running.lasted_s)
        return self._count(running)

    def _count(self, running: Excursion) -> str | None:
        if not self._counted or self._counted[-1] is not running:
            earlier = self.recent
            self._counted[:] = [*filter(self._part_in_period_s, self._counted), running]
            self._journal.record("excursion_counted", in_last_24_h=len(earlier) + 1)
            if earlier and self._too_close(earlier[-1], running):
                return "excursions_too_close"
            if len(earlier) >= G100.most_counted:
                return "excursions_too_many"
        if self._response_time_s == G100.slow_response_s and self._total_s() > G100.most_total_s:
            return "excursion_time_total"
        return None

    def _too_close(self, last: Excursion, running: Excursion) -> bool:
        """Measured from the return to state 1 to the start of the next excursion."""
        gap_s = self._clock.since(last.began_s) - last.lasted_s - running.lasted_s
        return round(gap_s, 3) <= G100.min_gap_s

    def _total_s(self) -> float:
        return round(sum(self._part_in_period_s(one) for one in self._counted), 3)

    def _part_in_period_s(self, excursion: Excursion) -> float:
        aged_out_s = max(0.0, self._clock.since(excursion.began_s) - G100.counting_period_s)
        return max(0.0, excursion.lasted_s - aged_out_s)
