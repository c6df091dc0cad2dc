"""Health and metrics, for a load balancer and for Prometheus."""

import time

from aiohttp import web
from aiohttp.typedefs import Handler
from prometheus_client import CollectorRegistry, Histogram, ProcessCollector
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from gridwarden_control.errors import Unreachable
from gridwarden_protocol.messages import Json
from gridwarden_twin.api.framework.routing import ANYONE, STAFF, Call, Routes
from gridwarden_twin.metrics import exposition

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
    body = await exposition(call.twin, call.db) + generate_latest(call.request.app[REGISTRY])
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
