"""Listing, reading and withdrawing orders."""

import msgspec

from gridwarden_twin.api.framework.routing import OPERATORS, STAFF, Call, Page, Routes
from gridwarden_twin.orders import tracking
from gridwarden_twin.orders.tracking import Delivery, DeliveryFilter, Order, OrderFilter, Withdrawn

routes = Routes()


class OrderOptions(msgspec.Struct, frozen=True, kw_only=True):
    effects: bool = False


@routes.on("GET", "/orders", STAFF)
async def list_orders(call: Call, query: OrderFilter) -> Page[Order]:
    """List orders, newest first."""
    return call.paged(await tracking.list_orders(call.db, query))


@routes.on("GET", "/orders/{id}", STAFF)
async def get_order(call: Call, query: OrderOptions) -> Order:
    """Read an order, with a count of its sites in each state and with each effect.

    For an order with over 2,000 sites, counting effects takes seconds, so ask with `effects`.
    """
    order = await tracking.find_order(call.db, call.id)
    return await tracking.describe_order(call.db, order, query.effects)


@routes.on("DELETE", "/orders/{id}", OPERATORS)
async def cancel_order(call: Call) -> Withdrawn:
    """Withdraw an order. Its sites go back to what would stand had it never been sent.

    A disconnect, a reconnect or a reset that a site has carried out is not undone.
    """
    return await tracking.withdraw_order(call.db, await tracking.find_order(call.db, call.id))


@routes.on("GET", "/orders/{id}/sites", STAFF)
async def list_deliveries(call: Call, query: DeliveryFilter) -> Page[Delivery]:
    """List an order's state and its effect at each of its sites."""
    order = await tracking.find_order(call.db, call.id)
    return call.paged(await tracking.list_deliveries(call.db, order, query))


@routes.on("GET", "/sites/{id}/orders", STAFF)
async def list_history(call: Call, query: OrderFilter) -> Page[Delivery]:
    """List the history of a site's desired state, newest first."""
    return call.paged(await tracking.list_history(call.db, (await call.site()).id, query))
