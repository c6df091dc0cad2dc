"""One file that holds a twin: its keys, and its tables as they were at one moment.

It is a zip archive that belongs to neither database, so it also moves a twin between them.
Its cells are as the database stores them, so that reading it needs only the migrations.
"""

import os
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile

import msgspec
import sqlalchemy as sa

from gridwarden_control import InputError
from gridwarden_control.events import iso_time
from gridwarden_protocol.formats import TooNew, decode_stored
from gridwarden_provisioning.files import make_folder, sole_use, write_atomically
from gridwarden_twin import clock
from gridwarden_twin.auth.audit import record_on_host
from gridwarden_twin.orders import listed_anywhere
from gridwarden_twin.rollouts.restored import Stopped, stop_updates
from gridwarden_twin.runtime.home import connect, open_existing
from gridwarden_twin.store.database import Db
from gridwarden_twin.store.revisions import check_known, revision_of, tables_at, upgrade
from gridwarden_twin.store.schema import deliveries, orders

FORMAT = 1
MANIFEST = "gridwarden-backup.json"
ROWS_AT_ONCE = 2000


class Manifest(msgspec.Struct):
    taken: str
    revision: str
    keys: list[str]
    rows: dict[str, int]
    format: int = FORMAT  # of the archive; `revision` is that of the tables


class Restored(NamedTuple):
    taken: str
    rows: dict[str, int]
    updates: Stopped
    waiting_orders: int  # that some site has yet to answer, and will be sent


async def back_up(home: Path, url: str | None, path: Path) -> Manifest:
    """Workers go on writing meanwhile."""
    async with open_existing(home, url) as database, database.reading() as db:
        await db.exec_driver_sql(
            "BEGIN" if database.is_sqlite else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ"
        )
        revision = str(await db.run_sync(revision_of))
        manifest = Manifest(iso_time(clock.now_s() // 1), revision, [], {})
        try:
            with _new_archive(path) as archive:
                for table in await db.run_sync(tables_at, revision):
                    manifest.rows[str(table.name)] = await _save_table(db, table, archive)
                # Keys are only ever added, so those read last serve every row above.
                for key in sorted(filter(Path.is_file, (home / "keys").rglob("*"))):
                    manifest.keys.append(key.relative_to(home).as_posix())
                    archive.writestr(manifest.keys[-1], key.read_bytes())
                archive.writestr(MANIFEST, msgspec.json.encode(manifest))
        except OSError as error:
            raise InputError(f"{path}: no backup was made: {error.strerror or error}.") from None
    return manifest


async def restore(path: Path, home: Path, url: str | None) -> Restored:
    """All or nothing, into an empty database. Keys that the folder already has are kept.

    The tables are made as they were then, filled, and migrated like any others.
    """
    with _checked_archive(path) as (archive, manifest), sole_use(home, "twin"):
        keys = _missing_keys(archive, manifest, home)
        async with connect(home, url) as database, database.writing() as db:
            if await db.run_sync(revision_of):
                raise InputError(
                    "The database already holds a twin, and was left alone. "
                    "Restore into a new folder, or an empty database."
                )
            await db.run_sync(upgrade, manifest.revision)
            await _load_tables(db, archive, manifest)
            await db.run_sync(upgrade)
            updates = await stop_updates(db, manifest.taken)
            restored = Restored(manifest.taken, manifest.rows, updates, await _count_waiting(db))
            done = {"taken": manifest.taken, "paused_rollouts": list(updates.paused)}
            await record_on_host(db, "twin restore", done)
            for key, content in keys.items():
                make_folder(key.parent)
                write_atomically(key, content)
    return restored


async def _count_waiting(db: Db) -> int:
    unanswered = sa.select(deliveries.c.order_id).where(
        listed_anywhere(), deliveries.c.state == "pending"
    )
    waiting = sa.select(sa.func.count()).where(
        orders.c.id.in_(unanswered),
        orders.c.expires_s > clock.now_s(),
        orders.c.kind != "cancel_update",
    )
    return await db.scalar(waiting) or 0


@contextmanager
def _new_archive(path: Path) -> Iterator[ZipFile]:
    """Readable only by its owner, and given its name only when it is whole."""
    if path.exists():
        raise InputError(f"{path} is already there, and was left alone. Choose a new name.")
    with tempfile.NamedTemporaryFile(dir=path.parent, prefix=".backup-", delete=False) as draft:
        try:
            with ZipFile(draft, "w", ZIP_DEFLATED) as archive:
                yield archive
            draft.flush()
            os.fsync(draft.fileno())
            Path(draft.name).replace(path)
        finally:
            Path(draft.name).unlink(missing_ok=True)


@contextmanager
def _checked_archive(path: Path) -> Iterator[tuple[ZipFile, Manifest]]:
    try:
        archive = ZipFile(path)
        manifest = decode_stored(archive.read(MANIFEST), Manifest, FORMAT)
        check_known(manifest.revision)
        if archive.testzip() or {*manifest.keys} - {*archive.namelist()}:
            raise BadZipFile
    except TooNew as error:
        raise error.at(path) from None
    except (BadZipFile, KeyError, ValueError, EOFError, OSError, RuntimeError, zlib.error):
        raise InputError(f"{path} is damaged, or not a twin's backup. Use another.") from None
    with archive:
        yield archive, manifest


def _missing_keys(archive: ZipFile, manifest: Manifest, home: Path) -> dict[Path, bytes]:
    keys = {home / name: archive.read(name) for name in manifest.keys}
    for key, content in keys.items():
        if not key.resolve().is_relative_to((home / "keys").resolve()):
            raise InputError(f"{archive.filename} names a key outside keys/. Use another backup.")
        if key.exists() and key.read_bytes() != content:
            raise InputError(f"{key} is not the one in the backup. Restore into a new folder.")
    return {key: content for key, content in keys.items() if not key.exists()}


async def _save_table(db: Db, table: sa.Table, archive: ZipFile) -> int:
    count = 0
    names = [str(column.name) for column in table.c]
    async with db.stream(table.select()) as result:
        async for rows in result.partitions(ROWS_AT_ONCE):
            part = msgspec.msgpack.encode([names, [tuple(row) for row in rows]])
            archive.writestr(f"tables/{table.name}/{count:012}.msgpack", part)
            count += len(rows)
    return count


async def _load_tables(db: Db, archive: ZipFile, manifest: Manifest) -> None:
    tables = await db.run_sync(tables_at, manifest.revision)
    loaded = {table.name: await _load_table(db, table, archive) for table in tables}
    if short := sorted(name for name, _ in loaded.items() ^ manifest.rows.items()):
        raise InputError(f"{archive.filename}: rows of {short[0]} are missing. Use another.")


async def _load_table(db: Db, table: sa.Table, archive: ZipFile) -> int:
    count = 0
    for part in archive.namelist():
        if part.startswith(f"tables/{table.name}/"):
            names, rows = msgspec.msgpack.decode(archive.read(part))
            await db.execute(table.insert(), [dict(zip(names, row, strict=True)) for row in rows])
            count += len(rows)
    number: Any = table.autoincrement_column
    if count and number is not None and db.dialect.name == "postgresql":
        sequence = sa.func.pg_get_serial_sequence(table.name, number.name)
        await db.execute(sa.select(sa.func.setval(sequence, sa.func.max(number))))
    return count
