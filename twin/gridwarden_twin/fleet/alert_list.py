"""Lists the alerts that stand, and those that have cleared."""

from typing import Literal

import msgspec

from gridwarden_control.events import iso_time
from gridwarden_control.settings import Name
from gridwarden_twin.store.database import Db
from gridwarden_twin.store.paging import Limit, Listing, Paging, listing
from gridwarden_twin.store.schema import alerts


class Alert(msgspec.Struct, kw_only=True):
    """It is about a `site` or a `rollout`, or about the twin's clock where both are null."""

    number: int
    site: str | None
    rollout: str | None
    kind: str
    detail: str
    raised: str
    cleared: str | None


class AlertFilter(Paging, frozen=True, kw_only=True):
    state: Literal["standing", "cleared", "any"] = "standing"
    site: Name | None = None
    kind: Name | None = None
    limit: Limit = 100


async def find_alerts(db: Db, query: AlertFilter) -> Listing[Alert]:
    select = query.newest_first(alerts.select(), alerts.c.number)
    for is_asked, condition in (
        (query.site, alerts.c.site_id == query.site),
        (query.kind, alerts.c.kind == query.kind),
        (query.state == "standing", alerts.c.cleared_s.is_(None)),
        (query.state == "cleared", alerts.c.cleared_s.is_not(None)),
    ):
        select = select.where(condition) if is_asked else select
    rows = (await db.execute(select)).all()
    items = [
        Alert(
            number=row.number,
            site=row.site_id,
            rollout=row.rollout_id,
            kind=row.kind,
            detail=row.detail,
            raised=iso_time(row.raised_s),
            cleared=row.cleared_s and iso_time(row.cleared_s),
        )
        for row in rows
    ]
    return listing(rows, query.limit, "number", items)
