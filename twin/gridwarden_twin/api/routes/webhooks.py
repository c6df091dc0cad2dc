"""Webhooks: the addresses that are told of every alert."""

import secrets
from typing import Annotated

import msgspec
import sqlalchemy as sa
from msgspec import Meta

from gridwarden_control import Refused
from gridwarden_control.events import iso_time
from gridwarden_control.parsing import Strict
from gridwarden_twin import clock
from gridwarden_twin.api.framework.routing import ADMINS, Call, Done, Page, Routes
from gridwarden_twin.fleet.alerts import queue_calls
from gridwarden_twin.store.database import Db, Row
from gridwarden_twin.store.schema import webhook_calls, webhooks
from gridwarden_twin.webhooks.delivery import new_secret

routes = Routes()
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


@routes.on("POST", "/webhooks", ADMINS, 201)
async def add_webhook(call: Call, body: NewWebhook) -> AddedWebhook:
    """Add a webhook. The secret that signs its calls is shown this once."""
    call.twin.webhook_reach.check(body.url)
    if len((await call.db.scalars(sa.select(webhooks.c.id))).all()) >= MOST_WEBHOOKS:
        raise Refused("too_many_webhooks", f"There are {MOST_WEBHOOKS} already. Remove one first.")
    added = AddedWebhook(secrets.token_hex(6), body.url, new_secret())
    await call.db.execute(webhooks.insert().values(msgspec.structs.asdict(added)))
    return added


@routes.on("GET", "/webhooks", ADMINS)
async def list_webhooks(call: Call) -> Page[Webhook]:
    """List webhooks, with the calls that have not got through."""
    rows = (await call.db.execute(webhooks.select().order_by(webhooks.c.id))).all()
    return Page([await _describe(call.db, row) for row in rows], None)


@routes.on("DELETE", "/webhooks/{id}", ADMINS)
async def remove_webhook(call: Call) -> Done:
    """Remove a webhook, and its calls."""
    hook = await _webhook(call)
    await call.db.execute(webhook_calls.delete().where(webhook_calls.c.webhook_id == hook.id))
    await call.db.execute(webhooks.delete().where(webhooks.c.id == hook.id))
    return Done(hook.id)


@routes.on("POST", "/webhooks/{id}/test", ADMINS, 202)
async def try_webhook(call: Call) -> Done:
    """Queue a call of the type `test`."""
    hook = await _webhook(call)
    await queue_calls(call.db, [hook.id], [{"type": "test", "time": iso_time(clock.now_s())}])
    return Done(hook.id)


@routes.on("POST", "/webhooks/{id}/retry", ADMINS, 202)
async def retry_webhook(call: Call) -> Done:
    """Make every call that is waiting, or has failed, again now."""
    hook = await _webhook(call)
    tried = webhook_calls.c.webhook_id == hook.id, webhook_calls.c.attempts > 0
    await call.db.execute(
        webhook_calls.update().where(*tried).values(attempts=0, due_s=clock.now_s())
    )
    return Done(hook.id)


async def _webhook(call: Call) -> Row:
    found = await call.db.execute(webhooks.select().where(webhooks.c.id == call.id))
    return call.found(found.first(), "webhook")


async def _describe(db: Db, hook: Row) -> Webhook:
    own, error = webhook_calls.c.webhook_id == hook.id, webhook_calls.c.last_error
    counts = sa.select(sa.func.count(), sa.func.count(webhook_calls.c.due_s)).where(own)
    calls, waiting = (await db.execute(counts)).one()
    errors = sa.select(error).where(own, error.is_not(None))
    last_error = await db.scalar(errors.order_by(webhook_calls.c.number.desc()).limit(1))
    return Webhook(
        id=hook.id, url=hook.url, waiting=waiting, failed=calls - waiting, last_error=last_error
    )
