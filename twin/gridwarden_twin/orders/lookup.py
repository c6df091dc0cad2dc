"""Answers people's questions about orders, from the database."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import sqlalchemy as sa

from gridwarden_control.commands import REMOTE_LIMIT_SOURCE
from gridwarden_control.limits.timetable import Levels, Step, Timetable, Unit
from gridwarden_control.readings import DIRECTIONS, Direction
from gridwarden_protocol.messages import Json
from gridwarden_twin import clock
from gridwarden_twin.history import Span
from gridwarden_twin.orders import standing, store
from gridwarden_twin.orders.effects import effect_of
from gridwarden_twin.orders.effects.case import Effect
from gridwarden_twin.orders.model import INDEPENDENT, Delivery
from gridwarden_twin.store.database import Db
from gridwarden_twin.store.schema import deliveries, orders

RECENT_SETTINGS = 20
MOST_DRAWN_ORDERS = 2000


class Settings(NamedTuple):
    wanted: Json  # what the orders that stand, or await an answer, come to
    waiting: list[str]
    refused: dict[str, str]  # why, for each whose latest order the site refused


class OrderedLimit(NamedTuple):
    source: str
    direction: Direction
    start_s: float
    end_s: float
    value: float
    unit: Unit
    is_default: bool
    accepted: bool


async def effects(db: Db, *which: sa.ColumnElement[bool]) -> dict[tuple[str, str], Effect]:
    """Of these deliveries, by the order's id and the site's."""
    now_s, asked = clock.now_s(), await store.load(db, *which)
    found = {}
    for site_ids in store.in_batches(list(asked)):
        kinds = {one.kind for site_id in site_ids for one in asked[site_id]} - {*INDEPENDENT}
        kinds |= {"disconnect", "reconnect"} if kinds & {"disconnect", "reconnect"} else set()
        listed = await store.load(db, store.listed_at(site_ids), orders.c.kind.in_(kinds))
        for site_id, site in (await store.observe(db, site_ids, now_s)).items():
            for one in asked[site_id]:
                found[one.id, site_id] = effect_of(one, listed[site_id], site, now_s)
    return found


async def settings_at(db: Db, site_id: str, in_force: Json) -> Settings:
    here = deliveries.c.site_id == site_id, orders.c.kind == "configure"
    is_wanted = store.IS_LISTED | orders.c.id.in_(await _newest(db, RECENT_SETTINGS, *here))
    found = (await store.load(db, *here, is_wanted, deliveries.c.withdrawn_s.is_(None)))[site_id]
    latest = {name: one for one in found for name in one.body["blci"]}
    return Settings(
        wanted=standing.settings(one for one in found if one.listed),
        waiting=sorted(name for name, one in latest.items() if one.state == "pending"),
        refused={
            name: (one.why or {}).get("detail") or ""
            for name, one in latest.items()
            if one.state == "refused" and in_force.get(name) != one.body["blci"][name]
        },
    )


async def latest_order(db: Db, site_id: str, kind: str) -> str | None:
    found = await _newest(db, 1, deliveries.c.site_id == site_id, orders.c.kind == kind)
    return found[0] if found else None


async def limit_orders(db: Db, source: str, site_ids: store.SiteIds) -> dict[str, list[Delivery]]:
    """By site: a source's orders that stand or await an answer, for `standing.timetable`."""
    now_s = clock.now_s()
    found = await store.load(db, store.listed_at(site_ids), orders.c.kind == "limits")
    for site_id, listed in found.items():
        live = (one for one in listed if one.stands or one.awaits_answer(now_s))
        found[site_id] = [one for one in live if one.body["source"] == source]
    return found


async def ordered_limits(db: Db, site_id: str, span: Span) -> list[OrderedLimit]:
    """What a site was told to keep to, moment by moment. It is not what the site did."""
    now_s = clock.now_s()
    here = deliveries.c.site_id == site_id, orders.c.kind.in_(("limits", "remote_limit"))
    bears = orders.c.issued_s < span.end_s, store.IS_LISTED | (orders.c.expires_s > span.start_s)
    newest = await _newest(db, MOST_DRAWN_ORDERS, *here, *bears)
    found = await store.load(db, *here, orders.c.id.in_(newest))
    by_source = defaultdict(list)
    for one in found[site_id]:
        if one.state == "applied" or one.awaits_answer(now_s):
            by_source[one.body.get("source", REMOTE_LIMIT_SOURCE)].append(one)
    return [
        limit
        for source, sent in sorted(by_source.items())
        for limit in _joined(_history(source, sent, span, now_s))
    ]


async def _newest(db: Db, most: int, *which: sa.ColumnElement[bool]) -> Sequence[str]:
    query = sa.select(orders.c.id).select_from(store.JOINED).where(*which)
    return (await db.scalars(query.order_by(orders.c.number.desc()).limit(most))).all()


def _history(
    source: str, sent: Sequence[Delivery], span: Span, now_s: float
) -> Iterator[OrderedLimit]:
    """Between one arrival or withdrawal and the next, the timetable stays the same."""
    arrived_s = {one.id: one.settled_s or one.issued_s for one in sent}
    arrived_s |= {one.id: now_s for one in sent if one.state == "pending"}
    changes_s = {*arrived_s.values(), *(one.withdrawn_s for one in sent if one.withdrawn_s)}
    edges_s = [span.start_s, *sorted(s for s in changes_s if span.start_s < s < span.end_s)]
    for start_s, end_s in zip(edges_s, [*edges_s[1:], span.end_s], strict=True):
        held = [one for one in sent if arrived_s[one.id] <= start_s < (one.withdrawn_s or end_s)]
        wanted = _timetable(held)
        accepted = _timetable([one for one in held if one.state == "applied"])
        for way in DIRECTIONS:
            for piece in _pieces(wanted, way, start_s, end_s):
                is_default = wanted.step_at(piece.start_s, way) is None
                for unit, value in piece.levels.towards(way).items():
                    is_accepted = accepted.at(piece.start_s, way).get(unit) == value
                    yield OrderedLimit(
                        source, way, *piece[:2], value, unit, is_default, is_accepted
                    )


def _timetable(held: Sequence[Delivery]) -> Timetable:
    if not held or held[-1].kind == "limits":
        return standing.timetable(held)
    last = held[-1]
    levels = Levels(
        import_a=last.body.get("import_limit_a"), export_a=last.body.get("export_limit_a")
    )
    return Timetable((Step(last.issued_s, last.expires_s, levels),))


def _pieces(timetable: Timetable, way: Direction, start_s: float, end_s: float) -> Iterator[Step]:
    """Its steps within this span, and its default in the gaps."""
    for step in timetable.steps:
        if step.levels.towards(way) and step.end_s > start_s and step.start_s < end_s:
            if step.start_s > start_s:
                yield Step(start_s, step.start_s, timetable.default)
            yield Step(max(start_s, step.start_s), min(end_s, step.end_s), step.levels)
            start_s = step.end_s
    if start_s < end_s:
        yield Step(start_s, end_s, timetable.default)


def _joined(limits: Iterator[OrderedLimit]) -> Collection[OrderedLimit]:
    joined: list[OrderedLimit] = []
    for one in sorted(limits, key=lambda one: (one.direction, one.unit, one.start_s)):
        if joined and one._replace(start_s=joined[-1].start_s, end_s=one.start_s) == joined[-1]:
            joined[-1] = joined[-1]._replace(end_s=one.end_s)
        else:
            joined.append(one)
    return joined
