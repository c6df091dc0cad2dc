"""Health and metrics, for a load balancer and for Prometheus."""

import time
from collections.abc import Iterable, Sequence
from typing import Any

import sqlalchemy as sa
from aiohttp import web
from aiohttp.typedefs import Handler
from prometheus_client import CollectorRegistry, Histogram, Metric, ProcessCollector
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from gridwarden_control.errors import Unreachable
from gridwarden_protocol.messages import Json
from gridwarden_twin import clock
from gridwarden_twin.api.framework.routing import ANYONE, STAFF, Call, Routes
from gridwarden_twin.fleet.alerts import KINDS
from gridwarden_twin.orders import listed_anywhere
from gridwarden_twin.store.database import Db
from gridwarden_twin.store.schema import alerts, deliveries, orders, sites, webhook_calls

routes = Routes()
REGISTRY = web.AppKey("registry", CollectorRegistry)
BUCKETS_S = (0.01, 0.05, 0.25, 1, 5)


@routes.on("GET", "/health", ANYONE)
async def get_health(call: Call) -> Json:
    """Answer 200 while the database takes orders and the broker answers, and 503 otherwise."""
    await call.db.close()  # or checks that wait for a lock would use up the connections
    await call.twin.database.check()
    if not call.twin.broker_is_connected:
        raise Unreachable("The broker does not answer.")
    return {"database": True, "broker": True}


@routes.on("GET", "/health/live", ANYONE)
async def get_liveness() -> Json:
    """Answer 200 while the worker runs. Restarting it would not bring a database back."""
    return {"live": True}


@routes.on("GET", "/metrics", STAFF)
async def get_metrics(call: Call) -> web.StreamResponse:
    """Read the fleet's figures and this worker's own, in Prometheus's text format."""
    twin = call.twin
    connected = Metric(
        "gridwarden_broker_connected", "1 while this worker has its broker.", "gauge"
    )
    connected.add_sample(connected.name, {}, twin.broker_is_connected)
    messages = Metric("gridwarden_messages", "Gateways' messages at this worker.", "counter")
    for outcome, count in ({"accepted": 0} | twin.messages).items():
        messages.add_sample(f"{messages.name}_total", {"outcome": outcome}, count)
    families = _Families([connected, messages, *await _fleet(call.db)])
    body = generate_latest(families) + generate_latest(call.request.app[REGISTRY])
    return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})


def measure_requests(app: web.Application) -> None:
    app[REGISTRY] = registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    seconds = Histogram(
        "gridwarden_request_seconds",
        "Time taken to answer requests at this worker.",
        ("route", "status"),
        buckets=BUCKETS_S,
        registry=registry,
    )

    @web.middleware
    async def measure(request: web.Request, handler: Handler) -> web.StreamResponse:
        began_s = time.monotonic()
        response = await handler(request)
        # The route's pattern and never its path, or a caller could make labels without end.
        resource = request.match_info.route.resource
        route = f"{request.method} {resource.canonical}" if resource else "unknown"
        seconds.labels(route, response.status).observe(time.monotonic() - began_s)
        return response

    app.middlewares.insert(0, measure)


class _Families(list[Metric]):
    def collect(self) -> Iterable[Metric]:
        return self


async def _fleet(db: Db) -> list[Metric]:
    now_s = clock.now_s()
    link = sa.case(
        (sites.c.public_key.is_(None), "no_gateway"),
        (sites.c.offline_at_s > now_s, "online"),
        else_="offline",
    )
    standing = sa.select(alerts.c.kind).where(alerts.c.cleared_s.is_(None))
    pending = (
        sa.select(deliveries.c.state)
        .join(orders, orders.c.id == deliveries.c.order_id)
        .where(listed_anywhere(), orders.c.expires_s > now_s, deliveries.c.state == "pending")
    )
    calls = sa.case((webhook_calls.c.due_s.is_(None), "failed"), else_="waiting")
    links, call_states = ("online", "offline", "no_gateway"), ("waiting", "failed")
    return [
        await _gauge(db, "sites", "Sites.", sa.select(link.label("state")), links),
        await _gauge(db, "alerts", "Alerts that stand.", standing, KINDS),
        await _gauge(
            db, "deliveries", "Orders that a site has yet to answer.", pending, ["pending"]
        ),
        await _gauge(
            db, "webhook_calls", "Calls not yet made.", sa.select(calls.label("state")), call_states
        ),
    ]


async def _gauge(
    db: Db, name: str, meaning: str, select: sa.Select[Any], expected: Sequence[str]
) -> Metric:
    """Counts the rows with each value. Zeros are given too, so that a rule can compare them."""
    [label] = select.subquery().c
    counts = await db.execute(sa.select(label, sa.func.count()).group_by(label))
    gauge = Metric(f"gridwarden_{name}", meaning, "gauge")
    for value, count in (dict.fromkeys(expected, 0) | dict(counts.all())).items():
        gauge.add_sample(gauge.name, {label.name: value}, count)
    return gauge
