"""Local time: zones by name, and days that are not always 24 hours long."""

from datetime import date, datetime, time, tzinfo
from zoneinfo import ZoneInfo

from gridwarden_analytics.errors import DataError, quoted


def zone_named(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise DataError(
            f"{quoted(name)} is not a time zone. Use a name like Europe/London, or UTC."
        ) from None


def midnight_s(day: date, zone: tzinfo) -> int:
    return int(datetime.combine(day, time(), zone).timestamp())


def local_day(time_s: float, zone: tzinfo) -> date:
    return datetime.fromtimestamp(time_s, zone).date()


def iso(time_s: float, zone: tzinfo) -> str:
    return datetime.fromtimestamp(time_s, zone).isoformat(timespec="seconds")


def brief(time_s: float, zone: tzinfo) -> str:
    return f"{datetime.fromtimestamp(time_s, zone):%Y-%m-%d %H:%M}"
