"""Chooses sites and limits for a need: by turns, as few as will do, and no deeper than needed."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from gridwarden_analytics.dispatch.reliability import Reliability
from gridwarden_analytics.series import Floats

LEAST_LIMIT_KW = 1.0
# Less than a limit's own step is not worth a customer's trouble.
LEAST_RELIEF_KW = 0.5


@dataclass(frozen=True, eq=False)
class Candidate:
    """`load_kw` has a row for each like day, newest first, in equal steps through the window."""

    id: str
    load_kw: Floats
    rated_kw: float = math.inf
    limited_h: float = 0.0  # of late
    last_limited_s: float = 0.0

    def ask(self, cut_percent: int) -> "SiteRequest":
        usual_kw = float(self.load_kw.mean())
        wanted_kw = min(usual_kw * (100 - cut_percent) / 100, self.rated_kw)
        limit_kw = max(LEAST_LIMIT_KW, math.floor(round(2 * wanted_kw, 6)) / 2)
        by_day_kw = np.maximum(self.load_kw - limit_kw, 0).mean(axis=1)
        return SiteRequest(self, usual_kw, limit_kw, by_day_kw.tolist())


class SiteRequest(NamedTuple):
    site: Candidate
    usual_kw: float
    limit_kw: float
    relief_by_day_kw: list[float]

    @property
    def relief_kw(self) -> float:
        return sum(self.relief_by_day_kw) / len(self.relief_by_day_kw)


class Choice(NamedTuple):
    """Where the need cannot be met, it holds all that can be had."""

    asks: list[SiteRequest]
    cut_percent: int
    dependable_kw: float
    is_enough: bool


def choose(
    candidates: Sequence[Candidate],
    need_kw: float,
    confidence: float,
    reliability: Reliability,
    deepest_percent: int,
) -> Choice:
    """Every chosen site is cut by the same share of its usual load."""
    in_turn = sorted(candidates, key=lambda one: (one.limited_h, one.last_limited_s, one.id))
    useful = [one for one in in_turn if one.ask(deepest_percent).relief_kw >= LEAST_RELIEF_KW]

    @cache
    def weakest_kw(count: int, cut_percent: int) -> list[float]:
        return _on_weakest_day([one.ask(cut_percent) for one in useful[:count]])

    @cache
    def dependable_kw(count: int, cut_percent: int) -> float:
        return reliability.dependable_kw(weakest_kw(count, cut_percent), confidence)

    def will_do(count: int, cut_percent: int) -> bool:
        could = sum(weakest_kw(count, cut_percent)) >= need_kw  # far cheaper to find out
        return could and dependable_kw(count, cut_percent) >= need_kw

    # Doubling first, since a few sites often do, and a trial of thousands is slow.
    most = 1
    while most < len(useful) and not will_do(most, deepest_percent):
        most *= 2
    most = min(most, len(useful))
    count, cut = most, deepest_percent
    if is_enough := will_do(count, cut):
        count = bisect_left(range(most), True, most // 2, key=lambda n: will_do(n, cut))
        cut = bisect_left(range(cut), True, 1, key=lambda percent: will_do(count, percent))
    asks = [one.ask(cut) for one in useful[:count]]
    return Choice(asks, cut, dependable_kw(count, cut), is_enough)


def _on_weakest_day(asks: Sequence[SiteRequest]) -> list[float]:
    """Weather moves loads together, so their days are not independent draws."""
    if not asks:
        return []
    by_day = [ask.relief_by_day_kw for ask in asks]
    days = max(map(len, by_day))
    table_kw = np.array([own + [min(own)] * (days - len(own)) for own in by_day])
    return list(table_kw[:, table_kw.sum(axis=0).argmin()].tolist())
