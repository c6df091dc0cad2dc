"""The stored rules by which a complex site's meters are added up."""

import msgspec

from gridwarden_analytics.errors import quoted
from gridwarden_analytics.settlement.arrangements import check_site
from gridwarden_analytics.settlement.site import ComplexSite
from gridwarden_control import InputError
from gridwarden_protocol.messages import FeederMeterStatus
from gridwarden_twin.store.database import Db, Row
from gridwarden_twin.store.schema import aggregations
from gridwarden_twin.studies.half_hours import MAIN_METER


class Aggregation(msgspec.Struct):
    """`meters` is what the gateway last reported."""

    description: ComplexSite | None
    meters: list[FeederMeterStatus]
    warnings: list[str]


async def describe(db: Db, site: Row) -> Aggregation:
    return _reviewed(site, await stored_rules(db, site.id))


async def stored_rules(db: Db, site_id: str) -> ComplexSite | None:
    found = await db.execute(aggregations.select().where(aggregations.c.site_id == site_id))
    return msgspec.convert(row.body, ComplexSite) if (row := found.first()) else None


async def store_rules(db: Db, site: Row, body: ComplexSite) -> Aggregation:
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
    await remove_rules(db, site.id)
    stored = aggregations.insert().values(site_id=site.id, body=msgspec.to_builtins(body))
    await db.execute(stored)
    return reviewed


async def remove_rules(db: Db, site_id: str) -> None:
    await db.execute(aggregations.delete().where(aggregations.c.site_id == site_id))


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
