"""When the lowest of the sources' limits next changes."""

import heapq
import math
from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple

from gridwarden_control.limits.limit import Limit
from gridwarden_control.limits.sources import Track
from gridwarden_control.readings import DIRECTIONS, Direction
from gridwarden_control.settings import SiteSettings


class Change(NamedTuple):
    time_s: float
    is_rise: bool  # so that of two at one moment, a fall is told first
    direction: Direction
    limit_kw: float  # infinite where no limit is left


def next_change(
    tracks: Sequence[Track], others: Sequence[Limit], now_s: float, site: SiteSettings
) -> Change | None:
    changes = [_Forecast(tracks, others, way, site).change_after(now_s) for way in DIRECTIONS]
    return min(filter(None, changes), default=None)


class _Forecast:
    def __init__(
        self,
        tracks: Sequence[Track],
        others: Sequence[Limit],
        direction: Direction,
        site: SiteSettings,
    ) -> None:
        self._tracks = [track for track in tracks if track.direction == direction]
        self._others = sorted((one for one in others if one.direction == direction), key=_start_s)
        self._direction = direction
        self._site = site

    def change_after(self, now_s: float) -> Change | None:
        """The first moment at which a lower limit starts, or no equal one is left."""
        now_kw = self._lowest_kw(now_s)
        change_s = math.inf if now_kw == math.inf else now_s
        for limit in self._since(now_s):
            if limit.start_s > change_s:
                break
            if (kw := limit.nominal_kw(self._site)) < now_kw:
                change_s = limit.start_s
                break
            if kw == now_kw:
                change_s = max(change_s, limit.end_s)
        if change_s == math.inf:
            return None
        then_kw = self._lowest_kw(change_s)
        return Change(change_s, then_kw > now_kw, self._direction, then_kw)

    def _lowest_kw(self, time_s: float) -> float:
        started = takewhile(lambda limit: limit.start_s <= time_s, self._since(time_s))
        return min((limit.nominal_kw(self._site) for limit in started), default=math.inf)

    def _since(self, time_s: float) -> Iterator[Limit]:
        others = [limit for limit in self._others if limit.end_s > time_s]
        stored = [track.since(time_s) for track in self._tracks]
        return iter(heapq.merge(others, *stored, key=_start_s))


def _start_s(limit: Limit) -> float:
    return limit.start_s
