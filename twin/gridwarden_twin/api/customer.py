"""The customer's routes. A customer's token shows one site, and no other."""

import time
from typing import Literal

import sqlalchemy as sa

from gridwarden_ciu.view import CUSTOMER_EVENTS, customer_view
from gridwarden_control.events import iso_time
from gridwarden_control.parsing import Strict
from gridwarden_protocol.messages import MOST_MESSAGES, Json
from gridwarden_twin.api.routes import CUSTOMERS, Call, Done, Routes
from gridwarden_twin.api.sites import is_online
from gridwarden_twin.orders import Draft, Recipient, issue
from gridwarden_twin.store.schema import deliveries, events, orders

routes = Routes()
# A supply must not switch long after its customer has given up waiting.
COMMAND_LIFETIME_S = 120


class OwnCommand(Strict, frozen=True):
    do: Literal["disconnect", "reconnect", "reset"]


@routes.on("GET", "/ciu", CUSTOMERS)
async def get_own_site(call: Call) -> Json:
    """Read the site's status, with its messages and events, newest first."""
    site = await call.site(call.caller.site_id)
    sent = (
        sa.select(orders.c.issued_s, orders.c.body)
        .join(deliveries, deliveries.c.order_id == orders.c.id)
        .where(deliveries.c.site_id == site.id, deliveries.c.state != "cancelled")
        .where(orders.c.kind == "message")
        .order_by(orders.c.number.desc())
    )
    messages = [
        {"time": iso_time(issued_s), "by": "utility", "text": body["text"], "kind": body["kind"]}
        for issued_s, body in await call.db.execute(sent.limit(MOST_MESSAGES))
    ]
    latest = sa.select(events.c.body).where(events.c.site_id == site.id)
    latest = latest.order_by(events.c.number.desc()).limit(CUSTOMER_EVENTS)
    history = list(await call.db.scalars(latest))[::-1]
    status = {**(site.status or {}), "id": site.id, "online": is_online(site)}
    return customer_view(status, messages, history)


@routes.on("POST", "/ciu/commands", CUSTOMERS, 202)
async def send_own_command(call: Call, body: OwnCommand) -> Done:
    """Disconnect, reconnect or reset as the customer. The site's events show what came of it."""
    site, fields = await call.site(call.caller.site_id), {"do": body.do}
    draft = Draft(fields, time.time() + COMMAND_LIFETIME_S, call.caller.name, "customer")
    return Done(await issue(call.db, draft, [Recipient(site.id, as_group=False)]))
