"""A twin's folder, and its first start."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

import sqlalchemy as sa

from gridwarden_control import InputError
from gridwarden_protocol.formats import TooNew
from gridwarden_provisioning.files import make_folder
from gridwarden_twin.auth.audit import record_on_host
from gridwarden_twin.auth.keyring import Keyring
from gridwarden_twin.auth.tokens import issue_token
from gridwarden_twin.store.database import Database, Db
from gridwarden_twin.store.revisions import check_known, revision_of
from gridwarden_twin.store.schema import tokens


@asynccontextmanager
async def connect(home: Path, url: str | None) -> AsyncIterator[Database]:
    """Its tables are left as they are."""
    make_folder(home)
    location = sa.URL.create("sqlite", database=str(home.absolute() / "twin.db"))
    database = Database(url or location.render_as_string())
    try:
        yield database
    finally:
        await database.close()


@asynccontextmanager
async def open_database(home: Path, url: str | None) -> AsyncIterator[Database]:
    async with connect(home, url) as database:
        await database.migrate()
        yield database


@asynccontextmanager
async def open_existing(home: Path, url: str | None) -> AsyncIterator[Database]:
    """A slip in the folder or the URL must not pass for a twin that has nothing in it.

    It is not migrated, since workers of an earlier version may be using it.
    """
    check_home(home)
    if not url and not (home / "twin.db").exists():
        raise InputError(f"{home}: there is no twin.db. Add --database, if it runs on PostgreSQL.")
    async with connect(home, url) as database:
        async with database.reading() as db:
            if revision := await db.run_sync(revision_of):
                try:
                    check_known(revision)
                except TooNew as error:
                    raise error.at(database.url.render_as_string()) from None
            if not (revision and await _has_had_admin(db)):
                raise InputError("The database holds no twin. Check --database.")
        yield database


def check_home(home: Path) -> None:
    if not (home / "keys").is_dir():
        raise InputError(f"{home}: there is no twin here. `gridwarden twin init` makes one.")


async def own_keyring(home: Path, db: Db) -> Keyring:
    """Keys are made only for a new twin. No gateway of an existing one would trust them."""
    if not any((home / "keys").glob("*")) and await _has_had_admin(db):
        raise InputError(
            f"{home}: its database holds a twin, whose keys/ is missing. Copy it here."
        )
    return Keyring(home)


async def recover_admin(home: Path, url: str | None, name: str) -> str:
    """Whoever can read the keys already holds the twin, so this asks for no token."""
    async with open_existing(home, url) as database:
        await database.migrate()
        async with database.writing() as db:
            token_id, token = await issue_token(db, name, "admin")
            await record_on_host(db, "twin admin-token", {"name": name}, token_id)
    return token


async def first_admin(db: Db) -> str | None:
    """A token for the first admin, unless the twin has had one."""
    return None if await _has_had_admin(db) else (await issue_token(db, "first admin", "admin"))[1]


async def _has_had_admin(db: Db) -> bool:
    return bool(await db.scalar(sa.select(tokens.c.id).limit(1)))
