"""A complex site: the rules by which its meters are added up, and the half hours that result."""

import msgspec

from gridwarden_analytics.errors import quoted
from gridwarden_analytics.settlement.arrangements import check_site
from gridwarden_analytics.settlement.site import ComplexSite
from gridwarden_control import InputError
from gridwarden_protocol.messages import FeederMeterStatus
from gridwarden_twin.api.framework.routing import INSTALLERS, STAFF, Call, Done, Routes
from gridwarden_twin.store.database import Row
from gridwarden_twin.store.schema import aggregations
from gridwarden_twin.studies.half_hours import MAIN_METER, HalfHours, SettlementDays, half_hours
from gridwarden_twin.studies.process_pool import apart
from gridwarden_webkit.http import Problem

routes = Routes()


class Aggregation(msgspec.Struct):
    """`meters` is what the gateway last reported."""

    description: ComplexSite | None
    meters: list[FeederMeterStatus]
    warnings: list[str]


@routes.on("GET", "/sites/{id}/aggregation", STAFF)
async def get_aggregation(call: Call) -> Aggregation:
    """Read a site's channels and rules, and the state of its feeder meters."""
    return _reviewed(await call.site(), await _stored(call))


@routes.on("PUT", "/sites/{id}/aggregation", INSTALLERS)
async def set_aggregation(call: Call, body: ComplexSite) -> Aggregation:
    """Store a site's channels and rules. A channel's `meter_id` names a meter in the site file."""
    site = await call.site()
    for channel in body.channel:
        if not (channel.meter_id and channel.meter_id.isprintable()):
            raise InputError(
                f"channel {quoted(channel.ref)}: meter_id must be the name of a [[feeder_meter]] "
                f'in the site file, or "{MAIN_METER}" for the one at the connection point.'
            )
        if channel.recorded_as != "energy":
            raise InputError(
                f"channel {quoted(channel.ref)}: a gateway sends energy. Remove recorded_as, and "
                "put ct_ratio and vt_ratio in the site file."
            )
    reviewed = _reviewed(site, body)
    await call.db.execute(aggregations.delete().where(aggregations.c.site_id == site.id))
    stored = aggregations.insert().values(site_id=site.id, body=msgspec.to_builtins(body))
    await call.db.execute(stored)
    return reviewed


@routes.on("DELETE", "/sites/{id}/aggregation", INSTALLERS)
async def remove_aggregation(call: Call) -> Done:
    """Remove a site's channels and rules. Its meters' readings stay."""
    site = await call.site()
    await call.db.execute(aggregations.delete().where(aggregations.c.site_id == site.id))
    return Done(site.id)


@routes.on("GET", "/sites/{id}/half-hours", STAFF)
async def get_half_hours(call: Call, query: SettlementDays) -> HalfHours:
    """Read gross import and export for each half hour, by the rules that are stored now."""
    site = await call.site()
    if not (described := await _stored(call)):
        raise Problem(404, "no_aggregation", f"No rule is stored for {site.id}. Store one first.")
    return await apart(call.twin.database, half_hours, site.id, described, query)


async def _stored(call: Call) -> ComplexSite | None:
    found = await call.db.execute(aggregations.select().where(aggregations.c.site_id == call.id))
    return msgspec.convert(row.body, ComplexSite) if (row := found.first()) else None


def _reviewed(site: Row, described: ComplexSite | None) -> Aggregation:
    try:
        reported = (site.status or {}).get("feeder_meters", [])
        meters = msgspec.convert(reported, list[FeederMeterStatus])
    except msgspec.ValidationError:
        meters = []
    if not described:
        return Aggregation(None, meters, [])
    unknown = {one.meter_id for one in described.channel} - {MAIN_METER, *(m.name for m in meters)}
    doubts = [f"The gateway reports no meter called {quoted(name)}." for name in sorted(unknown)]
    return Aggregation(described, meters, check_site(described) + doubts)
