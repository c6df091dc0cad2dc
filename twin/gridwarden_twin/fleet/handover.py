"""A site gets a new customer. Staff keep its whole history, and each customer sees their own."""

import secrets

import sqlalchemy as sa

from gridwarden_control import InputError
from gridwarden_control.parsing import parse_time_s
from gridwarden_protocol.messages import Json
from gridwarden_twin import clock
from gridwarden_twin.auth.phones import unpair_all
from gridwarden_twin.fleet.targets import Recipient
from gridwarden_twin.orders import FOR_EVER_S, Draft, issue, withdraw_personal
from gridwarden_twin.store.database import Db, Row
from gridwarden_twin.store.schema import sites, tokens

CLOCK_TOLERANCE_S = 60


async def hand_over(db: Db, site: Row, by: str) -> str:
    """Returns the id of the order that tells the gateway. The caller has locked the site."""
    now_s = clock.now_s()
    await db.execute(sites.update().where(sites.c.id == site.id).values(handed_over_s=now_s))
    await unpair_all(db, site.id)
    await withdraw_personal(db, site.id)
    await _list_gateways_token(db, site, now_s)
    theirs = tokens.c.site_id == site.id, tokens.c.revoked_s.is_(None)
    await db.execute(tokens.update().where(*theirs).values(revoked_s=now_s))
    # The hash lets the gateway end that token, whatever its clock says of when it was made.
    body = {"do": "hand_over", "token_sha256": site.customer_sha256 or ""}
    return await issue(
        db, Draft(body, now_s + FOR_EVER_S, by), [Recipient(site.id, as_group=False)]
    )


def happened_since(event: Json, handed_over_s: float | None, stored_s: float | None = None) -> bool:
    """By its own time, since a gateway that was away sends old events late.

    One that is dated after it arrived comes from a fast clock, and may be the earlier customer's.
    """
    if not handed_over_s:
        return True
    latest_s = (stored_s or clock.now_s()) + CLOCK_TOLERANCE_S
    try:
        return handed_over_s <= parse_time_s(event["time"]) <= latest_s
    except InputError:
        return False


async def _list_gateways_token(db: Db, site: Row, now_s: float) -> None:
    """So that it can be revoked. The gateway goes on reporting it until a new one is made."""
    listed = sa.select(tokens.c.id).where(tokens.c.sha256 == site.customer_sha256)
    if site.customer_sha256 and not await db.scalar(listed):
        await db.execute(
            tokens.insert().values(id=secrets.token_hex(6), sha256=site.customer_sha256),
            {"name": "earlier customer", "role": "customer", "site_id": site.id, "issued_s": now_s},
        )
