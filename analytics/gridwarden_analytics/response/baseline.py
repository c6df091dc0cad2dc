"""High 5 of 10: what a site would have drawn without the event (D4, section 3.1.3)."""

from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta, tzinfo
from itertools import islice

import numpy as np

from gridwarden_analytics.errors import DataError, quoted
from gridwarden_analytics.meter.options import Direction
from gridwarden_analytics.series import DAY_S, Floats, Series, mean_of_known
from gridwarden_analytics.zones import local_day, midnight_s

ADJUSTMENT_S = PAYBACK_S = 2 * 3600
LONGEST_EVENT_S = 7 * DAY_S
FURTHEST_DAYS = 60
HIGHEST_OF = {10: 5, 9: 5, 8: 4}
# The share of a stretch of time that needs readings for it to count.
ENOUGH = 0.9


@dataclass(frozen=True)
class Event:
    """A time in which a site was asked to cut its import, or its export."""

    start_s: int
    end_s: int
    contracted_kw: float | None = None
    notified_s: int | None = None
    direction: Direction = "import"

    def __post_init__(self) -> None:
        if not 0 < self.end_s - self.start_s <= LONGEST_EVENT_S:
            raise DataError("an event must end after it starts, and within 7 days.")
        if self.notified_s is not None and not 0 <= self.start_s - self.notified_s <= 2 * DAY_S:
            raise DataError("notice of an event must come in the 2 days before it starts.")
        if self.contracted_kw is not None and not 0.001 <= self.contracted_kw <= 1e7:
            raise DataError("contracted_kw must be from 0.001 to 10,000,000.")

    def days(self, zone: tzinfo) -> list[date]:
        first, last = local_day(self.start_s, zone), local_day(self.end_s - 1, zone)
        return [first + timedelta(n) for n in range((last - first).days + 1)]


@dataclass(frozen=True)
class Method:
    zone: tzinfo
    holidays: Container[date] = ()
    symmetric: bool = True  # otherwise the baseline is only ever shifted up
    notice_s: int = 3600  # for an event that does not say: a restricted window's warning
    ramp_s: int = 0  # the start of each event, which its response leaves out

    def is_working(self, day: date) -> bool:
        return day.weekday() < 5 and day not in self.holidays


@dataclass(frozen=True)
class Baseline:
    """From two hours before the notice to two hours after the end, in the event's direction."""

    starts_s: Floats
    actual_kw: Floats
    kw: Floats
    adjustment_kw: float
    name: str
    days: list[date]
    notes: list[str]


def public_holidays(place: str, years: Iterable[int]) -> set[date]:
    """For a country such as ZA, or a part of one such as GB-SCT."""
    import holidays

    country, _, part = place.upper().partition("-")
    if country not in holidays.list_supported_countries():
        raise DataError(f"{quoted(place)} is not a country code like ZA, or GB-ENG for a part.")
    try:
        return set(holidays.country_holidays(country, subdiv=part or None, years=years))
    except NotImplementedError:
        parts = ", ".join(holidays.list_supported_countries()[country]) or "none"
        raise DataError(f"{country} has no part {quoted(part)}. It has: {parts}.") from None


def baseline(series: Series, event: Event, event_days: set[date], method: Method) -> Baseline:
    notified_s = event.start_s - method.notice_s if event.notified_s is None else event.notified_s
    shown = series.between(notified_s - ADJUSTMENT_S, event.end_s + PAYBACK_S)
    finder = _Days(series, event, shown, event_days, method)
    like, notes = finder.like_days()
    highest = sorted(like, key=lambda day: -like[day][0])[: HIGHEST_OF[len(like)]]
    unadjusted_kw = mean_of_known(np.array([like[day][1] for day in highest]))
    actual_kw = finder.sign * shown.net_kw
    above_kw = (actual_kw - unadjusted_kw)[shown.starts_s + series.interval_s <= notified_s]
    if not has_enough(above_kw):
        raise DataError("readings are missing in the two hours before the notice.")
    shift_kw = float(np.nanmean(above_kw))
    shift_kw = shift_kw if method.symmetric else max(shift_kw, 0)
    name = f"High {len(highest)} of {len(like)}"
    kw = unadjusted_kw + shift_kw
    return Baseline(shown.starts_s, actual_kw, kw, shift_kw, name, sorted(highest), notes)


def has_enough(kw: Floats) -> bool:
    return len(kw) > 0 and bool(np.mean(~np.isnan(kw)) >= ENOUGH)


class _Days:
    """Finds days like the event's. Each has its mean power, and its profile round the event."""

    def __init__(
        self, series: Series, event: Event, shown: Series, event_days: set[date], method: Method
    ) -> None:
        self._series, self._event, self._shown = series, event, shown
        self._event_days, self._method = event_days, method
        self._start = datetime.fromtimestamp(event.start_s, method.zone)
        self._working = method.is_working(self._start.date())
        self.sign = 1 if event.direction == "import" else -1

    def like_days(self) -> tuple[dict[date, tuple[float, Floats]], list[str]]:
        before = dict(islice(self._usable(range(-1, -FURTHEST_DAYS - 1, -1)), 10))
        after = dict(islice(self._usable(range(1, FURTHEST_DAYS + 1)), 10 - len(before)))
        kind = "working days" if self._working else "weekend days and holidays"
        if len(like := before | after) not in HIGHEST_OF:
            raise DataError(
                f"a baseline needs 8 {kind} with readings and no event, within "
                f"{FURTHEST_DAYS} days. There are {len(like)}."
            )
        notes = [f"Too few days came before, so {len(after)} after it are used."] * bool(after)
        return like, notes + [f"Its baseline is from {kind}."] * (not self._working)

    def _usable(self, shifts: Iterable[int]) -> Iterator[tuple[date, tuple[float, Floats]]]:
        zone, shown = self._method.zone, self._shown
        days = self._event.days(zone)
        for shift in map(timedelta, shifts):
            day = days[0] + shift
            if self._method.is_working(day) != self._working:
                continue
            if any(one + shift in self._event_days for one in days):
                continue
            whole = self._series.between(
                midnight_s(day, zone), midnight_s(day + timedelta(1), zone)
            )
            # The same time on the local clock, which may not be a whole number of days away.
            start_s = shown.start_s + int((self._start + shift).timestamp()) - self._event.start_s
            profile = self._series.between(start_s, start_s + shown.end_s - shown.start_s)
            day_kw, kw = self.sign * whole.net_kw, self.sign * profile.net_kw[: len(shown)]
            if has_enough(day_kw) and has_enough(kw):
                yield day, (float(np.nanmean(day_kw)), kw)
