"""Sites: the list of them, and what each has reported."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Annotated, Any, Literal

import msgspec
import sqlalchemy as sa
from msgspec import UNSET, Meta, UnsetType

from gridwarden_ciu.supply import Supply, supply_of
from gridwarden_ciu.words import headline
from gridwarden_control import Refused
from gridwarden_control.events import iso_time
from gridwarden_control.parsing import Strict
from gridwarden_control.settings import Name
from gridwarden_protocol.messages import Json
from gridwarden_twin import clock
from gridwarden_twin.api.framework.routing import (
    INSTALLERS,
    STAFF,
    WRITERS,
    Call,
    Label,
    Limit,
    Page,
    Paging,
    PagingById,
    Routes,
)
from gridwarden_twin.customer.handover import hand_over
from gridwarden_twin.fleet.presence import is_online
from gridwarden_twin.fleet.targets import some
from gridwarden_twin.orders.lookup import latest_order, settings_at
from gridwarden_twin.orders.standing import drift
from gridwarden_twin.store.database import Db, Row
from gridwarden_twin.store.schema import events, memberships, sites

routes = Routes()
Groups = Annotated[tuple[Name, ...], Meta(max_length=50)]
Rating = Annotated[float, Meta(ge=1, le=1_000_000)]


class NewSite(Strict, frozen=True, kw_only=True):
    id: Name
    name: Label = ""
    feeder: Name | None = None
    groups: Groups = ()
    rated_kw: Rating | None = None


class SiteChanges(Strict, frozen=True, kw_only=True):
    name: Label | UnsetType = UNSET
    feeder: Name | UnsetType | None = UNSET
    groups: Groups | UnsetType = UNSET
    rated_kw: Rating | UnsetType | None = UNSET


class Handover(Strict, frozen=True, kw_only=True):
    """The customer's app shows the site's `name`. Give a new one if it names the last customer."""

    name: Label | None = None


class SiteFilter(PagingById, frozen=True, kw_only=True):
    limit: Limit = 100
    group: Name | None = None
    feeder: Name | None = None


class SiteSummary(msgspec.Struct, kw_only=True):
    id: str
    name: str
    feeder: str | None
    groups: list[str]
    rated_kw: float | None
    enrolled: bool
    online: bool
    heard: str | None
    age_s: float | None  # of these figures, once the site is offline
    alerts: list[str]
    headline: str
    tone: str
    power_kw: float | None
    import_limit_kw: float | None
    export_limit_kw: float | None


class Site(SiteSummary, kw_only=True):
    """`reported` is the gateway's status. `drift` names the desired settings that it lacks."""

    desired: Json
    reported: Json
    drift: list[str]
    settings_waiting: list[str]  # those that the site has yet to answer for
    settings_refused: dict[str, str]  # why the site refused the latest order for each
    supply: Supply | None
    handed_over: str | None
    handover_order: str | None


class Grouping(msgspec.Struct):
    id: str
    sites: int


class GroupFilter(PagingById, frozen=True, kw_only=True):
    kind: Literal["group", "feeder"] = "group"


@routes.on("GET", "/sites", STAFF)
async def list_sites(call: Call, query: SiteFilter) -> Page[SiteSummary]:
    """List sites, in order of id."""
    # By the group's own index, or every page would sort the whole group.
    key = memberships.c.site_id if query.group else sites.c.id
    select = query.in_order(sites.select(), key)
    if query.group:
        select = select.join(memberships, memberships.c.site_id == sites.c.id)
        select = select.where(memberships.c.group_id == query.group)
    if query.feeder:
        select = select.where(sites.c.feeder == query.feeder)
    rows = (await call.db.execute(select)).all()
    groups = await groups_of(call.db, [row.id for row in rows])
    items = [SiteSummary(**site_summary(row, groups[row.id])) for row in rows]
    return call.page(rows, query.limit, "id", items)


@routes.on("POST", "/sites", INSTALLERS, 201)
async def add_site(call: Call, body: NewSite) -> Site:
    """Add a site. Its gateway then needs an invitation."""
    await add_sites(call.db, [body])
    return await describe_site(call.db, await call.site(body.id))


@routes.on("GET", "/sites/{id}", STAFF)
async def get_site(call: Call) -> Site:
    """Read a site's desired and reported state."""
    return await describe_site(call.db, await call.site())


@routes.on("PATCH", "/sites/{id}", INSTALLERS)
async def change_site(call: Call, body: SiteChanges) -> Site:
    """Change a site's name, feeder, groups or rating."""
    site, changes = await call.site(), msgspec.to_builtins(body)
    if (groups := changes.pop("groups", None)) is not None:
        await call.db.execute(memberships.delete().where(memberships.c.site_id == site.id))
        await _join(call.db, [(site.id, groups)])
    if changes:
        await call.db.execute(sites.update().where(sites.c.id == site.id).values(changes))
    return await describe_site(call.db, await call.site())


@routes.on("POST", "/sites/{id}/handover", WRITERS)
async def hand_over_site(call: Call, body: Handover) -> Site:
    """Hand a site to a new customer, who is shown nothing from before now.

    The earlier customer's phones and tokens stop working at the twin at once, and on the gateway
    when it next connects. `handover_order` follows that.
    """
    await hand_over(call.db, await call.site(), call.principal.name, body.name)
    return await describe_site(call.db, await call.site())


@routes.on("GET", "/sites/{id}/events", STAFF)
async def list_events(call: Call, query: Paging) -> Page[Json]:
    """List a site's events, oldest first."""
    own = events.select().where(events.c.site_id == (await call.site()).id)
    rows = (await call.db.execute(query.oldest_first(own, events.c.number))).all()
    items = [row.body | {"number": row.number} for row in rows]
    return call.page(rows, query.limit, "number", items)


@routes.on("GET", "/groups", STAFF)
async def list_groups(call: Call, query: GroupFilter) -> Page[Grouping]:
    """List groups or feeders. One exists for as long as it has a site."""
    column = memberships.c.group_id if query.kind == "group" else sites.c.feeder
    select = sa.select(column.label("id"), sa.func.count()).group_by(column)
    rows = (await call.db.execute(query.in_order(select, column))).all()
    return call.page(rows, query.limit, "id", [Grouping(*row) for row in rows])


async def add_sites(db: Db, new: Sequence[NewSite]) -> None:
    taken = await db.scalars(sa.select(sites.c.id).where(sites.c.id.in_([one.id for one in new])))
    if names := sorted(taken):
        raise Refused("site_exists", f"There is already a site called {some(names)}.")
    columns = ("id", "name", "feeder", "rated_kw")
    await db.execute(sites.insert(), [{key: getattr(one, key) for key in columns} for one in new])
    await _join(db, [(one.id, one.groups) for one in new])


async def describe_site(db: Db, site: Row) -> Site:
    status = site.status or {}
    settings = await settings_at(db, site.id, status.get("blci") or {})
    return Site(
        **site_summary(site, (await groups_of(db, [site.id]))[site.id]),
        desired={"version": site.desired_version, "blci": settings.wanted},
        reported={**status, "version": site.reported_version},
        drift=drift(settings.wanted, status),
        settings_waiting=settings.waiting,
        settings_refused=settings.refused,
        supply=supply_of(status),
        handed_over=site.handed_over_s and iso_time(site.handed_over_s),
        handover_order=site.handed_over_s and await latest_order(db, site.id, "hand_over"),
    )


def site_summary(site: Row, groups: list[str]) -> dict[str, Any]:
    status = site.status or {}
    text, tone = headline(status)
    if not (online := is_online(site)):
        text, tone = "Offline." if site.public_key else "It has no gateway.", "warning"
    return {
        **{name: getattr(site, name) for name in ("id", "name", "feeder", "rated_kw")},
        **{name: status.get(name) for name in ("power_kw", "import_limit_kw", "export_limit_kw")},
        "groups": groups,
        "enrolled": site.public_key is not None,
        "online": online,
        "heard": site.heard_s and iso_time(site.heard_s),
        "age_s": round(clock.now_s() - site.heard_s) if site.heard_s and not online else None,
        "alerts": site.alerts.split(),
        "headline": text,
        "tone": tone,
    }


async def groups_of(db: Db, site_ids: list[str]) -> dict[str, list[str]]:
    groups = defaultdict(list)
    for row in await db.execute(memberships.select().where(memberships.c.site_id.in_(site_ids))):
        groups[row.site_id].append(row.group_id)
    return defaultdict(list, {site_id: sorted(names) for site_id, names in groups.items()})


async def _join(db: Db, groups: Sequence[tuple[str, Sequence[str]]]) -> None:
    rows = [
        {"site_id": site_id, "group_id": name} for site_id, names in groups for name in {*names}
    ]
    if rows:
        await db.execute(memberships.insert(), rows)
