"""Each phone's subscription, and what became of its last notification."""

from typing import Literal

import msgspec

from gridwarden_control import Refused
from gridwarden_control.events import iso_time
from gridwarden_twin.auth.phones import (
    paired,
    phone_id_of,
)
from gridwarden_twin.auth.principal import Principal
from gridwarden_twin.errors import found
from gridwarden_twin.store.database import Db, Row
from gridwarden_twin.store.schema import phones, pushes
from gridwarden_twin.webpush import queue, subscriptions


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


async def listed(db: Db, site_id: str) -> list[Phone]:
    own = paired(phones.c.site_id == site_id).order_by(phones.c.paired_s)
    return [await _describe(db, row) for row in (await db.execute(own)).all()]


async def subscribe(db: Db, principal: Principal, subscription: subscriptions.Subscription) -> str:
    """Queues a test, and returns the phone's id."""
    phone = await _own_phone(db, principal)
    subscriptions.check(subscription)
    await _set_subscription(db, phone, msgspec.to_builtins(subscription))
    await queue.queue_test(db, phone)
    return str(phone.id)


async def unsubscribe(db: Db, principal: Principal) -> str:
    """Returns the phone's id."""
    phone = await _own_phone(db, principal)
    await _set_subscription(db, phone, None)
    return str(phone.id)


async def confirm_shown(db: Db, receipt: str) -> str:
    """Returns the phone's id. The receipt is a secret, so an error does not quote it."""
    shown = pushes.update().where(pushes.c.receipt == receipt).values(state="shown", due_s=None)
    phone_id: str | None = await db.scalar(shown.returning(pushes.c.phone_id))
    return found(phone_id, "notification")


async def _own_phone(db: Db, principal: Principal) -> Row:
    if phone := (await db.execute(paired(phones.c.id == phone_id_of(principal)))).first():
        return phone
    raise Refused("not_paired", "Notifications go to a paired phone. Pair this one first.")


async def _set_subscription(db: Db, phone: Row, subscription: object) -> None:
    own = phones.update().where(phones.c.id == phone.id)
    await db.execute(own.values(subscription=subscription))


async def _describe(db: Db, phone: Row) -> Phone:
    latest = pushes.select().where(pushes.c.phone_id == phone.id).order_by(pushes.c.number.desc())
    push = (await db.execute(latest.limit(1))).first()
    last = LastPush(iso_time(push.queued_s), push.type, push.state) if push else None
    return Phone(phone.id, phone.name, iso_time(phone.paired_s), bool(phone.subscription), last)
