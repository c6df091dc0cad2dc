"""What a customer is shown of their site."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from aiohttp import web

from gridwarden_ciu import http
from gridwarden_ciu.words import NOTICES, Json, describe, headline, is_routine

STATIC = Path(__file__).parent / "static"
CUSTOMER_EVENTS = 200
SHOWN_EVENTS = 30


def customer_view(status: Json, messages: Sequence[Json], events: Sequence[Json]) -> dict[str, Any]:
    """Takes messages newest first and events oldest first. Gives both newest first."""
    text, tone = headline(status)
    notable = [event for event in events if not is_routine(event)][-SHOWN_EVENTS:]
    return {
        **status,
        "headline": {"text": text, "tone": tone},
        "messages": [
            {**message, "title": NOTICES.get(message["kind"], NOTICES["text"])}
            for message in messages
        ],
        "events": [{**event, "text": describe(event)} for event in reversed(notable)],
    }


def add_customer_page(app: web.Application, at_root: bool = False) -> None:
    for route in ("/ciu", "/") if at_root else ("/ciu",):
        app.router.add_get(route, http.page(STATIC / "ciu.html"))
    app.router.add_static("/static", STATIC)
