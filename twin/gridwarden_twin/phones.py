"""The phones that are paired with the twin. Only the hashes of codes and tokens are kept.

A pairing is made under one customer's token. A new one, as for a new tenant, ends it.
"""

import secrets
from typing import Any

import sqlalchemy as sa

from gridwarden_ciu import pairing
from gridwarden_provisioning.keys import new_token, token_hash
from gridwarden_twin import clock
from gridwarden_twin.store.database import Db, Row
from gridwarden_twin.store.schema import pairings, phones, pushes, sites

CALLER_PREFIX = "phone:"


def paired(*conditions: sa.ColumnElement[bool]) -> sa.Select[*tuple[Any, ...]]:
    return sa.select(phones).join(sites, _is_current(phones)).where(*conditions)


async def invite(db: Db, site: Row, origin: str) -> pairing.Pairing:
    """It ends the code before it. The caller has locked the site."""
    customer_sha256, own = site.customer_sha256 or "", phones.c.site_id == site.id
    await _forget(db, own & (phones.c.customer_sha256 != customer_sha256))
    pairing.check_room(len((await db.execute(paired(own))).all()))
    invitation = pairing.new_pairing(origin)
    await db.execute(pairings.delete().where(pairings.c.site_id == site.id))
    await db.execute(
        pairings.insert().values(site_id=site.id, customer_sha256=customer_sha256),
        {"sha256": _code_hash(invitation.code), "expires_s": clock.now_s() + pairing.CODE_LASTS_S},
    )
    return invitation


async def pair(db: Db, new: pairing.NewPhone) -> pairing.PairedPhone:
    using = pairings.delete().where(
        pairings.c.sha256 == _code_hash(new.secret),
        pairings.c.expires_s > clock.now_s(),
        sa.exists().where(_is_current(pairings)),
    )
    used = (await db.execute(using.returning(*pairings.c["site_id", "customer_sha256"]))).first()
    if used is None:
        raise pairing.bad_code()
    phone_id, token = secrets.token_hex(6), new_token("phone")
    await db.execute(
        phones.insert().values(id=phone_id, sha256=token_hash(token), **used._asdict()),
        {"name": new.name, "paired_s": clock.now_s()},
    )
    return pairing.PairedPhone(phone_id, token)


async def unpair(db: Db, phone: Row) -> None:
    """The site's open code goes too, since this phone may have made it."""
    await db.execute(pairings.delete().where(pairings.c.site_id == phone.site_id))
    await _forget(db, phones.c.id == phone.id)


async def unpair_all(db: Db, site_id: str) -> None:
    await db.execute(pairings.delete().where(pairings.c.site_id == site_id))
    await _forget(db, phones.c.site_id == site_id)


async def _forget(db: Db, which: sa.ColumnElement[bool]) -> None:
    theirs = pushes.c.phone_id.in_(sa.select(phones.c.id).where(which))
    await db.execute(pushes.delete().where(theirs))
    await db.execute(phones.delete().where(which))


def _is_current(table: sa.Table) -> sa.ColumnElement[bool]:
    customer_sha256 = sa.func.coalesce(sites.c.customer_sha256, "")
    return (sites.c.id == table.c.site_id) & (customer_sha256 == table.c.customer_sha256)


def _code_hash(code: str) -> str:
    return token_hash(pairing.plain_code(code))
