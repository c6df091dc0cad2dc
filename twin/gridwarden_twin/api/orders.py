"""Following orders: which sites have obeyed, which have not, and why."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Literal, get_args

import msgspec
import sqlalchemy as sa

from gridwarden_control.events import iso_time
from gridwarden_control.settings import Name
from gridwarden_protocol.messages import Json
from gridwarden_twin import clock
from gridwarden_twin.api.routes import (
    OPERATORS,
    STAFF,
    Call,
    Limit,
    Page,
    Paging,
    PagingById,
    Routes,
    Select,
)
from gridwarden_twin.cancelling import cancel
from gridwarden_twin.store.database import Db, Row
from gridwarden_twin.store.schema import deliveries, orders

routes = Routes()
State = Literal["pending", "applied", "refused", "expired", "cancelled"]
JOINED = deliveries.join(orders, deliveries.c.order_id == orders.c.id)


class OrderSummary(msgspec.Struct, kw_only=True):
    id: str
    kind: str
    body: Json
    by: str
    issued: str
    expires: str
    cancelled: str | None


class Order(OrderSummary, kw_only=True):
    states: dict[State, int]  # how many of its sites are in each


class Delivery(msgspec.Struct, kw_only=True):
    """A window that was applied goes on through the stages warned, running and finished."""

    site: str
    order: OrderSummary
    state: State
    reason: str | None = None
    detail: str | None = None
    stage: str | None


class OrderFilter(Paging, frozen=True, kw_only=True):
    kind: Name | None = None
    limit: Limit = 100


class DeliveryFilter(PagingById, frozen=True, kw_only=True):
    state: State | None = None


@routes.on("GET", "/orders", STAFF)
async def list_orders(call: Call, query: OrderFilter) -> Page[Order]:
    """List orders, newest first."""
    rows = (await call.db.execute(_newest_first(orders.select(), query))).all()
    return call.page(rows, query.limit, "number", await with_states(call.db, rows))


@routes.on("GET", "/orders/{id}", STAFF)
async def get_order(call: Call) -> Order:
    """Read an order, with a count of its sites in each state."""
    return (await with_states(call.db, [await _order(call)]))[0]


@routes.on("DELETE", "/orders/{id}", OPERATORS)
async def cancel_order(call: Call) -> Order:
    """Cancel an order where it is pending. A window, schedule or remote limit is also undone."""
    await cancel(call.db, await _order(call), call.caller.name)
    return await get_order(call)


@routes.on("GET", "/orders/{id}/sites", STAFF)
async def list_deliveries(call: Call, query: DeliveryFilter) -> Page[Delivery]:
    """List an order's state at each of its sites."""
    select = _deliveries().where(orders.c.id == (await _order(call)).id)
    select = select.where(_state() == query.state) if query.state else select
    rows = (await call.db.execute(query.in_order(select, deliveries.c.site_id))).all()
    return call.page(rows, query.limit, "site_id", [_delivery(row) for row in rows])


@routes.on("GET", "/sites/{id}/orders", STAFF)
async def list_history(call: Call, query: OrderFilter) -> Page[Delivery]:
    """List the history of a site's desired state, newest first."""
    select = _deliveries().where(deliveries.c.site_id == (await call.site()).id)
    rows = (await call.db.execute(_newest_first(select, query))).all()
    return call.page(rows, query.limit, "number", [_delivery(row) for row in rows])


def _state() -> sa.ColumnElement[str]:
    has_expired = (deliveries.c.state == "pending") & (orders.c.expires_s <= clock.now_s())
    return sa.case((has_expired, "expired"), else_=deliveries.c.state)


def _deliveries() -> Select:
    own = deliveries.c["site_id", "own_fields", "why", "stage"]
    return sa.select(orders, *own, _state().label("state")).select_from(JOINED)


def _newest_first(select: Select, query: OrderFilter) -> Select:
    select = select.where(orders.c.kind == query.kind) if query.kind else select
    return query.newest_first(select, orders.c.number)


async def _order(call: Call) -> Row:
    found = await call.db.execute(orders.select().where(orders.c.id == call.id))
    return call.found(found.first(), "order")


async def with_states(db: Db, rows: Sequence[Row]) -> list[Order]:
    counts: dict[str, dict[State, int]] = defaultdict(lambda: dict.fromkeys(get_args(State), 0))
    each = sa.select(orders.c.id, _state().label("state")).select_from(JOINED)
    these = each.where(orders.c.id.in_([row.id for row in rows])).subquery()
    for order_id, state, count in await db.execute(
        sa.select(these, sa.func.count()).group_by(*these.c)
    ):
        counts[order_id][state] = count
    return [Order(**_summary(row, row.body), states=counts[row.id]) for row in rows]


def _delivery(row: Row) -> Delivery:
    order = OrderSummary(**_summary(row, row.body | (row.own_fields or {})))
    return Delivery(
        site=row.site_id, order=order, state=row.state, stage=row.stage, **row.why or {}
    )


def _summary(row: Row, body: Json) -> Json:
    return {
        "id": row.id,
        "kind": row.kind,
        "body": body,
        "by": row.by,
        "issued": iso_time(row.issued_s),
        "expires": iso_time(row.expires_s),
        "cancelled": row.cancelled_s and iso_time(row.cancelled_s),
    }
