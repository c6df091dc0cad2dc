"""Makes the queued calls: signed as Standard Webhooks describes, and at least once."""

import asyncio
import base64
import hmac
import secrets
from collections.abc import Sequence
from functools import partial

import aiohttp
import msgspec
import sqlalchemy as sa
from yarl import URL

from gridwarden_twin import clock
from gridwarden_twin.context import Twin
from gridwarden_twin.store.database import Database, Row
from gridwarden_twin.store.schema import webhook_calls, webhooks

SECRET_PREFIX = "whsec_"
RETRY_AFTER_S = (10, 60, 300, 1800, 7200, 21_600, 43_200, 86_400)
TIMEOUT_S = 10
MOST_AT_ONCE = 20
# A call that a worker took and never finished is due again after this.
LEASE_S = 60


def new_secret() -> str:
    return SECRET_PREFIX + base64.b64encode(secrets.token_bytes(32)).decode()


async def deliver_due(twin: Twin) -> None:
    is_due = webhook_calls.c.webhook_id == webhooks.c.id, webhook_calls.c.due_s <= clock.now_s()
    async with twin.database.reading() as db:
        hooks = (await db.execute(webhooks.select().where(sa.exists().where(*is_due)))).all()
    for failure in await asyncio.gather(
        *(_drain(twin, hook) for hook in hooks), return_exceptions=True
    ):
        if failure:
            raise failure


async def _drain(twin: Twin, hook: Row) -> None:
    """Stops at a failure, so that a receiver that is down does not hold up the others."""
    open_socket = partial(twin.webhook_reach.open_socket, URL(hook.url).scheme)
    async with aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(socket_factory=open_socket),
        cookie_jar=aiohttp.DummyCookieJar(),
        timeout=aiohttp.ClientTimeout(total=TIMEOUT_S),
    ) as session:
        while calls := await _claim(twin.database, hook.id):
            errors = await asyncio.gather(*(_call(session, hook, call) for call in calls))
            await _settle(twin.database, calls, errors)
            if any(errors):
                return


async def _claim(database: Database, webhook_id: str) -> Sequence[Row]:
    now_s = clock.now_s()
    due = (
        webhook_calls.select()
        .where(webhook_calls.c.webhook_id == webhook_id, webhook_calls.c.due_s <= now_s)
        .order_by(webhook_calls.c.due_s, webhook_calls.c.number)
        .limit(MOST_AT_ONCE)
    )
    async with database.writing() as db:
        calls = (await db.execute(due.with_for_update(skip_locked=True))).all()
        these = webhook_calls.c.number.in_([call.number for call in calls])
        await db.execute(webhook_calls.update().where(these).values(due_s=now_s + LEASE_S))
    return calls


async def _call(session: aiohttp.ClientSession, hook: Row, call: Row) -> str | None:
    """What went wrong, if anything. The answer's body is never read, nor a redirect followed."""
    body = msgspec.json.encode(call.body)
    try:
        async with session.post(
            hook.url, data=body, headers=_headers(hook.secret, call.id, body), allow_redirects=False
        ) as response:
            return None if 200 <= response.status < 300 else f"It answered {response.status}."
    except TimeoutError:
        return f"It did not answer within {TIMEOUT_S} s."
    except aiohttp.ClientConnectorError as error:
        return f"No connection: {error.os_error.strerror or error.os_error}"
    except (aiohttp.ClientError, OSError, ValueError) as error:
        return f"The call failed: {type(error).__name__}."


def _headers(secret: str, call_id: str, body: bytes) -> dict[str, str]:
    key, sent_s = base64.b64decode(secret.removeprefix(SECRET_PREFIX)), int(clock.now_s())
    signature = hmac.digest(key, f"{call_id}.{sent_s}.".encode() + body, "sha256")
    return {
        "Content-Type": "application/json",
        "Webhook-Id": call_id,
        "Webhook-Timestamp": str(sent_s),
        "Webhook-Signature": f"v1,{base64.b64encode(signature).decode()}",
    }


async def _settle(database: Database, calls: Sequence[Row], errors: Sequence[str | None]) -> None:
    """A call that has run out of retries is kept, with no `due_s`, until someone retries it."""
    async with database.writing() as db:
        for call, error in zip(calls, errors, strict=True):
            this = webhook_calls.c.number == call.number
            if error is None:
                await db.execute(webhook_calls.delete().where(this))
                continue
            waits_s = RETRY_AFTER_S[call.attempts :]
            due_s = clock.now_s() + waits_s[0] if waits_s else None
            failed = {"attempts": call.attempts + 1, "due_s": due_s, "last_error": error}
            await db.execute(webhook_calls.update().where(this).values(failed))
