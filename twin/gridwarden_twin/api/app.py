"""Gathers the routes and the pages into one application."""

from functools import cache, partial
from pathlib import Path

import sqlalchemy as sa
from aiohttp import web

from gridwarden_ciu import http
from gridwarden_ciu.view import add_customer_page
from gridwarden_control.errors import Unreachable
from gridwarden_protocol.messages import Json
from gridwarden_twin.api import (
    access,
    alerts,
    customer,
    gateways,
    openapi,
    orders,
    readings,
    sending,
    sites,
)
from gridwarden_twin.api.dispatch import Dispatcher
from gridwarden_twin.api.routes import ANYONE, PREFIX, Call, Routes
from gridwarden_twin.context import Twin

STATIC = Path(__file__).parent.parent / "static"
routes = Routes()


@routes.on("GET", "/health", ANYONE)
async def get_health(call: Call) -> Json:
    """Answer 200 while the database and the broker can both be reached, and 503 otherwise."""
    await call.db.execute(sa.select(1))
    if not call.twin.broker_is_connected:
        raise Unreachable("The broker does not answer.")
    return {"database": True, "broker": True}


@routes.on("GET", "/openapi.json", ANYONE)
async def get_openapi(call: Call) -> Json:
    """Read this document."""
    return _document()


PARTS = (
    sites,
    readings,
    gateways,
    sending,
    orders,
    alerts,
    access,
    customer,
)
ROUTES = [*routes, *(route for part in PARTS for route in part.routes)]


def application(twin: Twin, requests_per_s: float) -> web.Application:
    app, dispatcher = http.application(), Dispatcher(twin, requests_per_s)
    for route in ROUTES:
        path = PREFIX + route.path.replace("{id}", "{id:[A-Za-z0-9_-]+}")
        app.router.add_route(route.method, path, partial(dispatcher.serve, route))
    app.router.add_get("/", http.page(STATIC / "fleet.html"))
    app.router.add_static("/console", STATIC)
    add_customer_page(app)
    return app


@cache
def _document() -> Json:
    return openapi.document(ROUTES)
