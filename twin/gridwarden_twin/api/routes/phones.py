"""Pairing customers' phones, and their subscriptions to Web Push."""

from typing import Annotated

import msgspec
from msgspec import Meta

from gridwarden_ciu.pairing import NewPhone, PairedPhone, Pairing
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
from gridwarden_twin.auth.phones import BY_STAFF, invite, pair, unpair
from gridwarden_twin.webpush import phones, sender, subscriptions
from gridwarden_twin.webpush.phones import Phone

routes = Routes()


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
    return Page(await phones.listed(call.db, (await call.site()).id), None)


@routes.on("DELETE", "/phones/{id}", WRITERS)
async def unpair_phone(call: Call) -> Done:
    """Unpair a phone at once."""
    await unpair(call.db, call.principal, call.id)
    return Done(call.id)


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
    return Page(await phones.listed(call.db, call.principal.own_site_id), None)


@routes.on("DELETE", "/ciu/phones/{id}", CUSTOMERS)
async def unpair_own_phone(call: Call) -> Done:
    """Unpair one of the customer's phones at once."""
    await unpair(call.db, call.principal, call.id)
    return Done(call.id)


@routes.on("GET", "/ciu/push", CUSTOMERS)
async def get_push_key(call: Call) -> PushKey:
    """Read the key that a browser needs to subscribe."""
    return PushKey(sender.public_key(call.twin))


@routes.on("PUT", "/ciu/push", CUSTOMERS)
async def subscribe(call: Call, body: NewSubscription) -> Done:
    """Send this phone its site's warnings and disconnections, starting with a test."""
    return Done(await phones.subscribe(call.db, call.principal, body.subscription))


@routes.on("DELETE", "/ciu/push", CUSTOMERS)
async def unsubscribe(call: Call) -> Done:
    """Stop sending to this phone."""
    return Done(await phones.unsubscribe(call.db, call.principal))


@routes.on("POST", "/ciu/receipts", ANYONE)
async def confirm_push(call: Call, body: Receipt) -> Done:
    """Say that a notification was shown, by the secret that only its phone could decrypt."""
    return Done(await phones.confirm_shown(call.db, body.secret))
