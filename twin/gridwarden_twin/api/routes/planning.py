"""Before an order is sent: whom it would reach, and which windows are already booked."""

from gridwarden_twin.api.framework.routing import STAFF, Call, Routes
from gridwarden_twin.fleet.history import Period
from gridwarden_twin.orders.tracking import Calendar, window_calendar
from gridwarden_twin.studies.impact import Impact, Proposal, impact

routes = Routes()
MOST_DAYS = 62


@routes.on("GET", "/impact", STAFF)
async def get_impact(call: Call, query: Proposal) -> Impact:
    """Count the sites that these targets name, their power now, and what lies above a limit."""
    return await impact(call.db, query)


@routes.on("GET", "/calendar", STAFF)
async def get_calendar(call: Call, query: Period) -> Calendar:
    """List the windows that overlap a period, at the times that were asked for, up to 500."""
    return await window_calendar(call.db, query.span(MOST_DAYS))
