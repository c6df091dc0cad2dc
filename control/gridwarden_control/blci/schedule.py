"""Turns the weekly schedule into dated intervals (Eskom 3.1.3.11)."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from gridwarden_control.settings import BlciSettings, ScheduledLimit

SATURDAY = 5


class Occurrence(NamedTuple):
    day: date
    weekend: bool
    start_s: float
    end_s: float
    limit: ScheduledLimit


def occurrences(settings: BlciSettings, zone: ZoneInfo, wall_s: float) -> Iterator[Occurrence]:
    """Those that begin yesterday, today or tomorrow. Each belongs to the day that it begins on."""
    if not settings.schedule_active:
        return
    today = datetime.fromtimestamp(wall_s, zone).date()
    for day in (today - timedelta(days=1), today, today + timedelta(days=1)):
        weekend = day.weekday() >= SATURDAY
        for limit in settings.weekends if weekend else settings.weekdays:
            last_day = day + timedelta(days=1) if limit.end < limit.start else day
            start_s, end_s = _moment_s(day, limit.start, zone), _moment_s(last_day, limit.end, zone)
            if start_s < end_s:
                yield Occurrence(day, weekend, start_s, end_s, limit)


def _moment_s(day: date, time_of_day: str, zone: ZoneInfo) -> float:
    """The first moment at which the local clock shows this time, or has jumped past it."""
    hours, minutes = map(int, time_of_day.split(":"))
    local = datetime.combine(day, time(), zone) + timedelta(hours=hours, minutes=minutes)
    while local.astimezone(UTC).astimezone(zone).time() != local.time():
        local += timedelta(minutes=1)
    return local.timestamp()
