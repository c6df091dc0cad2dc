"""The dates and times of day in a table's cells."""

from collections.abc import Iterable
from datetime import datetime, time, timedelta, timezone
from math import isnan

from gridwarden_analytics.meter import dates
from gridwarden_analytics.meter.options import DateOrder
from gridwarden_control import InputError
from gridwarden_control.parsing import shown


def date_order(cells: Iterable[str], notes: list[str]) -> DateOrder:
    written = (dates.written_date(found[0]) for cell in cells if (found := dates.split_date(cell)))
    return dates.settle_order(dict.fromkeys(written), whole_days=False, notes=notes)


def day_and_rest(column: str, cell: str, order: DateOrder) -> tuple[datetime | None, str]:
    found = dates.split_date(dates.serial_as_text(cell))
    if day := found and dates.written_date(found[0]).day(order):
        return datetime.combine(day, time()), found[1] if found else ""
    if found or column == "date":
        raise InputError(f"{column} = {shown(cell)} is not a date. Write it like 2026-01-31.")
    return None, cell


def at_clock(day: datetime, column: str, text: str) -> datetime:
    if not (clock := dates.time_of_day(text)):
        raise InputError(f"{column} has no time of day in {shown(text)}. Write it like 17:00.")
    zone = None if isnan(clock.offset_s) else timezone(timedelta(seconds=clock.offset_s))
    return (day + timedelta(seconds=clock.seconds)).replace(tzinfo=zone)
