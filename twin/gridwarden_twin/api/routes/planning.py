"""Before an order is sent: whom it would reach, and which windows are already booked."""

from collections.abc import Sequence
from itertools import islice

import msgspec
import sqlalchemy as sa

from gridwarden_control.parsing import parse_time_s
from gridwarden_control.readings import Direction
from gridwarden_control.settings import DemandLimit
from gridwarden_twin.api.framework.routing import STAFF, Call, Routes
from gridwarden_twin.api.routes.orders import Order, with_states
from gridwarden_twin.api.routes.readings import Period
from gridwarden_twin.fleet.presence import is_online
from gridwarden_twin.fleet.targets import (
    Percent,
    Recipient,
    Targets,
    check_targets,
    share_of_rating_kw,
    targeted,
)
from gridwarden_twin.store.database import Row
from gridwarden_twin.store.schema import orders, sites

routes = Routes()
MOST_DAYS = 62
MOST_WINDOWS = 500


class Proposal(Targets, frozen=True, kw_only=True):
    import_kw: DemandLimit | None = None
    export_kw: DemandLimit | None = None
    import_percent: Percent | None = None
    export_percent: Percent | None = None


class Flow(msgspec.Struct):
    """At the sites that are online, by their latest readings. It is not a forecast."""

    now_kw: float
    switched_kw: float  # the part of it at sites with a load switch, which alone obey a limit
    over_sites: int
    over_kw: float


class Impact(msgspec.Struct, kw_only=True):
    sites: int
    offline: int
    without_switch: int
    rated_kw: float
    importing: Flow
    exporting: Flow


class Calendar(msgspec.Struct):
    items: list[Order]
    is_complete: bool


@routes.on("GET", "/impact", STAFF)
async def get_impact(call: Call, query: Proposal) -> Impact:
    """Count the sites that these targets name, their power now, and what lies above a limit."""
    await check_targets(call.db, query)
    wanted = sites.c["id", "rated_kw", "power_kw", "has_switch", "offline_at_s"]
    rows = (await call.db.execute(sa.select(*wanted).where(sites.c.id.in_(targeted(query))))).all()
    online = [row for row in rows if is_online(row)]
    return Impact(
        sites=len(rows),
        offline=len(rows) - len(online),
        without_switch=sum(row.has_switch is False for row in rows),
        rated_kw=sum(row.rated_kw or 0 for row in rows),
        importing=_flow(online, "import", query.import_kw, query.import_percent),
        exporting=_flow(online, "export", query.export_kw, query.export_percent),
    )


@routes.on("GET", "/calendar", STAFF)
async def get_calendar(call: Call, query: Period) -> Calendar:
    """List the windows that overlap a period, at the times that were asked for, up to 500."""
    span = query.span(MOST_DAYS)
    unfinished = orders.select().where(orders.c.kind == "window", orders.c.expires_s > span.start_s)
    rows = await call.db.execute(unfinished.order_by(orders.c.expires_s, orders.c.number))
    begun = (row for row in rows if parse_time_s(row.body["start"]) < span.end_s)
    found = list(islice(begun, MOST_WINDOWS + 1))
    return Calendar(await with_states(call.db, found[:MOST_WINDOWS]), len(found) <= MOST_WINDOWS)


def _flow(
    online: Sequence[Row], way: Direction, limit_kw: float | None, percent: float | None
) -> Flow:
    sign, flow = 1 if way == "import" else -1, Flow(0, 0, 0, 0)
    for site in online:
        kw = max(0.0, sign * (site.power_kw or 0))
        flow.now_kw += kw
        if not site.has_switch:
            continue
        flow.switched_kw += kw
        own_kw = limit_kw
        if percent:
            own_kw = share_of_rating_kw(percent, Recipient(site.id, False, site.rated_kw))
        if own_kw and kw > own_kw:
            flow.over_sites += 1
            flow.over_kw += kw - own_kw
    return flow
