"""A complex site's half hours, from its gateway's meters and its stored rules."""

from datetime import date, timedelta
from typing import Annotated

import msgspec
from msgspec import Meta

from gridwarden_analytics.series import Series
from gridwarden_analytics.settlement.aggregate import PERIOD_S, settle
from gridwarden_analytics.settlement.site import ComplexSite
from gridwarden_analytics.zones import midnight_s, zone_named
from gridwarden_control import InputError
from gridwarden_control.parsing import Strict
from gridwarden_twin.fleet.history import FEEDER, Span
from gridwarden_twin.store.database import Db
from gridwarden_twin.studies.loads import as_series, blocks, load_blocks

MAIN_METER = "meter"


class SettlementDays(Strict, frozen=True, kw_only=True):
    """Local days, from `day` on."""

    day: Annotated[date, Meta(description="a date like 2027-01-31")]
    days: Annotated[int, Meta(ge=1, le=62)] = 1


class SettledDay(msgspec.Struct):
    """A `quality` is actual, check meter, estimated or missing."""

    date: str
    periods: int
    import_kwh: list[float | None]
    export_kwh: list[float | None]
    quality: list[str]


class SettledRule(msgspec.Struct):
    name: str
    import_msid: str
    export_msid: str
    import_kwh: float
    export_kwh: float
    missing_periods: int
    days: list[SettledDay]


class HalfHours(msgspec.Struct):
    arrangement: str
    clause: str
    rules: list[SettledRule]
    warnings: list[str]


async def half_hours(db: Db, site_id: str, site: ComplexSite, query: SettlementDays) -> HalfHours:
    if not 1971 <= query.day.year < 3000:
        raise InputError("day must lie in the years 1971 to 2999.", "day")
    zone = zone_named(site.site.timezone)
    start_s, end_s = (midnight_s(query.day + timedelta(n), zone) for n in (0, query.days))
    by_meter = {}
    for name in {channel.meter_id for channel in site.channel}:
        if name == MAIN_METER:
            found = await load_blocks(db, [site_id], Span(start_s, end_s))
        else:
            found = await blocks(db, [site_id], FEEDER + name, Span(start_s, end_s))
        series = as_series(found[site_id]) if found[site_id] else Series.of(start_s, PERIOD_S, [])
        by_meter[name] = series.between(start_s, end_s)
    settled = settle(site, {channel.ref: by_meter[channel.meter_id] for channel in site.channel})
    return msgspec.convert(settled.as_json(), HalfHours)
