"""The small tables that response studies read: events, past responses, and a trial's results."""

import math
import re
from collections.abc import Iterator, Sequence
from datetime import tzinfo

import numpy as np

from gridwarden_analytics.errors import DataError, quoted
from gridwarden_analytics.meter import MeterOptions, stamps, vocabulary
from gridwarden_analytics.meter.cells import SAMPLE_ROWS, Row, read_rows
from gridwarden_analytics.meter.clock import true_times_s
from gridwarden_analytics.meter.numbers import parse_number, settle_decimal
from gridwarden_analytics.meter.sheet import Sheet, check_width, find_table
from gridwarden_analytics.response.baseline import Event
from gridwarden_analytics.response.delivery import MOST_EVENTS, Assessment
from gridwarden_analytics.response.distribution import Responses
from gridwarden_analytics.series import DAY_S
from gridwarden_analytics.zones import iso

Columns = dict[str, list[float]]
SUMMARIES = ("total", "totals", "sum", "average", "mean")


def read_events(
    data: bytes, zone: tzinfo, options: MeterOptions, contracted_kw: float | None = None
) -> tuple[list[Event], list[str]]:
    """A start and an end in each row, and perhaps `notified` and `contracted_kw`. Also notes."""
    notes: list[str] = []
    sheet = find_table(*read_rows(data), notes)
    if len(sheet.rows) > MOST_EVENTS:
        raise DataError(f"it has more than {MOST_EVENTS} events. Assess fewer at a time.")
    places = _time_places(sheet)
    times_s = {name: _times_s(sheet, place, zone, options, notes) for name, place in places.items()}
    named = {_key(heading): column for column, heading in enumerate(sheet.headings)}
    sizes = _numbers(sheet.rows, named, ["contracted_kw"], sheet.separator, options.decimal)
    used = {named.get("contracted_kw"), *(column for place in places.values() for column in place)}
    notes += [f"Not used: {sheet.name(n)}." for n in range(len(sheet.headings)) if n not in used]
    events = []
    for n, row in enumerate(sheet.rows):
        start_s, end_s = times_s["start"][n], times_s["end"][n]
        end_s += DAY_S * (end_s < start_s and places["start"][0] == places["end"][0])  # overnight
        size_kw = sizes["contracted_kw"][n] if sizes else math.nan
        notified_s = times_s["notified"][n] if "notified" in times_s else None
        try:
            events.append(
                Event(start_s, end_s, contracted_kw if math.isnan(size_kw) else size_kw, notified_s)
            )
        except DataError as error:
            raise error.at(f"line {row.line}") from None
    return events, list(dict.fromkeys(notes))


def read_responses(data: bytes) -> tuple[Responses, Responses]:
    """As measured, and clipped."""
    found = read_columns(data, ["response"], ["clipped_response"])
    measured = Responses(tuple(found["response"]))
    return measured, Responses(tuple(found.get("clipped_response", measured.shares))).clipped()


def response_lines(assessment: Assessment) -> Iterator[str]:
    """What `read_responses` reads."""
    yield "start,response,clipped_response\n"
    for one in assessment.deliveries:
        if one.response is not None:
            start = iso(one.event.start_s, assessment.method.zone)
            yield f"{start},{one.response:.4f},{one.clipped_response:.4f}\n"


def read_columns(data: bytes, needed: Sequence[str], optional: Sequence[str] = ()) -> Columns:
    """Numbers by their heading, with none missing."""
    rows, separator = read_rows(data)
    top = rows[:SAMPLE_ROWS]
    header = next((row for row in top if set(needed) <= set(map(_key, row.cells))), None)
    if header is None:
        raise DataError(f"no header was found. Start the file with {','.join(needed)}.")
    keys = [_key(heading) for heading in header.cells]
    if twice := [key for key in (*needed, *optional) if keys.count(key) > 1]:
        raise DataError(f"line {header.line}: {twice[0]} is given twice. Keep one.")
    body = [row for row in rows if row.line > header.line and row.cells != header.cells]
    body = [row for row in body if not _is_aside(row)]
    if len(keys) == 1 and separator == ",":  # in a single column, a comma can only mark decimals
        body = [Row(row.line, (",".join(row.cells),)) for row in body]
    check_width(body, keys)
    named = {key: column for column, key in enumerate(keys)}
    found = _numbers(body, named, [*needed, *optional], separator, None)
    for name, values in found.items():
        if (empty := np.isnan(values)).any():
            line = body[int(empty.argmax())].line
            raise DataError(f"line {line}: {name} is empty. Give it a value, or remove the row.")
    return found


def _is_aside(row: Row) -> bool:
    return row.cells[0].startswith("#") or _key(row.cells[0]) in SUMMARIES


def _key(heading: str) -> str:
    return "_".join(re.findall("[a-z0-9]+", heading.lower()))


def _numbers(
    rows: list[Row], named: dict[str, int], names: list[str], separator: str, decimal: str | None
) -> Columns:
    found: Columns = {name: [] for name in names if name in named}
    cells = [row.cell(named[name]) for name in found for row in rows]
    decimal = decimal or settle_decimal(cells, separator, [])
    for row in rows:
        try:
            for name, values in found.items():
                values.append(parse_number(row.cell(named[name]), decimal))
        except DataError as error:
            raise error.at(f"line {row.line}") from None
    return found


def _time_places(sheet: Sheet) -> dict[str, tuple[int, ...]]:
    """By their headings, or else the start and then the end."""
    places = sorted(stamps.time_columns(sheet))
    if all(len(place) == 1 for place in places):  # one that is always midnight counts too
        places = [(column,) for column in stamps.date_columns(sheet)]
    notices = [place for place in places if "noti" in sheet.headings[place[-1]].lower()]
    others = [place for place in places if place not in notices]
    if len(others) != 2:
        raise DataError("each row needs one start and one end, like 2026-01-31 17:00.")
    others.sort(key=lambda place: vocabulary.edge_of(sheet.headings[place[-1]]) == "end")
    return dict(zip(("start", "end", "notified"), others + notices, strict=False))


def _times_s(
    sheet: Sheet, place: tuple[int, ...], zone: tzinfo, options: MeterOptions, notes: list[str]
) -> list[int]:
    written = stamps.column_stamps(sheet, place, options, notes, whole_days=False)
    times_s = written.wall_s - written.offset_s
    for n in np.flatnonzero(np.isnan(times_s)):
        times_s[n] = true_times_s(written.wall_s[n : n + 1], np.zeros(1), zone)[0]
        if np.isnan(times_s[n]):
            time = quoted(" ".join(map(sheet.rows[n].cell, place)))
            raise DataError(f"line {sheet.rows[n].line}: the clock skips {time} in {zone}.")
    return [round(time_s) for time_s in times_s]
