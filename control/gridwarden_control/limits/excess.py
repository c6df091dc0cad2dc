"""Notices a limit that steering has not met."""

from collections.abc import Iterable

from gridwarden_control.clock import Clock
from gridwarden_control.events import Journal
from gridwarden_control.g100 import G100
from gridwarden_control.limits.limit import Limit
from gridwarden_control.limits.timetable import Unit
from gridwarden_control.readings import Direction, MeterReading

Key = tuple[str, Direction, Unit]


def key_of(limit: Limit) -> Key:
    """It leaves out the value, so that one excess carries on from a step into the next."""
    return limit.source, limit.direction, limit.unit


class ExcessWatch:
    """`exceeded` is saved, so that an excess that ends during a restart is reported as ended."""

    def __init__(
        self, exceeded: list[Limit], tolerance_a: float, clock: Clock, journal: Journal
    ) -> None:
        self._exceeded = exceeded
        self._tolerance_a = tolerance_a
        self._clock = clock
        self._journal = journal
        self._over_from_s: dict[Key, float] = {}

    def is_exceeded(self, limit: Limit) -> bool:
        return key_of(limit) in map(key_of, self._exceeded)

    def update(self, in_force: Iterable[Limit], reading: MeterReading | None) -> None:
        """Without a reading, nothing shows that an excess has begun or ended."""
        over = {
            key_of(limit): limit
            for limit in in_force
            if (
                limit.is_exceeded(reading, self._tolerance_a)
                if reading
                else self.is_exceeded(limit)
            )
        }
        for limit in [one for one in self._exceeded if key_of(one) not in over]:
            self._exceeded.remove(limit)
            self._report(limit, on=False)
        self._over_from_s = {key: self._over_from_s.get(key, self._clock.now_s) for key in over}
        for key, limit in over.items():
            is_long = self._clock.since(self._over_from_s[key]) > G100.counts_after_s
            if is_long and not self.is_exceeded(limit):
                self._exceeded.append(limit)
                self._report(limit, on=True)

    def _report(self, limit: Limit, on: bool) -> None:
        if limit.steers_only:  # the others show as state 2
            source, direction, value, unit = limit[:4]
            self._journal.record(
                "limit_exceeded", source=source, direction=direction, value=value, unit=unit, on=on
            )
