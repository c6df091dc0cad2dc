"""Adding, listing and removing webhooks, and queueing their calls by hand."""

import secrets
from typing import Annotated

import msgspec
import sqlalchemy as sa
from msgspec import Meta

from gridwarden_control import Refused
from gridwarden_control.events import iso_time
from gridwarden_control.parsing import Strict
from gridwarden_twin import clock
from gridwarden_twin.config.webhook_reach import AddressPolicy
from gridwarden_twin.errors import found
from gridwarden_twin.fleet.alerts import queue_calls
from gridwarden_twin.store.database import Db, Row
from gridwarden_twin.store.schema import webhook_calls, webhooks
from gridwarden_twin.webhooks.delivery import new_secret

MOST_WEBHOOKS = 20


class NewWebhook(Strict, frozen=True, kw_only=True):
    url: Annotated[
        str, Meta(pattern=r"^[!-~]{1,2000}\Z", description="a URL in ASCII, with no spaces")
    ]


class AddedWebhook(msgspec.Struct):
    id: str
    url: str
    secret: str


class Webhook(msgspec.Struct, kw_only=True):
    """`waiting` calls will be tried again. `failed` ones have run out of retries."""

    id: str
    url: str
    waiting: int
    failed: int
    last_error: str | None


async def add(db: Db, new: NewWebhook, reach: AddressPolicy) -> AddedWebhook:
    reach.check(new.url)
    if len((await db.scalars(sa.select(webhooks.c.id))).all()) >= MOST_WEBHOOKS:
        raise Refused("too_many_webhooks", f"There are {MOST_WEBHOOKS} already. Remove one first.")
    added = AddedWebhook(secrets.token_hex(6), new.url, new_secret())
    await db.execute(webhooks.insert().values(msgspec.structs.asdict(added)))
    return added


async def listed(db: Db) -> list[Webhook]:
    rows = (await db.execute(webhooks.select().order_by(webhooks.c.id))).all()
    return [await _describe(db, row) for row in rows]


async def remove(db: Db, webhook_id: str) -> None:
    hook = await _webhook(db, webhook_id)
    await db.execute(webhook_calls.delete().where(webhook_calls.c.webhook_id == hook.id))
    await db.execute(webhooks.delete().where(webhooks.c.id == hook.id))


async def queue_test(db: Db, webhook_id: str) -> None:
    hook = await _webhook(db, webhook_id)
    await queue_calls(db, [hook.id], [{"type": "test", "time": iso_time(clock.now_s())}])


async def retry(db: Db, webhook_id: str) -> None:
    hook = await _webhook(db, webhook_id)
    tried = webhook_calls.c.webhook_id == hook.id, webhook_calls.c.attempts > 0
    await db.execute(webhook_calls.update().where(*tried).values(attempts=0, due_s=clock.now_s()))


async def _webhook(db: Db, webhook_id: str) -> Row:
    hook = (await db.execute(webhooks.select().where(webhooks.c.id == webhook_id))).first()
    return found(hook, "webhook", webhook_id)


async def _describe(db: Db, hook: Row) -> Webhook:
    own, error = webhook_calls.c.webhook_id == hook.id, webhook_calls.c.last_error
    counts = sa.select(sa.func.count(), sa.func.count(webhook_calls.c.due_s)).where(own)
    calls, waiting = (await db.execute(counts)).one()
    errors = sa.select(error).where(own, error.is_not(None))
    last_error = await db.scalar(errors.order_by(webhook_calls.c.number.desc()).limit(1))
    return Webhook(
        id=hook.id, url=hook.url, waiting=waiting, failed=calls - waiting, last_error=last_error
    )
