"""A network operator's envelopes: sending a file of them, and finding the sites that lack one."""

import msgspec
import sqlalchemy as sa

from gridwarden_analytics.zones import zone_named
from gridwarden_control.events import iso_time
from gridwarden_control.readings import Direction
from gridwarden_control.settings import Name
from gridwarden_twin import clock
from gridwarden_twin.api.framework.routing import MIB, OPERATORS, STAFF, Call, Label, Limit, Routes
from gridwarden_twin.api.routes.sending import Sent, send
from gridwarden_twin.fleet.targets import Recipient, Targets, check_targets, lock_sites, targeted
from gridwarden_twin.imports.envelope.options import USUAL_SOURCE, Day, EnvelopeOptions, day_named
from gridwarden_twin.imports.envelope.order import EnvelopeOrder, LimitRange, prepare_order
from gridwarden_twin.orders.missing import Shortfall, Wanted, rest_of_day, shortfalls, usual_sites
from gridwarden_twin.store.schema import sites

routes = Routes()
LARGEST_ENVELOPE = 64 * MIB


class SentEnvelope(Sent, kw_only=True):
    """`steps` counts those of all sites. `assumed` says how the file was read."""

    source: str
    steps: int
    start: str
    end: str
    ranges: list[LimitRange]
    assumed: list[str]
    unused_columns: list[str]


class MissingQuery(Targets, frozen=True, kw_only=True):
    """`timezone` is the twin's unless it is given."""

    source: Name = USUAL_SOURCE
    day: Day = "tomorrow"
    timezone: Label | None = None
    direction: Direction | None = None
    after: Label = ""
    limit: Limit = 1000


class Missing(msgspec.Struct):
    """`sites` counts all that should have steps from `start` to `end`."""

    items: list[Shortfall]
    next: str | None
    start: str
    end: str
    sites: int


@routes.on("POST", "/imports/envelope", OPERATORS, 201, prepare_order, LARGEST_ENVELOPE)
async def import_envelope(call: Call, body: EnvelopeOrder, query: EnvelopeOptions) -> SentEnvelope:
    """Send each site its own steps from a CSV or xlsx file, as one order.

    The file has a row for each site and step, or a row for each site and a column for each step.
    With `dry_run`, learn first how it would be read.
    """
    locked = await lock_sites(call.db, body.site_ids)
    to = [Recipient(site.id, False, site.rated_kw) for site in locked]
    sent = await send(call.db, body.draft._replace(by=call.caller.name), to, body.seen)
    sent.notes = [*sent.notes, *body.warnings]
    return SentEnvelope(**msgspec.structs.asdict(sent), **body.summary._asdict())


@routes.on("GET", "/limits/missing", STAFF)
async def list_missing(call: Call, query: MissingQuery) -> Missing:
    """List the sites that lack a source's steps for a day, or have not yet accepted them.

    With no targets, it looks at the sites that have had that source in the last week.
    """
    zone = zone_named(query.timezone or call.twin.locality.timezone)
    day = day_named(query.day, zone, clock.now_s())
    wanted = Wanted(query.source, rest_of_day(day, zone), query.direction)
    if query.sites or query.groups or query.feeders:
        await check_targets(call.db, query)
        named = sa.select(sites.c.id).where(sites.c.id.in_(targeted(query)))
        expected = list(await call.db.scalars(named))
    else:
        expected = await usual_sites(call.db, query.source)
    items, following = [], None
    async for one in shortfalls(call.db, wanted, sorted(s for s in expected if s > query.after)):
        items.append(one)
        if len(items) == query.limit:
            following = str(call.request.rel_url.update_query(after=one.site))
            break
    start, end = (iso_time(edge_s, zone) for edge_s in wanted.span)
    return Missing(items, following, start, end, len(expected))
