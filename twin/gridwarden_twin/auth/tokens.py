"""Tokens: those that an admin issues, a phone's, and a gateway's. Only hashes are kept."""

import secrets

import sqlalchemy as sa

from gridwarden_provisioning.keys import new_token, token_hash
from gridwarden_twin import clock
from gridwarden_twin.auth.phones import GATEWAY_TOKEN_PREFIX, PHONE_PREFIX, paired, unpair_through
from gridwarden_twin.auth.principal import Principal, Role
from gridwarden_twin.store.database import Db, Row
from gridwarden_twin.store.schema import deliveries, orders, phones, sites, tokens


async def issue_token(
    db: Db, name: str, role: Role, site_id: str | None = None, expires_s: float | None = None
) -> tuple[str, str]:
    """Its id, and the token itself."""
    token_id, token = secrets.token_hex(6), new_token(role)
    await db.execute(
        tokens.insert().values(id=token_id, sha256=token_hash(token), issued_s=clock.now_s()),
        {"name": name, "role": role, "site_id": site_id, "expires_s": expires_s},
    )
    return token_id, token


async def revoke(db: Db, token: Row) -> None:
    """A customer's token takes with it every phone that was paired through it."""
    if token.site_id:
        locking = sa.select(sites.c.handed_over_s).where(sites.c.id == token.site_id)
        handed_over_s = await db.scalar(locking.with_for_update())
        is_earlier_customers = token.revoked_s and token.revoked_s <= (handed_over_s or 0)
        if not is_earlier_customers:  # whose phones went at the hand-over
            await unpair_through(db, token)
    revoking = tokens.update().where(tokens.c.id == token.id, tokens.c.revoked_s.is_(None))
    await db.execute(revoking.values(revoked_s=clock.now_s()))


def is_valid() -> sa.ColumnElement[bool]:
    in_date = tokens.c.expires_s.is_(None) | (tokens.c.expires_s > clock.now_s())
    return tokens.c.revoked_s.is_(None) & in_date


async def authenticate(db: Db, token: str) -> Principal | None:
    """A customer's token may also come from their gateway, which reports its hash."""
    sha256 = token_hash(token)
    query = sa.select(tokens, is_valid().label("is_valid")).where(tokens.c.sha256 == sha256)
    if row := (await db.execute(query)).first():
        scope = frozenset([row.site_id]) if row.site_id else None
        return Principal(row.id, row.name, row.role, scope) if row.is_valid else None
    if phone := (await db.execute(paired(phones.c.sha256 == sha256))).first():
        return _customer(PHONE_PREFIX + phone.id, phone.site_id)
    own = sites.c.id == token.partition(".")[0], sites.c.customer_sha256 == sha256
    reporting = sa.select(*sites.c["id", "handed_over_s", "status"]).where(*own)
    site = (await db.execute(reporting)).first() if token.isprintable() else None
    if site is None or await _gateway_has_yet_to_hand_over(db, site):
        return None
    # The gateway's next token has the same id, and may be another customer's.
    return _customer(GATEWAY_TOKEN_PREFIX + site.id, site.id)._replace(tenure=sha256)


def _customer(id: str, site_id: str) -> Principal:
    return Principal(id, "customer", "customer", frozenset([site_id]))


async def _gateway_has_yet_to_hand_over(db: Db, site: Row) -> bool:
    """Until it has, the token that it reports may be one that the earlier customer was given.

    A gateway of the first release never will, so its word is taken.
    """
    understands = (site.status or {}).get("understands") or ()
    if not site.handed_over_s or "hand_over" not in understands:
        return False
    latest = (
        sa.select(deliveries.c.state)
        .join(orders, orders.c.id == deliveries.c.order_id)
        .where(deliveries.c.site_id == site.id, orders.c.kind == "hand_over")
        .order_by(orders.c.number.desc())
    )
    return await db.scalar(latest.limit(1)) not in (None, "applied")
