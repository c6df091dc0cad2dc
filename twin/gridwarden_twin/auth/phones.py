"""The phones that are paired with the twin. Only the hashes of codes and tokens are kept.

A code, and the phone that uses it, record in `token_id` where their right comes from: staff, a
customer's token, or the gateway's. A phone passes its own on to the phones that it pairs.
It is null for those from the first release, which did not record it.
"""

import secrets
from typing import Any

import sqlalchemy as sa

from gridwarden_ciu import pairing
from gridwarden_provisioning.keys import new_token, token_hash
from gridwarden_twin import clock
from gridwarden_twin.auth.principal import Principal
from gridwarden_twin.errors import NotFound
from gridwarden_twin.store.database import Db, Row
from gridwarden_twin.store.schema import pairings, phones, pushes, sites

PHONE_PREFIX = "phone:"
GATEWAY_TOKEN_PREFIX = "site:"
BY_STAFF = "staff"


def paired(*conditions: sa.ColumnElement[bool]) -> sa.Select[*tuple[Any, ...]]:
    return sa.select(phones).join(sites, _is_current(phones)).where(*conditions)


def phone_id_of(principal: Principal) -> str | None:
    is_phone = principal.id.startswith(PHONE_PREFIX)
    return principal.id.removeprefix(PHONE_PREFIX) if is_phone else None


async def invite(db: Db, site: Row, origin: str, asked_by: str) -> pairing.Pairing:
    """It ends the code before it. The caller has locked the site.

    `asked_by` is BY_STAFF, or the id of the customer's principal.
    """
    await forget_ended(db, site.id)
    pairing.check_room(len((await db.execute(paired(phones.c.site_id == site.id))).all()))
    token_id: str | None = asked_by
    if asked_by.startswith(PHONE_PREFIX):
        asking = phones.c.id == asked_by.removeprefix(PHONE_PREFIX)
        token_id = await db.scalar(sa.select(phones.c.token_id).where(asking))
    invitation = pairing.new_pairing(origin)
    await db.execute(pairings.delete().where(pairings.c.site_id == site.id))
    await db.execute(
        pairings.insert().values(
            site_id=site.id, customer_sha256=site.customer_sha256 or "", token_id=token_id
        ),
        {"sha256": _code_hash(invitation.code), "expires_s": clock.now_s() + pairing.CODE_LASTS_S},
    )
    return invitation


async def pair(db: Db, new: pairing.NewPhone) -> pairing.PairedPhone:
    using = pairings.delete().where(
        pairings.c.sha256 == _code_hash(new.secret),
        pairings.c.expires_s > clock.now_s(),
        sa.exists().where(_is_current(pairings)),
    )
    inherited = pairings.c["site_id", "customer_sha256", "token_id"]
    used = (await db.execute(using.returning(*inherited))).first()
    if used is None:
        raise pairing.bad_code()
    phone_id, token = secrets.token_hex(6), new_token("phone")
    await db.execute(
        phones.insert().values(id=phone_id, sha256=token_hash(token), **used._asdict()),
        {"name": new.name, "paired_s": clock.now_s()},
    )
    return pairing.PairedPhone(phone_id, token)


async def unpair(db: Db, principal: Principal, phone_id: str) -> None:
    """The site's open code goes too, since this phone may have made it."""
    phone = (await db.execute(paired(phones.c.id == phone_id))).first()
    if phone is None or not principal.covers(phone.site_id):
        raise NotFound("phone", phone_id)
    await db.execute(pairings.delete().where(pairings.c.site_id == phone.site_id))
    await _forget(db, phones.c.id == phone.id)


async def unpair_all(db: Db, site_id: str) -> None:
    await db.execute(pairings.delete().where(pairings.c.site_id == site_id))
    await _forget(db, phones.c.site_id == site_id)


async def unpair_through(db: Db, token: Row) -> None:
    """What a customer's token has paired, or may have. The caller has locked the site."""
    may_be_its_code = pairings.c.token_id.is_(None) | (pairings.c.token_id == token.id)
    await db.execute(pairings.delete().where(pairings.c.site_id == token.site_id, may_be_its_code))
    may_be_its = phones.c.token_id.is_(None) & (phones.c.paired_s >= token.issued_s)
    is_its = (phones.c.token_id == token.id) | may_be_its
    await _forget(db, (phones.c.site_id == token.site_id) & is_its)


async def forget_ended(db: Db, site_id: str) -> None:
    """Those that a new token on the gateway has ended. The caller has locked the site."""
    own = phones.c.site_id == site_id
    current = (await db.execute(paired(own))).all()
    await _forget(db, own & phones.c.id.not_in([phone.id for phone in current]))


async def _forget(db: Db, which: sa.ColumnElement[bool]) -> None:
    theirs = pushes.c.phone_id.in_(sa.select(phones.c.id).where(which))
    await db.execute(pushes.delete().where(theirs))
    await db.execute(phones.delete().where(which))


def _is_current(table: sa.Table) -> sa.ColumnElement[bool]:
    """A new token on the gateway ends what was paired through the one before.

    At a site that was never handed over it may mean a new customer, so it ends the rest too.
    """
    has_same_token = sa.func.coalesce(sites.c.customer_sha256, "") == table.c.customer_sha256
    is_independent = sa.and_(
        sites.c.handed_over_s.is_not(None),
        table.c.token_id.is_not(None),
        ~table.c.token_id.startswith(GATEWAY_TOKEN_PREFIX),
    )
    return (sites.c.id == table.c.site_id) & (has_same_token | is_independent)


def _code_hash(code: str) -> str:
    return token_hash(pairing.plain_code(code))
