"""The times that an envelope file writes for one step, as its own clock showed them."""

import re
from collections.abc import Collection
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from typing import NamedTuple

from gridwarden_analytics.meter import dates
from gridwarden_control import InputError
from gridwarden_control.parsing import shown
from gridwarden_twin.imports.envelope.columns import FRACTION, PERIOD
from gridwarden_twin.imports.envelope.options import EnvelopeOptions
from gridwarden_twin.imports.times import at_clock, date_order, day_and_rest

LONG_FRACTION = re.compile(r"0[.,][0-9]{3,}")
SPACED_RANGE = re.compile(r"- |\u2013|to")


class When(NamedTuple):
    """A step's cells. `time` is its start, its period, or the only time that it has."""

    date: str
    time: str
    end_date: str = ""
    end: str = ""


class Shown(NamedTuple):
    """A moment has no zone unless the file gives its offset."""

    moment: datetime
    is_dated: bool  # in its own cell


class Period(NamedTuple):
    day: date
    number: int


class Written(NamedTuple):
    time: Shown
    end: Shown | None


class Spelling:
    """How this file writes times. One cell alone may not show it."""

    def __init__(
        self, whens: Collection[When], has_ends: bool, options: EnvelopeOptions, notes: list[str]
    ) -> None:
        self._day = date.fromisoformat(options.day) if options.day else None
        self._has_ends = has_ends
        cells = dict.fromkeys(cell for when in whens for cell in when)
        self._order = options.date_order or date_order(cells, notes)
        self._has_fractions = any(map(LONG_FRACTION.fullmatch, cells))
        times = {cell for when in whens for cell in (when.time, when.end) if cell}
        dated = filter(None, map(dates.split_date, map(dates.serial_as_text, times)))
        clocks = {clock for _, clock in dated}
        self._has_clocks = any(clocks)
        # After a date, 13:00-13:30 differs from an offset only in that its end keeps changing.
        ends = {found[2] for found in map(dates.RANGE.fullmatch, clocks) if found}
        self._has_dated_ranges = len(ends) > 2 or len(ends) == len(clocks) == 2

    def are_periods(self, whens: Collection[When]) -> bool:
        numbered = [bool(PERIOD.fullmatch(when.time)) for when in whens]
        return 2 * sum(numbered) > len(numbered) and not self._has_fractions

    def period(self, when: When) -> Period:
        if not (found := PERIOD.fullmatch(when.time)) or not int(found[1]):
            raise InputError(f"{shown(when.time)} is not a period. Number them from 1.")
        return Period(self._day_of(when.date).date(), int(found[1]))

    def written(self, when: When) -> Written:
        own_day, clock = self._split("start", when.time)
        day, end = own_day or self._day_of(when.date), when.end
        if self._day and own_day and not when.date:
            raise InputError("it has a date of its own, and --day is given too. Keep one.")
        found = None if self._has_ends else dates.RANGE.fullmatch(clock)
        if found and (not own_day or self._has_dated_ranges or SPACED_RANGE.search(clock)):
            clock, end = found[1], found[2]
        start = Shown(self._at(day, "start", clock), bool(own_day))
        if not (end or self._has_ends):
            return Written(start, None)
        end_day, clock = self._split("end", end)
        if when.end_date and not end_day:
            end_day = day_and_rest("date", when.end_date, self._order)[0]
        return Written(start, Shown(self._at(end_day or day, "end", clock), bool(end_day)))

    def _day_of(self, cell: str) -> datetime:
        day, rest = day_and_rest("date", cell, self._order) if cell else (None, "")
        if day:
            if rest and at_clock(day, "date", rest).time() != time():
                raise InputError(f"date = {shown(cell)} has a time of day. Give only the date.")
            if self._day not in (None, day.date()):
                raise InputError(f"it is for {day.date()}, but --day is {self._day}.")
            return day
        if not self._day:
            raise InputError("it has no date. Add a date column, or give the day with --day.")
        return datetime.combine(self._day, time())

    def _split(self, column: str, cell: str) -> tuple[datetime | None, str]:
        if (unix_s := dates.unix_s(cell)) and not dates.split_date(cell):
            cell = datetime.fromtimestamp(round(unix_s), UTC).isoformat()
        day, clock = day_and_rest(column, cell, self._order)
        # A spreadsheet leaves the time off a midnight.
        return day, clock or ("00:00" if day and self._has_clocks else "")

    def _at(self, day: datetime, column: str, clock: str) -> datetime:
        if self._has_fractions and FRACTION.fullmatch(clock):
            return day + timedelta(minutes=round(1440 * float(clock.replace(",", "."))))
        if clock.isdigit() and len(clock) < 3:
            raise InputError(f"{column} = {clock} may be an hour or a period. Write it like 17:00.")
        return at_clock(day, column, clock)


def true_times_s(moment: datetime, zone: tzinfo, is_end: bool = False) -> list[float]:
    """Two where the clocks repeat it. A step may end as they go forward, but not start then."""
    if moment.tzinfo:
        return [moment.timestamp()]
    first_s, second_s = (moment.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))
    if first_s <= second_s:
        return sorted({first_s, second_s})
    if is_end:
        return [true_times_s(moment - timedelta(seconds=1), zone)[0] + 1]
    raise InputError(
        f"the clocks of {zone} skip {moment:%Y-%m-%d %H:%M}. Leave it blank, or check --timezone."
    )
