"""The demo's own page of buttons, on a loopback port of its own."""

import math
import secrets
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

from aiohttp import web

from gridwarden_cli.demo.fault_injection import FaultInjector
from gridwarden_cli.demo.processes import HOST
from gridwarden_provisioning.keys import token_hash, token_matches
from gridwarden_webkit import http, pages

STATIC = Path(__file__).parent / "static"
Links = dict[str, Any]


class Panel:
    def __init__(self, sites: list[tuple[Links, FaultInjector]]) -> None:
        self._sites = {links["id"]: (links, faults) for links, faults in sites}
        self._token = secrets.token_urlsafe(24)

    @asynccontextmanager
    async def serving(self) -> AsyncIterator[str]:
        """Gives the page's link, which holds its token."""
        app = http.application()
        app.router.add_get("/", pages.page(STATIC / "index.html"))
        app.router.add_get("/api/v1/sites", self._list)
        for method in ("POST", "DELETE"):
            app.router.add_route(method, "/api/v1/sites/{id}/{fault}", self._press)
        pages.add_files(app, "/demo", STATIC)
        pages.add_kit(app)
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
        await runner.setup()
        try:
            await web.TCPSite(runner, HOST, 0).start()
            yield f"http://{HOST}:{runner.addresses[0][1]}/#token={self._token}"
        finally:
            await runner.cleanup()

    def _admit(self, request: web.Request) -> None:
        if not token_matches(http.bearer_token(request), token_hash(self._token)):
            raise http.Problem(401, "bad_token", "Open the link that `gridwarden demo` printed.")

    async def _list(self, request: web.Request) -> web.Response:
        self._admit(request)
        items = [links | {"upsets": _states(faults)} for links, faults in self._sites.values()]
        return http.answer({"items": items})

    async def _press(self, request: web.Request) -> web.Response:
        self._admit(request)
        site, name = self._sites.get(request.match_info["id"]), request.match_info["fault"]
        if site is None or name not in site[1].offered:
            raise http.Problem(404, "no_such_upset", "That site has no such button.")
        faults = site[1]
        (faults.start if request.method == "POST" else faults.end)(name)
        return http.answer({"upsets": _states(faults)})


def _states(faults: FaultInjector) -> list[dict[str, Any]]:
    return [
        {"id": name, **fault._asdict(), "left_s": math.ceil(faults.left_s(name))}
        for name, fault in faults.offered.items()
    ]
