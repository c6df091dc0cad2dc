"""Before a window: what it would do, and whom to ask. After it: what it did."""

from typing import Annotated

import msgspec
import sqlalchemy as sa
from msgspec import Meta

from gridwarden_control import InputError
from gridwarden_control.commands import Moment
from gridwarden_control.parsing import Strict, parse_time_s
from gridwarden_control.readings import Direction
from gridwarden_control.settings import DemandLimit, Name
from gridwarden_twin.api.framework.routing import OPERATORS, STAFF, Call, PagingById, Routes
from gridwarden_twin.api.routes.sending import NewWindow, SentWindow, draft_window, issue_window
from gridwarden_twin.fleet.targets import Recipient, recipients
from gridwarden_twin.orders import as_told
from gridwarden_twin.store.schema import deliveries, orders
from gridwarden_twin.studies.dependable import Dependable, Doubts, dependable
from gridwarden_twin.studies.plan import DispatchPlan, Need, plan
from gridwarden_twin.studies.preview import Preview, TrialWindow, preview
from gridwarden_twin.studies.process_pool import apart
from gridwarden_twin.studies.response import Measured
from gridwarden_twin.studies.subjects import MOST_SITES

routes = Routes()
LATE_MIN = 5


class SiteLimit(Strict, frozen=True, kw_only=True):
    site: Name
    limit_kw: DemandLimit
    end: Moment


class NewDispatch(Strict, frozen=True, kw_only=True):
    start: Moment
    direction: Direction = "import"
    short_notice: bool = False
    sites: Annotated[tuple[SiteLimit, ...], Meta(min_length=1, max_length=MOST_SITES)]


class SiteResponse(Measured, kw_only=True):
    site: str


class WindowResponse(msgspec.Struct, kw_only=True):
    """The totals are of all measured sites, whichever page of them `items` holds."""

    sites: int
    measured: int
    waiting: int  # not yet looked at
    asked_kw: float
    delivered_kw: float
    late_sites: int  # by more than 5 min, or for ever
    payback_kwh: float | None
    items: list[SiteResponse]
    next: str | None


@routes.on("GET", "/preview", STAFF)
async def get_preview(call: Call, query: TrialWindow) -> Preview:
    """Run a window over each site's recorded load: the relief to expect, and who would trip."""
    return await apart(call.twin.database, preview, query, call.twin.locality)


@routes.on("GET", "/dispatch", STAFF)
async def plan_dispatch(call: Call, query: Need) -> DispatchPlan:
    """Choose sites, limits and staggered ends that meet a need with a given confidence."""
    return await apart(call.twin.database, plan, query, call.twin.locality)


@routes.on("POST", "/dispatches", OPERATORS, 201)
async def send_dispatch(call: Call, body: NewDispatch) -> SentWindow:
    """Send one restricted window, in which each site has its own limit and its own end."""
    by_site, field = {one.site: one for one in body.sites}, f"{body.direction}_kw"
    if len(by_site) < len(body.sites):
        raise InputError("a site is listed twice. Give each one limit. Nothing was sent.")
    if early := [one.site for one in body.sites if parse_time_s(one.end) <= body.start.timestamp()]:
        raise InputError(f"the end of {early[0]} must be after start. Nothing was sent.")
    window = NewWindow(
        sites=tuple(by_site),
        kind="restricted",
        start=body.start,
        end=max(one.end for one in body.sites),
        short_notice=body.short_notice,
        import_percent=100,  # so that the draft expects each site to have a limit of its own
    )

    def own_fields(to: Recipient) -> dict[str, object]:
        return {field: by_site[to.site_id].limit_kw, "end": by_site[to.site_id].end.isoformat()}

    draft = draft_window(window, call.caller.name)
    draft = draft._replace(body=as_told(draft.body, None), own_fields=own_fields)
    return await issue_window(call.db, window, draft, await recipients(call.db, window))


@routes.on("GET", "/orders/{id}/response", STAFF)
async def get_response(call: Call, query: PagingById) -> WindowResponse:
    """Read what a window delivered at each site, how late, and what was paid back.

    It is measured 10 minutes after its end, and again when two hours of payback are known.
    """
    is_window = sa.select(orders.c.id).where(orders.c.id == call.id, orders.c.kind == "window")
    own = sa.select(*deliveries.c["site_id", "response", "measure_s"]).order_by(
        deliveries.c.site_id
    )
    order_id = call.found(await call.db.scalar(is_window), "window")
    rows = (await call.db.execute(own.where(deliveries.c.order_id == order_id))).all()
    every = [SiteResponse(site=row.site_id, **row.response) for row in rows if row.response]
    measured = [one for one in every if one.delivered_kw is not None]
    paybacks_kwh = [one.payback_kwh for one in measured if one.payback_kwh is not None]
    shown = sorted((one for one in every if one.site > query.after), key=lambda one: one.site)
    following = None
    if shown[query.limit :]:
        following = str(call.request.rel_url.update_query(after=shown[query.limit - 1].site))
    return WindowResponse(
        sites=len(rows),
        measured=len(measured),
        waiting=sum(not row.response and row.measure_s is not None for row in rows),
        asked_kw=round(sum(one.asked_kw or 0 for one in measured), 1),
        delivered_kw=round(sum(one.delivered_kw or 0 for one in measured), 1),
        late_sites=sum(
            one.late_min is None or one.late_min > LATE_MIN for one in measured if one.asked_kw
        ),
        payback_kwh=round(sum(paybacks_kwh), 1) if paybacks_kwh else None,
        items=shown[: query.limit],
        next=following,
    )


@routes.on("GET", "/dependable", STAFF)
async def get_dependable(call: Call, query: Doubts) -> Dependable:
    """Work out the relief that these sites can be depended on for, from their past windows."""
    return await apart(call.twin.database, dependable, query)
