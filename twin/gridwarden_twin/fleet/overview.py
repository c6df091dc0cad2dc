"""An overview of the fleet: searched, ordered and counted by the database."""

from typing import Annotated, Any, Literal, get_args

import msgspec
import sqlalchemy as sa
from msgspec import Meta

from gridwarden_control.parsing import Strict
from gridwarden_control.settings import Name
from gridwarden_twin import clock
from gridwarden_twin.fleet.groups import groups_of
from gridwarden_twin.fleet.sites import SiteSummary, site_summary
from gridwarden_twin.fleet.summary import Condition
from gridwarden_twin.store.database import Db
from gridwarden_twin.store.paging import Label, Limit
from gridwarden_twin.store.schema import memberships, sites

CONDITIONS: tuple[Condition, ...] = get_args(Condition)
CALM = ("normal", "no_gateway")
Filter = sa.ColumnElement[bool]


class FleetFilter(Strict, frozen=True, kw_only=True):
    """Each word of `search` must be part of the site's id, name or feeder."""

    search: Label = ""
    group: Name | None = None
    feeder: Name | None = None
    condition: Literal[Condition, "exception"] | None = None
    order: Literal["condition", "id", "name", "import", "export"] = "condition"
    offset: Annotated[int, Meta(ge=0, le=10_000_000)] = 0
    limit: Limit = 50


class FleetSite(SiteSummary, kw_only=True):
    condition: Condition


class Fleet(msgspec.Struct, kw_only=True):
    """Only `matching` and `items` heed the `condition` asked for. Power is that of online sites."""

    sites: int
    exceptions: int
    conditions: dict[Condition, int]
    import_kw: float
    export_kw: float
    matching: int
    items: list[FleetSite]


async def overview(db: Db, query: FleetFilter) -> Fleet:
    condition, filters = _condition(clock.now_s()), _filters(query)
    counts, import_kw, export_kw = await _totals(db, condition, filters)
    exceptions = [name for name in CONDITIONS if name not in CALM]
    wanted = [
        name
        for name in (exceptions if query.condition == "exception" else CONDITIONS)
        if query.condition in (None, "exception", name)
    ]
    if query.condition:
        filters.append(condition.in_(wanted))
    return Fleet(
        sites=sum(counts.values()),
        exceptions=sum(counts[name] for name in exceptions),
        conditions=counts,
        import_kw=round(import_kw, 3),
        export_kw=round(export_kw, 3),
        matching=sum(counts[name] for name in wanted),
        items=await _page(db, query, condition, filters),
    )


def _condition(now_s: float) -> sa.ColumnElement[str]:
    """What a silent site last said may no longer be true, so its silence is what counts."""
    return sa.case(
        (sites.c.public_key.is_(None), "no_gateway"),
        (sa.func.coalesce(sites.c.offline_at_s, 0) <= now_s, "offline"),
        (sites.c.trouble.is_not(None), sites.c.trouble),
        (sites.c.alerts.contains("drift"), "drift"),
        else_="normal",
    )


def _filters(query: FleetFilter) -> list[Filter]:
    filters = [
        sa.or_(*(text.icontains(word, autoescape=True) for text in sites.c["id", "name", "feeder"]))
        for word in query.search.split()
    ]
    if query.group:
        members = sa.select(memberships.c.site_id).where(memberships.c.group_id == query.group)
        filters.append(sites.c.id.in_(members))
    if query.feeder:
        filters.append(sites.c.feeder == query.feeder)
    return filters


async def _totals(
    db: Db, condition: sa.ColumnElement[str], filters: list[Filter]
) -> tuple[dict[Condition, int], float, float]:
    each = sa.select(condition.label("condition"), sites.c.power_kw).where(*filters).subquery()
    kw = each.c.power_kw
    sums = (sa.func.sum(sa.case((way > 0, way), else_=0.0)) for way in (kw, -kw))
    counting = sa.select(each.c.condition, sa.func.count(), *sums).group_by(each.c.condition)
    rows = (await db.execute(counting)).all()
    online = [row for row in rows if row.condition not in ("offline", "no_gateway")]
    counts = dict.fromkeys(CONDITIONS, 0) | {row[0]: row[1] for row in rows}
    return counts, sum(row[2] for row in online), sum(row[3] for row in online)


async def _page(
    db: Db, query: FleetFilter, condition: sa.ColumnElement[str], filters: list[Filter]
) -> list[FleetSite]:
    """Only ids are sorted, and only the page's own statuses are read."""
    chosen = sa.select(sites.c.id).where(*filters).order_by(_order(query, condition), sites.c.id)
    site_ids = list(await db.scalars(chosen.offset(query.offset).limit(query.limit)))
    whole = sa.select(sites, condition.label("condition")).where(sites.c.id.in_(site_ids))
    rows, groups = {row.id: row for row in await db.execute(whole)}, await groups_of(db, site_ids)
    return [
        FleetSite(**site_summary(rows[id], groups[id]), condition=rows[id].condition)
        for id in site_ids
    ]


def _order(query: FleetFilter, condition: sa.ColumnElement[str]) -> sa.ColumnElement[Any]:
    live_kw = sa.case((condition.not_in(("offline", "no_gateway")), sites.c.power_kw))
    orders: dict[str, sa.ColumnElement[Any]] = {
        "condition": sa.case({name: rank for rank, name in enumerate(CONDITIONS)}, value=condition),
        "id": sites.c.id,
        "name": sa.func.lower(sa.case((sites.c.name == "", sites.c.id), else_=sites.c.name)),
        "import": live_kw.desc().nulls_last(),
        "export": live_kw.asc().nulls_last(),
    }
    return orders[query.order]
