"""Average demand over the last A minutes, against each limit B (Eskom 3.1.3.10.3.5)."""

from typing import NamedTuple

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


class Change(NamedTuple):
    """One limit giving way to another."""

    at_s: float
    from_kw: float
    total_kws: float


class Average(msgspec.Struct):
    channel: Channel
    limit_kw: float
    marks: list[tuple[float, float]]  # (site time, total until then)
    total_kws: float = 0.0
    changes: list[Change] = []  # within the period, oldest first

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

    def change_limit(self, limit_kw: float, clock: Clock) -> None:
        self.changes.append(Change(clock.now_s, self.limit_kw, self.total_kws))
        self.limit_kw = limit_kw
        if self.marks[-1][0] < clock.now_s:  # so that no slice is interpolated across two limits
            self.marks.append((clock.now_s, self.total_kws))

    def is_exceeded(self, period_s: float, clock: Clock) -> bool:
        """Use that an earlier limit allowed never trips, and unused allowance is not banked."""
        average_kw = self.kw(period_s, clock)
        if average_kw <= self.limit_kw:
            return False
        if not self.changes or average_kw > self._allowed_kw(period_s, clock):
            return True
        since_change_kws = self.total_kws - self.changes[-1].total_kws
        return round(since_change_kws / period_s, 6) > self.limit_kw

    def _allowed_kw(self, period_s: float, clock: Clock) -> float:
        """The average of the limits. Time that does not count is allowed at the present one."""
        extra_kws, began_ago_s = 0.0, min(period_s, clock.since(self.marks[0][0]))
        for change in self.changes:
            ended_ago_s = clock.since(change.at_s)
            extra_kws += (change.from_kw - self.limit_kw) * (began_ago_s - ended_ago_s)
            began_ago_s = ended_ago_s
        return round(self.limit_kw + extra_kws / period_s, 6)

    def _forget_before(self, period_s: float, clock: Clock) -> None:
        while self.changes and clock.since(self.changes[0].at_s) >= period_s:
            del self.changes[0]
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
        """An average starts when its channel is first limited, and runs on through changes."""
        kept = {average.channel: average for average in self._averages}
        self._averages[:] = [
            kept.get(channel) or Average(channel, limit_kw, marks=[(self._clock.now_s, 0.0)])
            for channel, limit_kw in limits_kw.items()
        ]
        for average in self._averages:
            if average.limit_kw != limits_kw[average.channel]:
                average.change_limit(limits_kw[average.channel], self._clock)

    def exceeded(self, period_s: float) -> Average | None:
        return next((one for one in self._averages if one.is_exceeded(period_s, self._clock)), None)

    def any_above(self, share: float, period_s: float) -> bool:
        return any(one.kw(period_s, self._clock) > share * one.limit_kw for one in self._averages)
