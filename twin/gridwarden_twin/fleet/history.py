"""What a site measured between two times, thinned to what a chart can show."""

import asyncio
import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from itertools import zip_longest
from typing import NamedTuple, TypeVar

import msgspec
import sqlalchemy as sa

from gridwarden_control import InputError
from gridwarden_control.commands import Moment
from gridwarden_control.durations import DAY_S
from gridwarden_control.events import iso_time
from gridwarden_control.parsing import Strict, parse_time_s
from gridwarden_control.readings import MeterReading, power_kw
from gridwarden_control.recorder import Interval
from gridwarden_protocol.samples import unpack
from gridwarden_twin import clock
from gridwarden_twin.store.database import Db
from gridwarden_twin.store.schema import readings

T = TypeVar("T")
# Kinds of batch that hold intervals, beside the gateway's own "reading". A meter's name follows.
IMPORTED, FEEDER = "imported", "feeder/"
BATCHES_AT_ONCE = 200
MOST_SAMPLE_DAYS = 31
MOST_READING_DAYS = 400
# Steps that divide a day, so that a chart's points stay put as its range slides.
STEPS_S = (1, 5, 10, 30, 60, 120, 300, 600, 900, 1800, *(h * 3600 for h in (1, 2, 3, 6, 12)))
Column = list[float | None]


class Span(NamedTuple):
    """It holds its start, and not its end."""

    start_s: float
    end_s: float

    @classmethod
    def of(cls, interval: Interval) -> "Span":
        return cls(start_s := parse_time_s(interval.start), start_s + interval.minutes * 60)

    @property
    def length_s(self) -> float:
        return self.end_s - self.start_s

    def overlaps(self, other: "Span") -> bool:
        return self.start_s < other.end_s and other.start_s < self.end_s

    def holds(self, time_s: float) -> bool:
        return self.start_s <= time_s < self.end_s

    def step_s(self, points: int) -> int:
        least_s = (self.end_s - self.start_s) / (points - 1)  # both ends may be part steps
        whole_days_s = math.ceil(least_s / DAY_S) * int(DAY_S)
        return next((step_s for step_s in STEPS_S if step_s >= least_s), whole_days_s)


class Period(Strict, frozen=True, kw_only=True):
    """`end` is now unless given, and `start` a day before it."""

    start: Moment | None = None
    end: Moment | None = None

    def span(self, most_days: int) -> Span:
        end_s = parse_time_s(self.end) if self.end else clock.now_s()
        start_s = parse_time_s(self.start) if self.start else end_s - DAY_S
        if start_s >= end_s:
            raise InputError(f"start must be before the end, {iso_time(end_s // 1)}.", "start")
        if end_s - start_s > most_days * DAY_S:
            raise InputError(
                f"start and end may be at most {most_days} days apart. Ask in parts.", "start"
            )
        return Span(start_s, end_s)


class PhaseColumns(msgspec.Struct):
    voltage_v: Column = []
    current_a: Column = []
    power_kw: Column = []
    highest_a: Column = []


class Samples(msgspec.Struct):
    """Each column has a mean, or an extreme, for the step that begins at each `time_s`."""

    step_s: int
    time_s: list[int] = []
    power_kw: Column = []
    lowest_kw: Column = []
    highest_kw: Column = []
    phases: list[PhaseColumns] = []


class _Tally:
    """Keeps the extremes, since a mean would hide the excursion that the reader is looking for."""

    def __init__(self) -> None:
        self._count, self._total = 0, 0.0
        self.lowest, self.highest = math.inf, -math.inf

    def add(self, value: float) -> None:
        self._count += 1
        self._total += value
        self.lowest, self.highest = min(self.lowest, value), max(self.highest, value)

    @property
    def mean(self) -> float:
        return round(self._total / self._count, 3)


class _Step:
    def __init__(self) -> None:
        self.site = _Tally()
        self.phases: dict[int, list[_Tally]] = defaultdict(lambda: [_Tally(), _Tally(), _Tally()])

    def add(self, reading: MeterReading) -> None:
        self.site.add(round(power_kw(reading), 3))
        for index, phase in enumerate(reading):
            for tally, value in zip(self.phases[index], phase, strict=True):
                tally.add(value)


async def samples(db: Db, site_id: str, span: Span, points: int) -> Samples:
    step_s = span.step_s(points)
    steps: dict[int, _Step] = defaultdict(_Step)
    async for body in _batches(db, site_id, "sample", span):
        for sample in unpack(msgspec.msgpack.decode(body)):
            if span.holds(sample.time_s):
                steps[sample.time_s // step_s * step_s].add(sample.phases)
    return _as_columns(steps, step_s)


async def intervals(db: Db, site_id: str, span: Span) -> list[Interval]:
    """Those that start in the span, in order of time, whatever order they arrived in."""
    own, imported = [await _intervals(db, site_id, kind, span) for kind in ("reading", IMPORTED)]
    return await asyncio.to_thread(filled_in, own, imported, Span.of) if imported else own


async def thinned_intervals(db: Db, site_id: str, span: Span, points: int) -> list[Interval]:
    return await asyncio.to_thread(thinned, await intervals(db, site_id, span), span, points)


def filled_in(own: list[T], imported: list[T], span_of: Callable[[T], Span]) -> list[T]:
    """A gateway's intervals, and those from a meter file that overlap none of them."""
    if not (own and imported):
        return own or imported
    taken = [span_of(one) for one in own]

    def is_free(span: Span) -> bool:
        place = bisect_right(taken, span.start_s, key=lambda one: one.end_s)
        return place == len(taken) or not taken[place].overlaps(span)

    return sorted([*own, *(one for one in imported if is_free(span_of(one)))], key=span_of)


async def _intervals(db: Db, site_id: str, kind: str, span: Span) -> list[Interval]:
    found = [
        (start_s, interval)
        async for body in _batches(db, site_id, kind, span)
        for interval in msgspec.msgpack.decode(body, type=list[Interval])
        if span.holds(start_s := parse_time_s(interval.start))
    ]
    return [interval for _, interval in sorted(found, key=lambda pair: pair[0])]


def thinned(recorded: list[Interval], span: Span, points: int) -> list[Interval]:
    """Longer intervals with the same energy and the same peaks, where there are too many."""
    if len(recorded) <= points:
        return recorded
    length_s = math.lcm(*(max(1, one.minutes) * 60 for one in recorded))
    step_s = math.ceil(span.step_s(points) / length_s) * length_s
    steps = defaultdict(list)
    for interval in recorded:
        steps[parse_time_s(interval.start) // step_s * step_s].append(interval)
    return [_joined(start_s, step_s, parts) for start_s, parts in steps.items()]


def _joined(start_s: float, step_s: int, parts: Sequence[Interval]) -> Interval:
    measured_s = sum(part.measured_s for part in parts)

    def mean(values: Iterable[float]) -> float:
        total = sum(value * part.measured_s for value, part in zip(values, parts, strict=True))
        return round(total / measured_s, 3) if measured_s else 0.0

    return Interval(
        start=iso_time(start_s),
        minutes=step_s // 60,
        measured_s=round(measured_s, 1),
        import_kwh=round(sum(part.import_kwh for part in parts), 4),
        export_kwh=round(sum(part.export_kwh for part in parts), 4),
        import_kw=mean(part.import_kw for part in parts),
        export_kw=mean(part.export_kw for part in parts),
        mean_a=list(map(mean, zip_longest(*(part.mean_a for part in parts), fillvalue=0.0))),
        peak_a=list(map(max, zip_longest(*(part.peak_a for part in parts), fillvalue=0.0))),
    )


def _as_columns(steps: dict[int, _Step], step_s: int) -> Samples:
    phases = max((len(step.phases) for step in steps.values()), default=0)
    table = Samples(step_s, sorted(steps), phases=[PhaseColumns() for _ in range(phases)])
    for step in map(steps.__getitem__, table.time_s):
        table.power_kw.append(step.site.mean)
        table.lowest_kw.append(step.site.lowest)
        table.highest_kw.append(step.site.highest)
        for index, columns in enumerate(table.phases):
            row: Sequence[float | None] = [None] * 4  # the site has since gained phases
            if index in step.phases:
                volts, amperes, watts = step.phases[index]
                row = volts.mean, amperes.mean, round(watts.mean / 1000, 3), amperes.highest
            for column, value in zip(msgspec.structs.astuple(columns), row, strict=True):
                column.append(value)
    return table


async def _batches(db: Db, site_id: str, kind: str, span: Span) -> AsyncIterator[bytes]:
    """A few at a time, so that a long range holds neither much memory nor the event loop."""
    order = readings.c["last_s", "number"]
    query = (
        sa.select(readings.c.body, *order)
        .where(readings.c.site_id == site_id, readings.c.kind == kind)
        .where(readings.c.first_s < span.end_s)
        .order_by(*order)
        .limit(BATCHES_AT_ONCE)
    )
    unread = readings.c.last_s >= span.start_s
    while rows := (await db.execute(query.where(unread))).all():
        for row in rows:
            yield row.body
        unread = (readings.c.last_s >= row.last_s) & (
            (readings.c.last_s > row.last_s) | (readings.c.number > row.number)
        )
