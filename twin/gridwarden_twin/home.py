"""A twin's folder, and its first start."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

import sqlalchemy as sa

from gridwarden_provisioning.files import make_folder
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


async def first_admin(db: Db) -> str | None:
    """A token for the first admin, unless the twin has had one."""
    if await db.scalar(sa.select(tokens.c.id).limit(1)):
        return None
    return (await issue_token(db, "first admin", "admin"))[1]
