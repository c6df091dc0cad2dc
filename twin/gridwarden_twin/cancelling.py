"""Calls an order off, and undoes it where it may have arrived."""

from collections import defaultdict
from collections.abc import Sequence

import sqlalchemy as sa

from gridwarden_control import Refused
from gridwarden_control.g100 import DAY_S
from gridwarden_control.readings import DIRECTIONS
from gridwarden_protocol.messages import Json
from gridwarden_twin import clock
from gridwarden_twin.orders import (
    IS_LISTED,
    LONGEST_OVERRUN_S,
    Draft,
    announce,
    issue,
    sites_of,
    withdraw,
)
from gridwarden_twin.store.database import Db, Row
from gridwarden_twin.store.schema import deliveries, orders, sites
from gridwarden_twin.targets import Recipient, lock_sites


async def cancel(db: Db, order: Row, by: str) -> None:
    """Withdraws it where it has not arrived, and undoes it where it can be undone."""
    await lock_sites(db, sites_of(order.id))
    cancelling = orders.update().where(orders.c.id == order.id, orders.c.cancelled_s.is_(None))
    if not (await db.execute(cancelling.values(cancelled_s=clock.now_s()))).rowcount:
        return
    if clock.now_s() >= _last_effect_s(order):
        raise Refused("too_late", "It has ended or expired, so it cannot be cancelled.")
    its_own = deliveries.c.order_id == order.id
    listed = (await db.execute(deliveries.select().where(its_own, deliveries.c.listed))).all()
    if not listed:
        raise Refused("too_late", "It has been carried out or replaced, so it cannot be cancelled.")
    await withdraw(db, its_own)
    await announce(db, sites_of(order.id))
    to = [Recipient(one.site_id, one.as_group) for one in listed]
    if order.kind == "remote_limit":
        await _repeat_earlier_limits(db, order, to, by)
    for undoing, where in await _undoings(db, order, to):
        await issue(db, Draft(undoing, _last_effect_s(order) + DAY_S, by), where)


def _last_effect_s(order: Row) -> float:
    """An emergency that arrived late is warned of, and then runs for its whole length."""
    is_emergency = order.kind == "window" and order.body["kind"] == "emergency"
    return float(order.expires_s + (LONGEST_OVERRUN_S if is_emergency else 0))


async def _repeat_earlier_limits(db: Db, order: Row, to: list[Recipient], by: str) -> None:
    """The limit that it had yet to replace is sent again, in case this one was on its way."""
    followed = {row.site_id for row in await _later(db, order)}
    where = {one.site_id: one for one in to if one.site_id not in followed}
    standing = (
        sa.select(*orders.c["id", "body", "expires_s"], *deliveries.c["site_id", "own_fields"])
        .join_from(deliveries, orders, deliveries.c.order_id == orders.c.id)
        .where(deliveries.c.site_id.in_(sites_of(order.id)), IS_LISTED)
        .where(orders.c.kind == order.kind, orders.c.expires_s > clock.now_s())
    )
    by_order: dict[str, list[Row]] = defaultdict(list)
    for row in await db.execute(standing):
        if row.site_id in where:
            by_order[row.id].append(row)
    own_fields = {row.site_id: row.own_fields for rows in by_order.values() for row in rows}
    for rows in by_order.values():
        draft = Draft(
            rows[0].body, rows[0].expires_s, by, own_fields=lambda one: own_fields[one.site_id]
        )
        await issue(db, draft, [where[row.site_id] for row in rows])


async def _undoings(db: Db, order: Row, to: list[Recipient]) -> list[tuple[Json, list[Recipient]]]:
    if order.kind == "window":
        return [({"do": "cancel_window", "id": order.id}, to)]
    if order.kind == "remote_limit":
        spared = {row.site_id for row in await _later(db, order)} | await _on_fallback(db, order)
        where = [one for one in to if one.site_id not in spared]
        return [({"do": "remote_limit"}, where)] if where else []
    days = [name for name in ("weekdays", "weekends") if name in order.body.get("blci", {})]
    later = await _later(db, order) if days else []
    set_since = {(row.site_id, name) for row in later for name in row.body["blci"]}
    by_days = defaultdict(list)
    for one in to:
        by_days[tuple(name for name in days if (one.site_id, name) not in set_since)].append(one)
    return [
        ({"do": "configure", "blci": {name: [] for name in names}}, where)
        for names, where in by_days.items()
        if names
    ]


async def _on_fallback(db: Db, order: Row) -> set[str]:
    """Where it is not known to have arrived, and a lift would end an earlier one's fallback."""
    unheard = sites_of(order.id).where(sa.column("state", sa.Text) == "cancelled")
    found = await db.execute(sa.select(sites.c.id, sites.c.status).where(sites.c.id.in_(unheard)))
    return {site.id for site in found if _shows_fallback(site.status or {})}


def _shows_fallback(status: Json) -> bool:
    connection, cls = status.get("connection"), status.get("cls") or {}
    return isinstance(connection, dict) and any(
        (fallback_a := connection.get(f"fallback_{way}_limit_a")) is not None
        and fallback_a == cls.get(f"{way}_limit_a") != connection.get(f"{way}_limit_a")
        for way in DIRECTIONS
    )


async def _later(db: Db, order: Row) -> Sequence[Row]:
    """The orders of its kind that follow it and still stand, once for each of its sites."""
    later = (
        sa.select(deliveries.c.site_id, orders.c.body)
        .join_from(deliveries, orders, deliveries.c.order_id == orders.c.id)
        .where(deliveries.c.site_id.in_(sites_of(order.id)), IS_LISTED)
        .where(orders.c.kind == order.kind, orders.c.number > order.number)
        .where(orders.c.expires_s > clock.now_s())
    )
    return (await db.execute(later)).all()
