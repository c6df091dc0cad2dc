"""What the utility asks of sites. An order has a delivery, with its own state, for each of them."""

import math
import secrets
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Annotated, NamedTuple

import sqlalchemy as sa
from msgspec import Meta

from gridwarden_control import InputError, Refused
from gridwarden_control.blci.windows import NOTICE_S
from gridwarden_control.g100 import DAY_S
from gridwarden_control.parsing import Strict
from gridwarden_control.settings import Name
from gridwarden_protocol.messages import Json
from gridwarden_twin.store.database import Db, Row
from gridwarden_twin.store.schema import deliveries, memberships, orders, sites

Names = Annotated[tuple[Name, ...], Meta(max_length=10_000)]
Percent = Annotated[float, Meta(ge=0.1, le=100)]
FOR_EVER_S = 3650 * DAY_S
# By then the readings of a window's last minutes have usually arrived.
SETTLING_S = 600


class Targets(Strict, frozen=True, kw_only=True):
    sites: Names = ()
    groups: Annotated[tuple[Name, ...], Meta(max_length=100)] = ()
    feeders: Annotated[tuple[Name, ...], Meta(max_length=100)] = ()


class Recipient(NamedTuple):
    """One that is reached through a group or a feeder acts after its random delay."""

    site_id: str
    as_group: bool
    rated_kw: float | None = None


class Draft(NamedTuple):
    body: Json
    expires_s: float
    by: str
    party: str = "utility"
    own_fields: Callable[[Recipient], Json | None] = lambda _: None


async def check_targets(db: Db, targets: Targets) -> None:
    if not (targets.sites or targets.groups or targets.feeders):
        raise InputError('there is no target. Add "sites", "groups" or "feeders", as a list.')
    for noun, names, column in (
        ("site", targets.sites, sites.c.id),
        ("group", targets.groups, memberships.c.group_id),
        ("feeder", targets.feeders, sites.c.feeder),
    ):
        known = await db.scalars(sa.select(column).where(column.in_(names)).distinct())
        if unknown := sorted({*names} - {*known}):
            raise InputError(f"there is no {noun} called {some(unknown)}. Nothing was sent.")


def targeted(targets: Targets) -> sa.SelectBase:
    members = sa.select(memberships.c.site_id).where(memberships.c.group_id.in_(targets.groups))
    return sa.union(
        members,
        sa.select(sites.c.id).where(sites.c.id.in_(targets.sites)),
        sa.select(sites.c.id).where(sites.c.feeder.in_(targets.feeders)),
    )


async def recipients(db: Db, targets: Targets) -> list[Recipient]:
    """Locks them. A name that is not known refuses the whole order."""
    await check_targets(db, targets)
    named, chosen = set(targets.sites), targeted(targets)
    return [
        Recipient(site.id, site.id not in named, site.rated_kw) for site in await _lock(db, chosen)
    ]


async def issue(db: Db, draft: Draft, to: Sequence[Recipient]) -> str:
    order_id, body, measure_s = secrets.token_hex(8), draft.body, None
    if body["do"] == "window":
        body, measure_s = body | {"id": order_id}, draft.expires_s + SETTLING_S
    await db.execute(
        orders.insert().values(id=order_id, kind=body["do"], body=body, issued_s=time.time()),
        {"party": draft.party, "by": draft.by, "expires_s": draft.expires_s},
    )
    await db.execute(
        deliveries.insert().values(
            order_id=order_id, state="pending", listed=True, measure_s=measure_s
        ),
        [
            {"site_id": one.site_id, "as_group": one.as_group, "own_fields": draft.own_fields(one)}
            for one in to
        ],
    )
    await _supersede(db, order_id, body)
    await _announce(db, order_id)
    return order_id


async def cancel(db: Db, order: Row, by: str) -> None:
    """Withdraws it where it has not arrived, and undoes it where it can be undone."""
    await _lock(db, _sites_of(order.id))
    cancelling = orders.update().where(orders.c.id == order.id, orders.c.cancelled_s.is_(None))
    if not (await db.execute(cancelling.values(cancelled_s=time.time()))).rowcount:
        return
    if time.time() >= _last_effect_s(order):
        raise Refused("too_late", "It has ended or expired, so it cannot be cancelled.")
    its_own = deliveries.c.order_id == order.id
    listed = (await db.execute(deliveries.select().where(its_own, deliveries.c.listed))).all()
    if not listed:
        raise Refused("too_late", "It has been carried out or replaced, so it cannot be cancelled.")
    await _withdraw(db, its_own)
    await _announce(db, order.id)
    to = [Recipient(one.site_id, one.as_group) for one in listed]
    for undoing, where in await _undoings(db, order, to):
        await issue(db, Draft(undoing, _last_effect_s(order) + DAY_S, by), where)


async def measure_again(db: Db, site_id: str) -> None:
    """The site's history has changed, and with it the baselines of its finished windows."""
    now_s = time.time()
    over = sa.select(orders.c.id).where(
        orders.c.kind == "window", orders.c.expires_s < now_s - SETTLING_S
    )
    its_own = deliveries.c.site_id == site_id, deliveries.c.order_id.in_(over)
    await db.execute(deliveries.update().where(*its_own).values(measure_s=now_s))


def share_of_rating_kw(percent: float, recipient: Recipient) -> float:
    if recipient.rated_kw is None:
        raise InputError(
            f"the site {recipient.site_id} has no rated_kw, so a percentage means nothing to it. "
            "Give it one, or give the limit in kW. Nothing was sent."
        )
    return max(1.0, math.floor(round(2 * recipient.rated_kw * percent / 100, 6)) / 2)


def some(names: Sequence[str]) -> str:
    return ", ".join(names[:5]) + (f" or {len(names) - 5} more" if names[5:] else "")


def _last_effect_s(order: Row) -> float:
    """An emergency that arrived late is warned of, and then runs for its whole length."""
    is_emergency = order.kind == "window" and order.body["kind"] == "emergency"
    return float(order.expires_s + (NOTICE_S + DAY_S if is_emergency else 0))


async def _undoings(db: Db, order: Row, to: list[Recipient]) -> list[tuple[Json, list[Recipient]]]:
    if order.kind == "window":
        return [({"do": "cancel_window", "id": order.id}, to)]
    if order.kind == "remote_limit":
        return [({"do": "remote_limit"}, to)]
    days = [name for name in ("weekdays", "weekends") if name in order.body.get("blci", {})]
    set_since = await _set_since(db, order) if days else set()
    by_days = defaultdict(list)
    for one in to:
        by_days[tuple(name for name in days if (one.site_id, name) not in set_since)].append(one)
    return [
        ({"do": "configure", "blci": {name: [] for name in names}}, where)
        for names, where in by_days.items()
        if names
    ]


async def _set_since(db: Db, order: Row) -> set[tuple[str, str]]:
    """The settings, by site, that later orders have made their own."""
    later = (
        sa.select(deliveries.c.site_id, orders.c.body)
        .join_from(deliveries, orders, deliveries.c.order_id == orders.c.id)
        .where(deliveries.c.site_id.in_(_sites_of(order.id)), deliveries.c.listed)
        .where(orders.c.kind == "configure", orders.c.number > order.number)
    )
    return {(row.site_id, name) for row in await db.execute(later) for name in row.body["blci"]}


async def _supersede(db: Db, order_id: str, body: Json) -> None:
    """Earlier orders that this one leaves with nothing to do are no longer desired."""
    earlier = sa.select(orders.c.id, orders.c.body).where(orders.c.id != order_id)
    if body["do"] == "cancel_window":
        earlier = earlier.where(orders.c.kind == "window", orders.c.id == body["id"])
    elif body["do"] in ("remote_limit", "configure"):
        earlier = earlier.where(orders.c.kind == body["do"])
    else:
        return
    here = deliveries.c.site_id.in_(_sites_of(order_id)) & (deliveries.c.listed == sa.true())
    earlier = earlier.where(orders.c.id.in_(sa.select(deliveries.c.order_id).where(here)))
    replaced = [
        order.id
        for order in await db.execute(earlier)
        if order.body.get("blci", {}).keys() <= body.get("blci", {}).keys()
    ]
    await _withdraw(db, here & deliveries.c.order_id.in_(replaced))


async def _withdraw(db: Db, which: sa.ColumnElement[bool]) -> None:
    """If one was already on its way, its outcome will still say that it was applied."""
    state = sa.case((deliveries.c.state == "pending", "cancelled"), else_=deliveries.c.state)
    await db.execute(deliveries.update().where(which).values(listed=False, state=state))


async def _announce(db: Db, order_id: str) -> None:
    changed = sites.update().where(sites.c.id.in_(_sites_of(order_id)))
    await db.execute(changed.values(desired_version=sites.c.desired_version + 1, push_at_s=0))


async def _lock(db: Db, site_ids: sa.SelectBase) -> Sequence[Row]:
    query = sa.select(sites.c.id, sites.c.rated_kw).where(sites.c.id.in_(site_ids))
    return (await db.execute(query.order_by(sites.c.id).with_for_update())).all()


def _sites_of(order_id: str) -> sa.Select[str]:
    own = deliveries.alias()
    return sa.select(own.c.site_id).where(own.c.order_id == order_id)
