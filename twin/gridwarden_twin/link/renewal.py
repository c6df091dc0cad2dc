"""Renewing a gateway's key and certificate ahead of time."""

from gridwarden_control import Refused
from gridwarden_twin.orders import ask_for_report
from gridwarden_twin.store.database import Db, Row
from gridwarden_twin.store.schema import sites


async def renew_now(db: Db, site: Row, by: str) -> None:
    """A renewal starts in the reply to a report, so one is asked for. The site is locked."""
    if not site.public_key:
        raise Refused("no_gateway", f"{site.id} has no gateway.")
    await db.execute(sites.update().where(sites.c.id == site.id).values(renew_at_s=0))
    await ask_for_report(db, site.id, by)
