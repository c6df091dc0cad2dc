"""A complex site: the rules by which its meters are added up, and the half hours that result."""

from gridwarden_analytics.settlement.site import ComplexSite
from gridwarden_twin.api.framework.routing import INSTALLERS, STAFF, Call, Done, Routes
from gridwarden_twin.studies import aggregation
from gridwarden_twin.studies.aggregation import Aggregation
from gridwarden_twin.studies.half_hours import HalfHours, SettlementDays, half_hours
from gridwarden_twin.studies.process_pool import run_study
from gridwarden_webkit.http import Problem

routes = Routes()


@routes.on("GET", "/sites/{id}/aggregation", STAFF)
async def get_aggregation(call: Call) -> Aggregation:
    """Read a site's channels and rules, and the state of its feeder meters."""
    return await aggregation.describe(call.db, await call.site())


@routes.on("PUT", "/sites/{id}/aggregation", INSTALLERS)
async def set_aggregation(call: Call, body: ComplexSite) -> Aggregation:
    """Store a site's channels and rules. A channel's `meter_id` names a meter in the site file."""
    return await aggregation.store_rules(call.db, await call.site(), body)


@routes.on("DELETE", "/sites/{id}/aggregation", INSTALLERS)
async def remove_aggregation(call: Call) -> Done:
    """Remove a site's channels and rules. Its meters' readings stay."""
    site = await call.site()
    await aggregation.remove_rules(call.db, site.id)
    return Done(site.id)


@routes.on("GET", "/sites/{id}/half-hours", STAFF)
async def get_half_hours(call: Call, query: SettlementDays) -> HalfHours:
    """Read gross import and export for each half hour, by the rules that are stored now."""
    site = await call.site()
    if not (described := await aggregation.stored_rules(call.db, site.id)):
        raise Problem(404, "no_aggregation", f"No rule is stored for {site.id}. Store one first.")
    return await run_study(call.twin.database, half_hours, site.id, described, query)
