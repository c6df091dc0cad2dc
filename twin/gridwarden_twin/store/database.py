"""Opens the database, brings it up to date, and hands out transactions."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager, nullcontext
from typing import Any

import sqlalchemy as sa
from alembic.util import CommandError
from asyncpg import InterfaceError, PostgresError  # type: ignore[import-untyped]
from sqlalchemy.exc import ArgumentError, DBAPIError, IntegrityError
from sqlalchemy.ext.asyncio import AsyncConnection, create_async_engine

from gridwarden_control import InputError, Refused
from gridwarden_control.errors import Unreachable
from gridwarden_protocol.formats import TooNew
from gridwarden_twin.store.revisions import revision_of, upgrade

Db = AsyncConnection
Row = sa.Row[*tuple[Any, ...]]

DRIVERS = {"sqlite": "aiosqlite", "postgresql": "asyncpg"}
MIGRATION_LOCK = 0x6777


class Database:
    def __init__(self, url: str) -> None:
        self.url = parsed = _parse(url)
        self.is_sqlite = parsed.get_backend_name() == "sqlite"
        # A server that has vanished closes nothing, so only a deadline ends the wait for it.
        patience = {"timeout": 30} | ({} if self.is_sqlite else {"command_timeout": 120})
        self._engine = create_async_engine(
            parsed, pool_pre_ping=not self.is_sqlite, connect_args=patience
        )
        # SQLite has one writer. Queueing here is fairer and quicker than its own polling.
        self._writer: AbstractAsyncContextManager[Any] = nullcontext()
        if self.is_sqlite:
            self._writer = asyncio.Lock()
            sa.event.listen(self._engine.sync_engine, "connect", _set_up_sqlite)

    @asynccontextmanager
    async def reading(self) -> AsyncIterator[Db]:
        try:
            async with self._engine.connect() as db:
                yield db
        except IntegrityError:
            raise Refused("conflict", "Another request got there first. Try again.") from None
        except (DBAPIError, OSError, PostgresError, InterfaceError, sa.exc.TimeoutError) as error:
            cause = str(getattr(error, "orig", error)).partition("\n")[0] or type(error).__name__
            raise Unreachable(f"The database does not answer: {cause}") from error

    @asynccontextmanager
    async def writing(self) -> AsyncIterator[Db]:
        """One transaction, which is on disk when the block ends."""
        async with self._writer, self.reading() as db:
            if self.is_sqlite:
                await db.exec_driver_sql("BEGIN IMMEDIATE")
            yield db
            await db.commit()

    async def migrate(self) -> None:
        async with self.writing() as db:
            if not self.is_sqlite:  # workers may all start at once
                await db.execute(sa.select(sa.func.pg_advisory_xact_lock(MIGRATION_LOCK)))
            try:
                await db.run_sync(upgrade)
            except CommandError:
                revision = await db.run_sync(revision_of)
                raise TooNew(revision).at(self.url.render_as_string()) from None

    async def close(self) -> None:
        await self._engine.dispose()


def _parse(url: str) -> sa.URL:
    try:
        parsed = sa.make_url(url.replace("postgres://", "postgresql://", 1))
        backend = parsed.get_backend_name()
        if parsed.database:
            return parsed.set(drivername=f"{backend}+{DRIVERS[backend]}")
    except (ArgumentError, KeyError, ValueError):
        pass
    raise InputError(
        "The database URL cannot be used. Write it like postgresql://user@host/name, "
        "or sqlite:///twin.db."
    )


def _set_up_sqlite(connection: Any, _record: object) -> None:
    connection.isolation_level = None  # so that `writing` says when a transaction begins
    cursor = connection.cursor()
    cursor.execute("PRAGMA journal_mode = WAL")
    cursor.execute("PRAGMA synchronous = FULL")
    cursor.close()
