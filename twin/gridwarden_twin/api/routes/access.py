"""Tokens, and the record of what was done with them."""

from typing import Annotated

import msgspec
import sqlalchemy as sa
from msgspec import Meta

from gridwarden_control import InputError, Refused
from gridwarden_control.durations import DAY_S
from gridwarden_control.events import iso_time
from gridwarden_control.parsing import Strict
from gridwarden_control.settings import Name
from gridwarden_protocol.messages import Json
from gridwarden_twin import clock
from gridwarden_twin.api.framework.routing import (
    ADMINS,
    STAFF,
    Call,
    Done,
    Label,
    Limit,
    Page,
    Paging,
    PagingById,
    Routes,
    Select,
)
from gridwarden_twin.auth.principal import Role
from gridwarden_twin.auth.tokens import is_valid, issue_token, revoke
from gridwarden_twin.store.schema import audit, sites, tokens

routes = Routes()


class NewToken(Strict, frozen=True, kw_only=True):
    """`name` is what the audit log calls its holder. A customer's token is for one `site`."""

    name: Label
    role: Role
    site: Name | None = None
    valid_days: Annotated[float, Meta(ge=0.001, le=3650)] | None = None


class IssuedToken(msgspec.Struct):
    id: str
    token: str


class Token(msgspec.Struct):
    id: str
    name: str
    role: Role
    site: str | None
    issued: str
    expires: str | None
    revoked: str | None


class Holder(msgspec.Struct):
    id: str
    name: str
    role: Role


class AuditFilter(Paging, frozen=True, kw_only=True):
    search: Label = ""
    limit: Limit = 50


@routes.on("GET", "/me", STAFF)
async def get_caller(call: Call) -> Holder:
    """Read whose token this is, and its role."""
    return Holder(call.principal.id, call.principal.name, call.principal.role)


@routes.on("POST", "/tokens", ADMINS, 201)
async def add_token(call: Call, body: NewToken) -> IssuedToken:
    """Make a token. It is shown this once."""
    if not body.name.strip():
        raise InputError("name is blank. Say whose token it is.")
    if (body.role == "customer") != (body.site is not None):
        raise InputError("site goes with the role customer, and only with it.")
    if body.site and not await call.db.scalar(sa.select(sites.c.id).where(sites.c.id == body.site)):
        raise InputError(f"there is no site called {body.site}.")
    expires_s = body.valid_days and clock.now_s() + body.valid_days * DAY_S
    return IssuedToken(*await issue_token(call.db, body.name, body.role, body.site, expires_s))


@routes.on("GET", "/tokens", ADMINS)
async def list_tokens(call: Call, query: PagingById) -> Page[Token]:
    """List tokens, without their secrets."""
    rows = (await call.db.execute(query.in_order(tokens.select(), tokens.c.id))).all()
    items = [
        Token(
            row.id,
            row.name,
            row.role,
            row.site_id,
            iso_time(row.issued_s),
            row.expires_s and iso_time(row.expires_s),
            row.revoked_s and iso_time(row.revoked_s),
        )
        for row in rows
    ]
    return call.page(rows, query.limit, "id", items)


@routes.on("DELETE", "/tokens/{id}", ADMINS)
async def revoke_token(call: Call) -> Done:
    """Revoke a token at once, with the phones paired through it. The last admin's cannot be."""
    # Locked, or two admins could revoke each other at the same moment.
    admins = sa.select(tokens.c.id).where(tokens.c.role == "admin", is_valid())
    await call.db.execute(admins.order_by(tokens.c.id).with_for_update())
    found = await call.db.execute(tokens.select().where(tokens.c.id == call.id))
    await revoke(call.db, call.found(found.first(), "token"))
    if not await call.db.scalar(admins):
        raise Refused("last_admin", "That is the last admin's token. Make another first.")
    return Done(call.id)


@routes.on("GET", "/audit", ADMINS)
async def list_audit(call: Call, query: Paging) -> Page[Json]:
    """List every change, with who made it, oldest first."""
    return await _entries(call, query.oldest_first(audit.select(), audit.c.number), query)


@routes.on("GET", "/audit/latest", ADMINS)
async def search_audit(call: Call, query: AuditFilter) -> Page[Json]:
    """List changes, newest first. Each word of `search` must be somewhere in the entry."""
    text = sa.type_coerce(audit.c.entry, sa.Text)
    words = (text.icontains(word, autoescape=True) for word in query.search.split())
    select = query.newest_first(audit.select().where(*words), audit.c.number)
    return await _entries(call, select, query)


async def _entries(call: Call, select: Select, query: Paging) -> Page[Json]:
    rows = (await call.db.execute(select)).all()
    items = [{"number": row.number, "time": iso_time(row.time_s), **row.entry} for row in rows]
    return call.page(rows, query.limit, "number", items)
