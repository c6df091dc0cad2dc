"""Who is asking. Only the hash of a token is kept."""

import secrets
from typing import Literal, NamedTuple

import sqlalchemy as sa

from gridwarden_provisioning.keys import new_token, token_hash
from gridwarden_twin import clock
from gridwarden_twin.phones import CALLER_PREFIX, paired
from gridwarden_twin.store.database import Db
from gridwarden_twin.store.schema import phones, sites, tokens

Role = Literal["admin", "operator", "installer", "viewer", "customer"]


class Caller(NamedTuple):
    token_id: str
    name: str
    role: Role
    site_id: str | None = None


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


def is_valid() -> sa.ColumnElement[bool]:
    in_date = tokens.c.expires_s.is_(None) | (tokens.c.expires_s > clock.now_s())
    return tokens.c.revoked_s.is_(None) & in_date


async def identify(db: Db, token: str) -> Caller | None:
    """A customer's token may also come from their gateway, which reports its hash."""
    sha256 = token_hash(token)
    query = sa.select(tokens, is_valid().label("is_valid")).where(tokens.c.sha256 == sha256)
    if row := (await db.execute(query)).first():
        return Caller(row.id, row.name, row.role, row.site_id) if row.is_valid else None
    if phone := (await db.execute(paired(phones.c.sha256 == sha256))).first():
        return Caller(CALLER_PREFIX + phone.id, "customer", "customer", phone.site_id)
    own = sites.c.id == token.partition(".")[0], sites.c.customer_sha256 == sha256
    site_id = await db.scalar(sa.select(sites.c.id).where(*own)) if token.isprintable() else None
    return Caller(f"site:{site_id}", "customer", "customer", site_id) if site_id else None
