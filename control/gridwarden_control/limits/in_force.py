"""All the sources' limits together: which apply now, which to steer to, and what to show."""

import math
from collections.abc import Mapping, Sequence

import msgspec

from gridwarden_control.clock import Clock
from gridwarden_control.events import Journal, iso_time
from gridwarden_control.limits.excess import ExcessWatch, Key, key_of
from gridwarden_control.limits.forecast import Change, next_change
from gridwarden_control.limits.limit import Limit, lowest
from gridwarden_control.limits.sources import Sources
from gridwarden_control.readings import DIRECTIONS, Direction, MeterReading
from gridwarden_control.settings import Settings
from gridwarden_control.status import LimitChange, LimitStatus

# For a set-point to reach a device that is polled slowly, and for the device to begin to move.
DELIVERY_S = 10
# In this many time constants, a device comes within 0.1% of its rating of a new level.
LAGS_TO_SETTLE = 7


class SourceState(msgspec.Struct):
    timetables: dict[str, str] = {}  # packed, by source
    exceeded: list[Limit] = []


def lead_s(settings: Settings, direction: Direction) -> float:
    """How long before a limit starts its steering must begin."""
    lags_s = [device.lag_s for device in settings.device if device.can_cause(direction)]
    return DELIVERY_S + settings.meter.lag_s + LAGS_TO_SETTLE * max(lags_s, default=0.0)


class LimitsInForce:
    def __init__(
        self, settings: Settings, state: SourceState, clock: Clock, journal: Journal
    ) -> None:
        self._site = settings.site
        self._clock = clock
        self._lead_s = {direction: lead_s(settings, direction) for direction in DIRECTIONS}
        self._longest_lead_s = max(self._lead_s.values())
        self.sources = Sources(state.timetables, clock, journal)
        self._excess = ExcessWatch(state.exceeded, settings.tolerance_a, clock, journal)
        self._given: Sequence[Limit] = ()
        self._remote: Sequence[Limit] = ()
        self._forecast: tuple[object, float, Change | None] = None, 0.0, None
        self.now: list[Limit] = []  # the lowest of each source, for each direction and unit
        self.to_steer_to: list[Limit] = []

    def update(self, given: Sequence[Limit]) -> None:
        """`given` are those that are not stored here. They last for this step only."""
        clock, self._given = self._clock, tuple(given)
        limits = [*self.sources.near(self._longest_lead_s + clock.step_s), *given]
        if not limits:
            self.now, self.to_steer_to = [], []
            return
        now_s, coming = self.sources.earliest_s, []
        # The next cycle may be as far off as the last. With no clock, any start may have come.
        ahead_s = now_s + clock.step_s if clock.is_settled else math.inf
        started: dict[Key, Limit] = {}
        for limit in limits:
            if limit.end_s <= now_s:
                continue
            if limit.start_s <= now_s:
                if limit.value <= started.get(key := key_of(limit), limit).value:
                    started[key] = limit
            elif limit.start_s <= ahead_s + self._lead_s[limit.direction]:
                coming.append(limit._replace(steers_only=True))
        self.now = list(started.values())
        self.to_steer_to = lowest([*self.now, *coming])

    def watch(self, reading: MeterReading | None, remote: Sequence[Limit]) -> None:
        """`remote` is the CLS's remote limit and then its fallback, which the CLS enforces."""
        self._remote = remote
        self._excess.update(self._with_remote(), reading)

    def lowest_kw(self, direction: Direction) -> float:
        limits = [limit for limit in self.now if limit.direction == direction]
        return min((limit.nominal_kw(self._site) for limit in limits), default=math.inf)

    def status(self, others_kw: Mapping[Direction, float]) -> list[LimitStatus]:
        """`others_kw` is the lowest of the CLS's limits and the windows, at nominal voltage."""
        least_kw = {way: min(others_kw[way], self.lowest_kw(way)) for way in DIRECTIONS}
        return [
            LimitStatus(
                limit.source,
                limit.direction,
                limit.value,
                limit.unit,
                end=None if limit.end is None else iso_time(limit.end),
                binding=limit.nominal_kw(self._site) <= least_kw[limit.direction],
                exceeded=self._excess.is_exceeded(limit),
            )
            for limit in self._with_remote()
        ]

    def next_change(self) -> LimitChange | None:
        """It may take a search of every step, so the answer is kept for as long as it holds."""
        if not self._clock.is_settled:
            return None
        now_s, others = self._clock.wall_s, [*self._given, *self._remote]
        basis = self.sources.revision, others
        known, from_s, change = self._forecast
        if known != basis or not from_s <= now_s < (change.time_s if change else math.inf):
            change = next_change(self.sources.tracks, others, now_s, self._site)
            self._forecast = basis, now_s, change
        if change is None:
            return None
        limit_kw = None if change.limit_kw == math.inf else round(change.limit_kw, 3)
        return LimitChange(iso_time(change.time_s), change.direction, limit_kw)

    def _with_remote(self) -> list[Limit]:
        return self.now + [limit for limit in self._remote if limit.start is None]
