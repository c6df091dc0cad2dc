"""What a window delivered: at each of its sites, and in all."""

from typing import NamedTuple

import sqlalchemy as sa

from gridwarden_twin.store.database import Db
from gridwarden_twin.store.paging import Listing, PagingById
from gridwarden_twin.store.schema import deliveries
from gridwarden_twin.studies.response import Measured

LATE_MIN = 5


class SiteResponse(Measured, kw_only=True):
    site: str


class Totals(NamedTuple):
    sites: int
    measured: int
    waiting: int
    asked_kw: float
    delivered_kw: float
    late_sites: int
    payback_kwh: float | None


async def window_response(
    db: Db, order_id: str, query: PagingById
) -> tuple[Totals, Listing[SiteResponse]]:
    own = sa.select(*deliveries.c["site_id", "response", "measure_s"]).order_by(
        deliveries.c.site_id
    )
    rows = (await db.execute(own.where(deliveries.c.order_id == order_id))).all()
    every = [SiteResponse(site=row.site_id, **row.response) for row in rows if row.response]
    measured = [one for one in every if one.delivered_kw is not None]
    paybacks_kwh = [one.payback_kwh for one in measured if one.payback_kwh is not None]
    shown = sorted((one for one in every if one.site > query.after), key=lambda one: one.site)
    following = shown[query.limit - 1].site if shown[query.limit :] else None
    totals = Totals(
        sites=len(rows),
        measured=len(measured),
        waiting=sum(not row.response and row.measure_s is not None for row in rows),
        asked_kw=round(sum(one.asked_kw or 0 for one in measured), 1),
        delivered_kw=round(sum(one.delivered_kw or 0 for one in measured), 1),
        late_sites=sum(
            one.late_min is None or one.late_min > LATE_MIN for one in measured if one.asked_kw
        ),
        payback_kwh=round(sum(paybacks_kwh), 1) if paybacks_kwh else None,
    )
    return totals, Listing(shown[: query.limit], following)
