"""The customer's routes. A customer's token shows one site, from when it was handed over."""

from typing import Literal

import msgspec
import sqlalchemy as sa

from gridwarden_ciu import view
from gridwarden_control import Refused
from gridwarden_control.durations import DAY_S
from gridwarden_control.events import iso_time
from gridwarden_control.parsing import Strict
from gridwarden_protocol.messages import MOST_MESSAGES, Json
from gridwarden_twin import clock
from gridwarden_twin.api.framework.routing import CUSTOMERS, Call, Done, Routes, Select
from gridwarden_twin.api.routes.phones import calling_phone_id
from gridwarden_twin.fleet import history
from gridwarden_twin.fleet.handover import happened_since
from gridwarden_twin.fleet.presence import is_online
from gridwarden_twin.fleet.targets import Recipient
from gridwarden_twin.orders import Draft, issue
from gridwarden_twin.store.database import Row
from gridwarden_twin.store.schema import deliveries, events, orders, sites

routes = Routes()
# A supply must not switch long after its customer has given up waiting.
COMMAND_LIFETIME_S = 120
# A site takes its orders in turn, so a flood of these would hold back the utility's.
MOST_WAITING = 5
SEARCHED_EVENTS = 1000


class OwnCommand(Strict, frozen=True):
    do: Literal["disconnect", "reconnect", "reset"]


class OwnOutcome(msgspec.Struct, omit_defaults=True):
    """`state` is pending, applied, refused, cancelled or expired."""

    state: str
    reason: str | None = None
    detail: str | None = None


@routes.on("GET", "/ciu", CUSTOMERS)
async def get_own_site(call: Call) -> Json:
    """Read the site's status, its age in seconds, and its messages, newest first."""
    site = await call.own_site()
    stands = deliveries.c.state != "cancelled", deliveries.c.withdrawn_s.is_(None)
    sent = _own_orders(call, orders.c.kind == "message", *stands)
    rows = await call.db.execute(sent.order_by(orders.c.number.desc()).limit(MOST_MESSAGES))
    source = view.Source("twin", site.name or site.id, False, None, calling_phone_id(call))
    status: Json = {}
    if (site.heard_s or 0) > (site.handed_over_s or 0):
        status, age_s = site.status or {}, round(max(0, clock.now_s() - site.heard_s), 1)
        source = source._replace(online=is_online(site), age_s=age_s)
    return view.customer_view(status | {"id": site.id}, source, [*map(_message, rows)])


@routes.on("GET", "/ciu/events", CUSTOMERS)
async def list_own_events(call: Call) -> view.OwnEvents:
    """List the latest events that concern the customer, newest first."""
    site = await call.own_site()
    # Moves between states 1 and 2 can outnumber everything else a hundred to one.
    notable = sa.type_coerce(events.c.body, sa.Text).not_like('%"type":"cls_state"%')
    latest = sa.select(*events.c["body", "stored_s"]).where(events.c.site_id == site.id, notable)
    latest = latest.where(events.c.stored_s >= (site.handed_over_s or 0))
    latest = latest.order_by(events.c.number.desc()).limit(SEARCHED_EVENTS)
    found = await call.db.execute(latest)
    return view.own_events(
        one.body for one in found if happened_since(one.body, site.handed_over_s, one.stored_s)
    )


@routes.on("GET", "/ciu/usage", CUSTOMERS)
async def get_own_usage(call: Call) -> view.Usage:
    """Read eight days of energy, as [start_s, import_kwh, export_kwh, measured_s]."""
    site, now_s = await call.own_site(), clock.now_s()
    span = history.Span(max(now_s - view.USAGE_S, site.handed_over_s or 0), now_s + DAY_S)
    return view.usage(await history.intervals(call.db, site.id, span), now_s)


@routes.on("POST", "/ciu/messages/{id}/read", CUSTOMERS)
async def mark_message_read(call: Call) -> Done:
    """Say that a message has been read. Its delivery's stage becomes `read`."""
    site = await call.own_site()
    message = await _own_order(call, orders.c.kind == "message")
    own = deliveries.c.order_id == message.id, deliveries.c.site_id == site.id
    await call.db.execute(deliveries.update().where(*own).values(stage="read"))
    return Done(message.id)


@routes.on("POST", "/ciu/commands", CUSTOMERS, 202)
async def send_own_command(call: Call, body: OwnCommand) -> Done:
    """Disconnect, reconnect or reset as the customer. It lapses unless it arrives in 2 minutes."""
    site, fields = await call.own_site(), {"do": body.do}
    is_pending = (deliveries.c.listed == sa.true()) & (deliveries.c.state == "pending")
    waiting = is_pending, orders.c.expires_s > clock.now_s()
    unanswered = await call.db.execute(_own_orders(call, orders.c.party == "customer", *waiting))
    if len(unanswered.all()) >= MOST_WAITING:
        raise Refused("too_many_commands", "The site has yet to answer the last few. Wait for it.")
    draft = Draft(fields, clock.now_s() + COMMAND_LIFETIME_S, call.principal.name, "customer")
    return Done(await issue(call.db, draft, [Recipient(site.id, as_group=False)]))


@routes.on("GET", "/ciu/commands/{id}", CUSTOMERS)
async def get_own_command(call: Call) -> OwnOutcome:
    """Read what came of one of the customer's commands."""
    order = await _own_order(call, orders.c.party == "customer")
    if order.state == "pending" and order.expires_s < clock.now_s():
        return OwnOutcome("expired")
    return OwnOutcome(order.state, **order.why or {})


def _own_orders(call: Call, *conditions: sa.ColumnElement[bool]) -> Select:
    return (
        sa.select(orders, *deliveries.c["state", "why", "stage"])
        .join(deliveries, deliveries.c.order_id == orders.c.id)
        .join(sites, sites.c.id == deliveries.c.site_id)
        .where(deliveries.c.site_id == call.principal.own_site_id, *conditions)
        .where(orders.c.issued_s >= sa.func.coalesce(sites.c.handed_over_s, 0))
    )


async def _own_order(call: Call, kind: sa.ColumnElement[bool]) -> Row:
    found = await call.db.execute(_own_orders(call, orders.c.id == call.id, kind))
    return call.found(found.first(), "order")


def _message(order: Row) -> Json:
    sent = {"id": order.id, "time": iso_time(order.issued_s), "by": "utility"}
    text, kind = order.body["text"], order.body["kind"]
    return sent | {"text": text, "kind": kind, "read": order.stage == "read"}
