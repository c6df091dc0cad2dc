"""Which of the sites that should have a day's envelope lack some of it."""

from typing import NamedTuple

import sqlalchemy as sa

from gridwarden_analytics.zones import zone_named
from gridwarden_control.events import iso_time
from gridwarden_control.readings import Direction
from gridwarden_control.settings import Name
from gridwarden_twin import clock
from gridwarden_twin.fleet.targets import Targets, check_targets, targeted
from gridwarden_twin.imports.envelope.options import USUAL_SOURCE, Day, day_named
from gridwarden_twin.orders.missing import Shortfall, Wanted, rest_of_day, shortfalls, usual_sites
from gridwarden_twin.store.database import Db
from gridwarden_twin.store.paging import Label, Limit
from gridwarden_twin.store.schema import sites


class MissingQuery(Targets, frozen=True, kw_only=True):
    """`timezone` is the twin's unless it is given."""

    source: Name = USUAL_SOURCE
    day: Day = "tomorrow"
    timezone: Label | None = None
    direction: Direction | None = None
    after: Label = ""
    limit: Limit = 1000


class Coverage(NamedTuple):
    items: list[Shortfall]
    after: str | None  # the cursor of the following page
    start: str
    end: str
    sites: int


async def find_missing(db: Db, query: MissingQuery, fleet_zone: str) -> Coverage:
    zone = zone_named(query.timezone or fleet_zone)
    day = day_named(query.day, zone, clock.now_s())
    wanted = Wanted(query.source, rest_of_day(day, zone), query.direction)
    if query.sites or query.groups or query.feeders:
        await check_targets(db, query)
        named = sa.select(sites.c.id).where(sites.c.id.in_(targeted(query)))
        expected = list(await db.scalars(named))
    else:
        expected = await usual_sites(db, query.source)
    items, following = [], None
    async for one in shortfalls(db, wanted, sorted(s for s in expected if s > query.after)):
        items.append(one)
        if len(items) == query.limit:
            following = one.site
            break
    start, end = (iso_time(edge_s, zone) for edge_s in wanted.span)
    return Coverage(items, following, start, end, len(expected))
