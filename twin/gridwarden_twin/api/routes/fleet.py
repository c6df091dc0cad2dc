"""Searching the fleet."""

from gridwarden_twin.api.framework.routing import STAFF, Call, Routes
from gridwarden_twin.fleet.overview import Fleet, FleetFilter, overview

routes = Routes()


@routes.on("GET", "/fleet", STAFF)
async def get_fleet(call: Call, query: FleetFilter) -> Fleet:
    """Search the fleet, and count it by condition. Each site counts once, under its worst."""
    return await overview(call.db, query)
