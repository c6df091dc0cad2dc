"""The audit log. The database itself refuses any change to an entry."""

import getpass
import os

import sqlalchemy as sa

from gridwarden_control.events import iso_time
from gridwarden_protocol.messages import Json
from gridwarden_twin import clock
from gridwarden_twin.store.database import Db
from gridwarden_twin.store.paging import Label, Limit, Listing, Paging, Select, listing
from gridwarden_twin.store.schema import audit


class AuditFilter(Paging, frozen=True, kw_only=True):
    search: Label = ""
    limit: Limit = 50


async def record(db: Db, entry: Json) -> None:
    await db.execute(audit.insert().values(time_s=clock.now_s(), entry=entry))


async def record_on_host(db: Db, action: str, body: Json, result: str | None = None) -> None:
    """For what is done at the twin's folder, with no token."""
    try:
        user = getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        user = f"user {os.getuid()}"
    nobody = dict.fromkeys(("role", "token", "address"))
    done = {"action": action, "body": body, "result": result}
    await record(db, {"by": f"{user} on the twin's host", **nobody, **done})


async def oldest_first(db: Db, query: Paging) -> Listing[Json]:
    return await _entries(db, query.oldest_first(audit.select(), audit.c.number), query.limit)


async def search(db: Db, query: AuditFilter) -> Listing[Json]:
    text = sa.type_coerce(audit.c.entry, sa.Text)
    words = (text.icontains(word, autoescape=True) for word in query.search.split())
    select = query.newest_first(audit.select().where(*words), audit.c.number)
    return await _entries(db, select, query.limit)


async def _entries(db: Db, select: Select, limit: int) -> Listing[Json]:
    rows = (await db.execute(select)).all()
    items = [{"number": row.number, "time": iso_time(row.time_s), **row.entry} for row in rows]
    return listing(rows, limit, "number", items)
