"""The audit log. The database itself refuses any change to an entry."""

import getpass
import os

from gridwarden_protocol.messages import Json
from gridwarden_twin import clock
from gridwarden_twin.store.database import Db
from gridwarden_twin.store.schema import audit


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
