"""Spaces out HTTP requests, since they share an event loop with the control cycle."""

import asyncio
from typing import Any

from aiohttp import web

from gridwarden_webkit.http import Handler

GAP_S = 0.002


def one_at_a_time() -> Any:
    """A middleware. Requests start in turn, so a flood never fills a whole pass of the loop."""
    turn = asyncio.Lock()

    @web.middleware
    async def pace(request: web.Request, handler: Handler) -> web.StreamResponse:
        async with turn:
            await asyncio.sleep(GAP_S)
        return await handler(request)

    return pace
