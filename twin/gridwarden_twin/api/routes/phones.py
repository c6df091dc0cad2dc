"""Pairing customers' phones, and their subscriptions to Web Push."""

from typing import Annotated, Literal

import msgspec
import sqlalchemy as sa
from msgspec import Meta

from gridwarden_ciu.pairing import NewPhone, PairedPhone, Pairing
from gridwarden_control import Refused
from gridwarden_control.events import iso_time
from gridwarden_control.parsing import Strict
from gridwarden_twin.api.framework.routing import (
    ANYONE,
    CUSTOMERS,
    STAFF,
    WRITERS,
    Call,
    Done,
    Page,
    Routes,
)
from gridwarden_twin.auth.phones import BY_STAFF, PHONE_PREFIX, invite, pair, paired, unpair
from gridwarden_twin.store.database import Row
from gridwarden_twin.store.schema import phones, pushes
from gridwarden_twin.webpush import queue, sender, subscriptions

routes = Routes()


class LastPush(msgspec.Struct):
    """`accepted` is the push service's word, and no proof of delivery. `shown` is the phone's."""

    time: str
    type: str
    state: Literal["queued", "accepted", "shown", "failed"]


class Phone(msgspec.Struct):
    id: str
    name: str
    paired: str
    subscribed: bool
    last_push: LastPush | None


class PushKey(msgspec.Struct):
    key: str


class NewSubscription(Strict, frozen=True):
    subscription: subscriptions.Subscription


class Receipt(Strict, frozen=True):
    secret: Annotated[str, Meta(pattern=r"^[A-Za-z0-9_-]{1,40}\Z", description="a receipt")]


@routes.on("POST", "/sites/{id}/pairings", WRITERS, 201)
async def add_pairing(call: Call) -> Pairing:
    """Make a code that pairs one phone with a site, within ten minutes."""
    return await invite(call.db, await call.site(), call.twin.url, BY_STAFF)


@routes.on("GET", "/sites/{id}/phones", STAFF)
async def list_phones(call: Call) -> Page[Phone]:
    """List a site's phones, each with what became of its last notification."""
    return await _phones_of(call, (await call.site()).id)


@routes.on("DELETE", "/phones/{id}", WRITERS)
async def unpair_phone(call: Call) -> Done:
    """Unpair a phone at once."""
    return await _unpair(call)


@routes.on("POST", "/ciu/pairings", CUSTOMERS, 201)
async def add_own_pairing(call: Call) -> Pairing:
    """Make a code that pairs one more phone with the customer's site, within ten minutes."""
    return await invite(call.db, await call.own_site(), call.twin.url, call.principal.id)


@routes.on("POST", "/ciu/phones", ANYONE, 201)
async def pair_phone(call: Call, body: NewPhone) -> PairedPhone:
    """Exchange a pairing's code for a token of the phone's own. It is shown this once."""
    return await pair(call.db, body)


@routes.on("GET", "/ciu/phones", CUSTOMERS)
async def list_own_phones(call: Call) -> Page[Phone]:
    """List the phones that are paired with the customer's site."""
    return await _phones_of(call, call.principal.own_site_id)


@routes.on("DELETE", "/ciu/phones/{id}", CUSTOMERS)
async def unpair_own_phone(call: Call) -> Done:
    """Unpair one of the customer's phones at once."""
    return await _unpair(call, phones.c.site_id == call.principal.own_site_id)


@routes.on("GET", "/ciu/push", CUSTOMERS)
async def get_push_key(call: Call) -> PushKey:
    """Read the key that a browser needs to subscribe."""
    return PushKey(sender.public_key(call.twin))


@routes.on("PUT", "/ciu/push", CUSTOMERS)
async def subscribe(call: Call, body: NewSubscription) -> Done:
    """Send this phone its site's warnings and disconnections, starting with a test."""
    phone = await _calling_phone(call)
    subscriptions.check(body.subscription)
    await _set_subscription(call, phone, msgspec.to_builtins(body.subscription))
    await queue.queue_test(call.db, phone)
    return Done(phone.id)


@routes.on("DELETE", "/ciu/push", CUSTOMERS)
async def unsubscribe(call: Call) -> Done:
    """Stop sending to this phone."""
    phone = await _calling_phone(call)
    await _set_subscription(call, phone, None)
    return Done(phone.id)


@routes.on("POST", "/ciu/receipts", ANYONE)
async def confirm_push(call: Call, body: Receipt) -> Done:
    """Say that a notification was shown, by the secret that only its phone could decrypt."""
    shown = pushes.update().where(pushes.c.receipt == body.secret).values(state="shown", due_s=None)
    phone_id = await call.db.scalar(shown.returning(pushes.c.phone_id))
    return Done(call.found(phone_id, "notification"))


def calling_phone_id(call: Call) -> str | None:
    prefix, is_phone, phone_id = call.principal.id.partition(PHONE_PREFIX)
    return phone_id if is_phone and not prefix else None


async def _calling_phone(call: Call) -> Row:
    if phone := (await call.db.execute(paired(phones.c.id == calling_phone_id(call)))).first():
        return phone
    raise Refused("not_paired", "Notifications go to a paired phone. Pair this one first.")


async def _set_subscription(call: Call, phone: Row, subscription: object) -> None:
    own = phones.update().where(phones.c.id == phone.id)
    await call.db.execute(own.values(subscription=subscription))


async def _unpair(call: Call, *conditions: sa.ColumnElement[bool]) -> Done:
    found = await call.db.execute(paired(phones.c.id == call.id, *conditions))
    await unpair(call.db, call.found(found.first(), "phone"))
    return Done(call.id)


async def _phones_of(call: Call, site_id: str | None) -> Page[Phone]:
    own = paired(phones.c.site_id == site_id).order_by(phones.c.paired_s)
    return Page([await _describe(call, row) for row in (await call.db.execute(own)).all()], None)


async def _describe(call: Call, phone: Row) -> Phone:
    latest = pushes.select().where(pushes.c.phone_id == phone.id).order_by(pushes.c.number.desc())
    push = (await call.db.execute(latest.limit(1))).first()
    last = LastPush(iso_time(push.queued_s), push.type, push.state) if push else None
    return Phone(phone.id, phone.name, iso_time(phone.paired_s), bool(phone.subscription), last)
