"""Average demand over the last A minutes, against each limit B (Eskom 3.1.3.10.3.5)."""

import msgspec

from gridwarden_control.blci.windows import Channel
from gridwarden_control.clock import Clock
from gridwarden_control.readings import SIGN, MeterReading, power_kw

# The running total is marked this often in a period, which keeps the saved state small. Only the
# oldest slice is interpolated, so the average errs by at most 0.2% of a step in demand.
MARKS = 120


def demand_kw(reading: MeterReading, channel: Channel) -> float:
    phases = reading[channel.phase - 1 : channel.phase] if channel.phase else reading
    return max(0.0, SIGN[channel.direction] * power_kw(phases))


class Average(msgspec.Struct):
    channel: Channel
    limit_kw: float
    marks: list[tuple[float, float]]  # (site time, total until then)
    total_kws: float = 0.0

    def add(self, kw: float, period_s: float, clock: Clock) -> None:
        self.total_kws += kw * clock.step_s
        if clock.since(self.marks[-1][0]) >= period_s / MARKS:
            self.marks.append((clock.now_s, self.total_kws))
        self._forget_before(period_s, clock)

    def kw(self, period_s: float, clock: Clock) -> float:
        """Always divided by the full period, however short a time has been counted."""
        self._forget_before(period_s, clock)  # the period may have been shortened in this step
        oldest_s, before_kws = self.marks[0]
        age_s = clock.since(oldest_s)
        if age_s > period_s:
            next_s, next_kws = self.marks[1] if self.marks[1:] else (clock.now_s, self.total_kws)
            aged_out = (age_s - period_s) / (age_s - clock.since(next_s))
            before_kws += (next_kws - before_kws) * aged_out
        return round((self.total_kws - before_kws) / period_s, 6)

    def _forget_before(self, period_s: float, clock: Clock) -> None:
        while len(self.marks) > 1 and clock.since(self.marks[1][0]) >= period_s:
            del self.marks[0]


class Averages:
    def __init__(self, averages: list[Average], clock: Clock) -> None:
        self._averages = averages
        self._clock = clock

    def add(self, held: MeterReading | None, period_s: float) -> None:
        """Takes the reading that held over the last step. Missing data counts as no demand."""
        for average in self._averages:
            average.add(demand_kw(held, average.channel) if held else 0.0, period_s, self._clock)

    def follow(self, limits_kw: dict[Channel, float]) -> None:
        """Starts afresh for each limit that has changed, and for no other."""
        kept = {(average.channel, average.limit_kw): average for average in self._averages}
        self._averages[:] = [
            kept.get(limit) or Average(*limit, marks=[(self._clock.now_s, 0.0)])
            for limit in limits_kw.items()
        ]

    def above(self, share: float, period_s: float) -> Average | None:
        """The first whose average is above this share of its limit."""
        for average in self._averages:
            if average.kw(period_s, self._clock) > share * average.limit_kw:
                return average
        return None
