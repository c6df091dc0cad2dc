"""Spans of time as they are typed: a window, a step of limits, and an interval of a schedule."""

import time

from gridwarden_cli.fleet.client import Json
from gridwarden_cli.shared.common import parse_field
from gridwarden_control import InputError
from gridwarden_control.durations import HOUR_S
from gridwarden_control.events import iso_time
from gridwarden_control.parsing import parse_time_s, shown

MOST_HOURS = 8784
INTERVAL = "17:00-20:00,import_kw=50"


def window_span(start: str, end: str | None, hours: float | None) -> Json:
    start_s = time.time() // 1 if start == "now" else _time_s("start", start)
    if end is not None and hours is None:
        end_s = _time_s("end", end)
    elif end is None and hours is not None and 0 < hours <= MOST_HOURS:
        end_s = start_s + hours * HOUR_S
    else:
        raise InputError(f"Give either --end, or --hours above 0 and up to {MOST_HOURS}.")
    return {"start": iso_time(start_s), "end": iso_time(end_s)}


def parse_step(text: str) -> Json:
    times, *fields = (part.strip() for part in text.split(","))
    start, _, end = times.partition("/")
    if not (end and fields):
        raise InputError(f"{shown(text)} is not a step. Write it like START/END,export_kw=3.5.")
    try:
        return window_span(start, end, None) | dict(map(parse_field, fields))
    except InputError as error:
        raise error.at("--step") from None


def parse_interval(text: str) -> Json:
    times, *fields = (part.strip() for part in text.split(","))
    start, _, end = times.partition("-")
    if not (end and fields):
        raise InputError(f"{shown(text)} is not an interval. Write it like {INTERVAL}.")
    return {"start": start, "end": end, **dict(map(parse_field, fields))}


def _time_s(name: str, text: str) -> float:
    try:
        return parse_time_s(text)
    except InputError as error:
        raise InputError(str(error).replace("time = ", f"{name} = ", 1)) from None
