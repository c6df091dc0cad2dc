"""A site gets a new customer. Staff keep its whole history, and each customer sees their own."""

import secrets

import sqlalchemy as sa

from gridwarden_control import InputError
from gridwarden_control.parsing import parse_time_s
from gridwarden_protocol.messages import Json
from gridwarden_twin import clock
from gridwarden_twin.orders import withdraw_personal
from gridwarden_twin.phones import unpair_all
from gridwarden_twin.store.database import Db, Row
from gridwarden_twin.store.schema import sites, tokens


async def hand_over(db: Db, site: Row) -> None:
    """The caller has locked the site."""
    now_s = clock.now_s()
    await db.execute(sites.update().where(sites.c.id == site.id).values(handed_over_s=now_s))
    await unpair_all(db, site.id)
    await withdraw_personal(db, site.id)
    await _list_gateways_token(db, site, now_s)
    theirs = tokens.c.site_id == site.id, tokens.c.revoked_s.is_(None)
    await db.execute(tokens.update().where(*theirs).values(revoked_s=now_s))


def happened_since(event: Json, handed_over_s: float | None) -> bool:
    """By its own time, since a gateway that was away sends old events late."""
    try:
        return not handed_over_s or parse_time_s(event["time"]) >= handed_over_s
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
