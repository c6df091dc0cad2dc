"""A site's measurements: for charts, and as a load profile for a spreadsheet."""

import asyncio
from collections.abc import Iterator
from datetime import tzinfo
from typing import Annotated

import msgspec
from aiohttp import web
from msgspec import Meta

from gridwarden_analytics.zones import zone_named
from gridwarden_control import InputError
from gridwarden_control.commands import Moment
from gridwarden_control.durations import DAY_S
from gridwarden_control.events import iso_time
from gridwarden_control.parsing import Strict, parse_time_s
from gridwarden_control.recorder import Interval
from gridwarden_twin import clock
from gridwarden_twin.api.framework.routing import STAFF, Call, Label, Routes
from gridwarden_twin.fleet import history
from gridwarden_twin.fleet.history import Samples, Span
from gridwarden_twin.spreadsheets import as_csv
from gridwarden_twin.store.database import Row

routes = Routes()
MOST_SAMPLE_DAYS = 31
MOST_READING_DAYS = 400
TOTALS = ("minutes", "measured_s", "import_kwh", "export_kwh", "import_kw", "export_kw")
CURRENTS = tuple(f"l{phase}_{kind}_a" for kind in ("mean", "peak") for phase in (1, 2, 3))


class Period(Strict, frozen=True, kw_only=True):
    """`end` is now unless given, and `start` a day before it."""

    start: Moment | None = None
    end: Moment | None = None

    def span(self, most_days: int) -> Span:
        end_s = parse_time_s(self.end) if self.end else clock.now_s()
        start_s = parse_time_s(self.start) if self.start else end_s - DAY_S
        if start_s >= end_s:
            raise InputError(f"start must be before the end, {iso_time(end_s // 1)}.")
        if end_s - start_s > most_days * DAY_S:
            raise InputError(f"start and end may be at most {most_days} days apart. Ask in parts.")
        return Span(start_s, end_s)


class ChartPeriod(Period, frozen=True, kw_only=True):
    points: Annotated[int, Meta(ge=2, le=5000)] = 500


class ProfilePeriod(Period, frozen=True, kw_only=True):
    timezone: Label = "UTC"


class Readings(msgspec.Struct):
    items: list[Interval]


@routes.on("GET", "/sites/{id}/samples", STAFF)
async def get_samples(call: Call, query: ChartPeriod) -> Samples:
    """Read voltage, current and power on each phase, thinned to at most `points`.

    A step in which nothing was measured is left out.
    """
    site, span = await call.site(), query.span(MOST_SAMPLE_DAYS)
    return await history.samples(call.db, site.id, span, query.points)


@routes.on("GET", "/sites/{id}/readings", STAFF)
async def get_readings(call: Call, query: ChartPeriod) -> Readings:
    """Read the load profile. Intervals are joined where there would be more than `points`."""
    site, span = await call.site(), query.span(MOST_READING_DAYS)
    recorded = await history.intervals(call.db, site.id, span)
    return Readings(await asyncio.to_thread(history.thinned, recorded, span, query.points))


@routes.on("GET", "/sites/{id}/profile.csv", STAFF)
async def export_profile(call: Call, query: ProfilePeriod) -> web.StreamResponse:
    """Export the load profile as CSV, with every interval as it was recorded."""
    site, zone = await call.site(), zone_named(query.timezone)
    recorded = await history.intervals(call.db, site.id, query.span(MOST_READING_DAYS))
    text = await asyncio.to_thread(as_csv, _profile(site, recorded, zone))
    return web.Response(
        body=text.encode("utf-8-sig"),  # without the mark, Excel garbles accents
        content_type="text/csv",
        charset="utf-8",
        headers={"Content-Disposition": f'attachment; filename="{site.id}-profile.csv"'},
    )


def _profile(site: Row, recorded: list[Interval], zone: tzinfo) -> Iterator[list[object]]:
    yield ["site", "name", "start", *TOTALS, *CURRENTS]
    for interval in recorded:
        start = iso_time(parse_time_s(interval.start), zone)
        totals = [getattr(interval, name) for name in TOTALS]
        means, peaks = ([*each, "", "", ""][:3] for each in (interval.mean_a, interval.peak_a))
        yield [site.id, site.name, start, *totals, *means, *peaks]
