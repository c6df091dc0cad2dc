"""The recorder's intervals, packed with no loss."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime

from gridwarden_control.events import iso_time
from gridwarden_protocol.columns import LARGEST, pack_rows, unpack_rows
from gridwarden_protocol.messages import Record
from gridwarden_protocol.samples import LAST_TIME_S, MOST_PHASES

# Counts in a unit of each.
TOTALS = {
    "measured_s": 10,
    "import_kwh": 10_000,
    "export_kwh": 10_000,
    "import_kw": 1000,
    "export_kw": 1000,
}
PER_AMPERE = 100
LEADING_COLUMNS = 4
WIDTH = LEADING_COLUMNS + len(TOTALS) + 2 * MOST_PHASES


def pack_intervals(records: Iterable[Record]) -> tuple[bytes, list[Record]]:
    """Also returns the rest: other kinds, and any that would not come back just as it is."""
    rows, rest = [], []
    for record in records:
        if row := _exact_row(record):
            rows.append(row)
        else:
            rest.append(record)
    return pack_rows(rows), rest


def unpack_intervals(packed: bytes) -> list[Record]:
    """Raises ValueError for anything that `pack_intervals` could not have made."""
    return [_record(*row) for row in unpack_rows(packed, WIDTH)]


def _exact_row(record: Record) -> list[int] | None:
    with suppress(KeyError, TypeError, ValueError, OverflowError):
        body = record.body
        start_s, phases = (
            round(datetime.fromisoformat(body["start"]).timestamp()),
            len(body["mean_a"]),
        )
        padding = [0] * (MOST_PHASES - phases)
        currents_a = [*body["mean_a"], *padding, *body["peak_a"], *padding]
        row = [record.number, start_s, round(body["minutes"]), phases]
        row += [round(body[name] * per) for name, per in TOTALS.items()]
        row += [round(one * PER_AMPERE) for one in currents_a]
        if len(row) == WIDTH and max(map(abs, row)) <= LARGEST and _record(*row) == record:
            return row
    return None


def _record(number: int, start_s: int, minutes: int, phases: int, *counts: int) -> Record:
    if not (0 <= start_s < LAST_TIME_S and 1 <= phases <= MOST_PHASES and number >= 0):
        raise ValueError("an interval is out of range")
    totals = {name: count / per for (name, per), count in zip(TOTALS.items(), counts, strict=False)}
    currents_a = [count / PER_AMPERE for count in counts[len(TOTALS) :]]
    currents = {"mean_a": currents_a[:phases], "peak_a": currents_a[MOST_PHASES:][:phases]}
    span = {"start": iso_time(start_s), "minutes": minutes}
    return Record(number, "reading", span | totals | currents)
