"""The alerts that stand, and those that have cleared."""

from gridwarden_twin.api.framework.routing import STAFF, Call, Page, Routes
from gridwarden_twin.fleet.alert_list import Alert, AlertFilter, find_alerts

routes = Routes()


@routes.on("GET", "/alerts", STAFF)
async def list_alerts(call: Call, query: AlertFilter) -> Page[Alert]:
    """List alerts, newest first. Unless `state` says otherwise, only those that stand."""
    return call.paged(await find_alerts(call.db, query))
