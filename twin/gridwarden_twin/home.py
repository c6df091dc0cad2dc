"""A twin's folder, and its first start."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

import sqlalchemy as sa

from gridwarden_control import InputError
from gridwarden_provisioning.files import make_folder
from gridwarden_twin.audit import record_on_host
from gridwarden_twin.store.database import Database, Db
from gridwarden_twin.store.schema import tokens
from gridwarden_twin.tokens import issue_token


@asynccontextmanager
async def open_database(home: Path, url: str | None) -> AsyncIterator[Database]:
    make_folder(home)
    location = sa.URL.create("sqlite", database=str(home.absolute() / "twin.db"))
    database = Database(url or location.render_as_string())
    try:
        await database.migrate()
        yield database
    finally:
        await database.close()


@asynccontextmanager
async def open_existing(home: Path, url: str | None) -> AsyncIterator[Database]:
    """A slip in the folder or the URL must not pass for a twin that has nothing in it."""
    if not (home / "keys").is_dir():
        raise InputError(f"{home}: there is no twin here. `gridwarden twin init` makes one.")
    if not url and not (home / "twin.db").exists():
        raise InputError(f"{home}: there is no twin.db. If it runs on PostgreSQL, add --database.")
    async with open_database(home, url) as database:
        async with database.reading() as db:
            if not await db.scalar(sa.select(tokens.c.id).limit(1)):
                raise InputError("The database holds no twin. Check --database.")
        yield database


async def recover_admin(home: Path, url: str | None, name: str) -> str:
    """Whoever can read the keys already holds the twin, so this asks for no token."""
    async with open_existing(home, url) as database, database.writing() as db:
        token_id, token = await issue_token(db, name, "admin")
        await record_on_host(db, "twin admin-token", {"name": name}, token_id)
    return token


async def first_admin(db: Db) -> str | None:
    """A token for the first admin, unless the twin has had one."""
    if await db.scalar(sa.select(tokens.c.id).limit(1)):
        return None
    return (await issue_token(db, "first admin", "admin"))[1]
