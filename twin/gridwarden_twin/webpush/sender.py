"""Hands queued pushes to the push services (RFC 8030, 8291 and 8292).

A service's answer makes a push "accepted". Only the phone's own receipt makes it "shown".
"""

import asyncio
import base64
import math
from http import HTTPStatus
from typing import Any, Literal

import aiohttp
import msgspec
from py_vapid import Vapid  # type: ignore[import-untyped]
from pywebpush import WebPusher  # type: ignore[import-untyped]
from yarl import URL

from gridwarden_control.durations import DAY_S, HOUR_S
from gridwarden_provisioning.keys import as_point
from gridwarden_twin import clock
from gridwarden_twin.auth.phones import paired
from gridwarden_twin.context import Twin
from gridwarden_twin.store.database import Db, Row
from gridwarden_twin.store.schema import phones, pushes
from gridwarden_twin.webpush.subscriptions import allowed_origin

Outcome = Literal["accepted", "queued", "failed", "gone"]
AT_ONCE = 100
TIMEOUT_S = 10
# Longer than an attempt can take, so that it also keeps other workers off one that is under way.
FIRST_RETRY_S = 20
KEPT_S = 7 * DAY_S
LARGEST_PAYLOAD = 3900


def public_key(twin: Twin) -> str:
    point = as_point(twin.keyring.push_key.public_key())
    return base64.urlsafe_b64encode(point).decode().rstrip("=")


async def send_due(twin: Twin) -> None:
    while claimed := await _claim(twin):
        vapid, timeout = (
            Vapid(twin.keyring.push_key, conf={"no-strict": True}),
            aiohttp.ClientTimeout(TIMEOUT_S),
        )
        jar = aiohttp.DummyCookieJar()
        async with aiohttp.ClientSession(timeout=timeout, cookie_jar=jar) as session:
            outcomes = await asyncio.gather(
                *(_send(session, vapid, twin.url, *one) for one in claimed)
            )
        async with twin.database.writing() as db:
            for (push, subscription), outcome in zip(claimed, outcomes, strict=True):
                await _record(db, push, subscription, outcome)


async def _claim(twin: Twin) -> list[tuple[Row, object]]:
    """Each push that is due, with its phone's subscription, or None if that has gone."""
    now_s = clock.now_s()
    due = pushes.select().where(pushes.c.due_s <= now_s).order_by(pushes.c.number).limit(AT_ONCE)
    async with twin.database.reading() as db:
        if not (await db.execute(due)).first():
            return []
    async with twin.database.writing() as db:
        rows = (await db.execute(due.with_for_update(skip_locked=True))).all()
        for row in rows:
            retry = {"due_s": now_s + FIRST_RETRY_S * 2**row.attempts, "attempts": row.attempts + 1}
            await db.execute(pushes.update().where(pushes.c.number == row.number).values(retry))
        ids = [row.phone_id for row in rows]
        old = pushes.c.phone_id.in_(ids), pushes.c.expires_s < now_s - KEPT_S
        await db.execute(pushes.delete().where(*old))
        to = {one.id: one.subscription for one in await db.execute(paired(phones.c.id.in_(ids)))}
    return [(row, to.get(row.phone_id)) for row in rows]


async def _send(
    session: aiohttp.ClientSession, vapid: Vapid, twin_url: str, push: Row, subscription: Any
) -> Outcome:
    lasts_s = math.ceil(push.expires_s - clock.now_s())
    payload = msgspec.json.encode({"receipt": push.receipt, "event": push.event})
    origin = subscription and allowed_origin(subscription["endpoint"])  # the list may have changed
    if not origin or lasts_s <= 0 or len(payload) > LARGEST_PAYLOAD:
        return "failed"
    contact = f"https://{URL(twin_url).raw_host}"
    claims = {"aud": origin, "sub": contact, "exp": int(clock.now_s() + HOUR_S)}
    headers = {"TTL": str(lasts_s), "Urgency": "high", "Content-Encoding": "aes128gcm"}
    try:
        async with session.post(
            URL(subscription["endpoint"], encoded=True),
            data=WebPusher(subscription).encode(payload)["body"],
            headers=headers | vapid.sign(claims),
            allow_redirects=False,
        ) as response:
            return _outcome(response.status)
    except (aiohttp.ClientError, TimeoutError):
        return "queued"
    except ValueError:  # one phone's address must not cost the others their outcomes
        return "failed"


def _outcome(status: int) -> Outcome:
    if status in (HTTPStatus.NOT_FOUND, HTTPStatus.GONE):
        return "gone"
    if status == HTTPStatus.TOO_MANY_REQUESTS or status >= HTTPStatus.INTERNAL_SERVER_ERROR:
        return "queued"
    return "accepted" if 200 <= status < 300 else "failed"


async def _record(db: Db, push: Row, subscription: object, outcome: Outcome) -> None:
    if outcome == "gone":
        same = phones.c.id == push.phone_id, phones.c.subscription == subscription
        await db.execute(phones.update().where(*same).values(subscription=None))
    if outcome != "queued":
        # The phone's receipt can come back before the service's answer does.
        waiting = pushes.update().where(pushes.c.number == push.number, pushes.c.state == "queued")
        state = "failed" if outcome == "gone" else outcome
        await db.execute(waiting.values(state=state, due_s=None))
