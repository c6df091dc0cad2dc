"""A timetable as an iCalendar file: a slot for each time that an event occurs."""

import math
import re
from calendar import timegm
from datetime import UTC, datetime
from typing import Any

import icalendar
import recurring_ical_events  # type: ignore[import-untyped]

from gridwarden_control import InputError
from gridwarden_control.durations import DAY_S
from gridwarden_control.parsing import shown
from gridwarden_twin.imports.slots import MOST_SLOTS, FileOptions, Slot, true_time_s

MOST_EVENTS = 2000
MOST_LINES = 100_000
# A rule is followed from its start, however long ago that was.
MOST_REPEATS = 200_000
# Other rules can take minutes to expand, and no timetable needs them.
FREQUENCIES = ("DAILY", "WEEKLY", "MONTHLY")
RULE_PARTS = {"FREQ", "INTERVAL", "COUNT", "UNTIL", "BYDAY", "BYMONTHDAY", "WKST"}
LONGEST_RULE_YEARS = 10
# Spaces before a folded line are part of its text.
LINE_END = re.compile(r"[ \t]{0,80}(?:\r\n|\r(?!\n)|\n)(?![ \t])|\r\n?")
STAGE = re.compile(r"\bstage\s*([0-9]{1,2})\b", re.IGNORECASE)


def calendar_slots(text: str, options: FileOptions, from_s: float, until_s: float) -> list[Slot]:
    """Those in this span, and perhaps a day to either side."""
    # A day is added since times with no zone are compared as if they were UTC.
    span = [datetime.fromtimestamp(one, UTC) for one in (from_s - DAY_S, until_s + DAY_S)]
    if max(text.count("\n"), text.count("\r")) > MOST_LINES:
        raise InputError(f"a calendar may have at most {MOST_LINES} lines. Split it.")
    try:
        calendar = icalendar.Calendar.from_ical(LINE_END.sub("\n", text.strip()))
        events = calendar.walk("VEVENT")
        if not 0 < len(events) <= MOST_EVENTS:
            raise InputError(f"a calendar must have from 1 to {MOST_EVENTS} events.")
        for number, event in enumerate(events, 1):
            event["X-PLACE"] = f"event {number}, {shown(str(event.get('SUMMARY', '')))}"
            _check(event, span[0].year - LONGEST_RULE_YEARS)
        for since_s, most in ((-math.inf, MOST_REPEATS), (from_s, MOST_SLOTS)):
            if sum(_repeats(event, since_s, until_s) for event in events) > most:
                raise InputError(
                    f"its events may repeat at most {MOST_REPEATS} times since they began, and "
                    f"{MOST_SLOTS} times in the days asked for. Split it."
                )
        occurrences = recurring_ical_events.of(calendar).between(*span)
    except InputError:
        raise
    except Exception as error:  # the libraries let out errors of many kinds
        raise InputError(f"the calendar cannot be read: {shown(str(error))}.") from None
    live = (one for one in occurrences if str(one.get("STATUS")).upper() != "CANCELLED")
    return [_slot(one, options) for one in live]


def _check(event: Any, first_year: int) -> None:
    place = event["X-PLACE"]
    if event.errors:
        raise InputError(f"{place}: its {event.errors[0][0] or 'text'} cannot be read. Mend it.")
    if "DTSTART" not in event or not ("DTEND" in event or "DURATION" in event):
        raise InputError(f"{place}: it needs a DTSTART, and a DTEND or a DURATION.")
    if not isinstance(event.start, datetime):
        raise InputError(f"{place}: it lasts all day. Give it a time to start and to end.")
    for edge in filter(None, (event["DTSTART"], event.get("DTEND"))):
        if "TZID" in edge.params and not edge.dt.tzinfo:
            raise InputError(f"{place}: the time zone {shown(edge.params['TZID'])} is not known.")
    if event.end <= event.start:
        raise InputError(f"{place}: its end must be after its start.")
    for rule in event.rrules:
        is_plain = rule.keys() <= RULE_PARTS and rule.get("FREQ", [""])[0] in FREQUENCIES
        if not is_plain or rule.get("INTERVAL", [1])[0] < 1 or event.start.year < first_year:
            raise InputError(
                f"{place}: it may repeat only daily, weekly or monthly, "
                f"and from no more than {LONGEST_RULE_YEARS} years ago."
            )


def _repeats(event: Any, since_s: float, until_s: float) -> float:
    """About how often it occurs in this span, without the cost of finding out."""
    start_s, total = event.start.replace(tzinfo=UTC).timestamp(), 0.0
    for rule in event.rrules:
        end_s = min([until_s, *(timegm(one.timetuple()) for one in rule.get("UNTIL", []))])
        named_days = len(rule.get("BYDAY", [])) + len(rule.get("BYMONTHDAY", []))
        per_day = 1 if rule["FREQ"][0] == "DAILY" else min(1, max(1, named_days) / 7)
        days = max(0, end_s - max(start_s, since_s)) / DAY_S
        total += min([days * per_day, *(count for count in rule.get("COUNT", []) if count > 0)])
    return total


def _slot(event: Any, options: FileOptions) -> Slot:
    place, stage = str(event["X-PLACE"]), STAGE.search(str(event.get("SUMMARY", "")))
    try:
        start_s, end_s = (true_time_s(one, options.timezone) for one in (event.start, event.end))
    except InputError as error:
        raise error.at(place) from None
    return Slot(place, start_s, end_s, int(stage[1]) if stage else None, {})
