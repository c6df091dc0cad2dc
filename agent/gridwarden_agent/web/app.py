"""The gateway's own HTTP routes and pages, which work with no link to the twin."""

import secrets
from pathlib import Path

from aiohttp import web

from gridwarden_agent.auth.local_auth import LocalAuth
from gridwarden_agent.runtime.gateway import Gateway
from gridwarden_agent.storage.outbox import HISTORY
from gridwarden_agent.web.commissioning import CommissioningApi
from gridwarden_agent.web.customer import CustomerApi
from gridwarden_agent.web.pacing import one_at_a_time
from gridwarden_agent.web.pairing import PhonesApi
from gridwarden_ciu.pages import add_customer_page
from gridwarden_ciu.supply import supply_of
from gridwarden_ciu.words import describe, headline, is_routine, switch_trouble
from gridwarden_control import Order, parse_command
from gridwarden_control.parsing import parse
from gridwarden_protocol.messages import Notice
from gridwarden_webkit import http, pages

STATIC = Path(__file__).parent / "static"
SHOWN_EVENTS = 50


class LocalApi:
    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._client = LocalAuth(gateway.site_file)
        self.reader_token = self._client.reader_token

    def application(self) -> web.Application:
        app = http.application()
        app.middlewares.append(one_at_a_time())
        app.add_routes(
            [
                web.get("/api/v1/status", self._status),
                web.get("/api/v1/overview", self._overview),
                web.get("/api/v1/events", self._events),
                web.get("/api/v1/readings", self._readings),
                web.post("/api/v1/commands", self._command),
                web.post("/api/v1/drill", self._drill),
                web.post("/api/v1/messages", self._message),
                web.post("/api/v1/update", self._update),
                *CustomerApi(self._gateway, self._client).routes(),
                *PhonesApi(self._gateway, self._client).routes(),
                web.get("/installer", pages.page(STATIC / "index.html")),
            ]
        )
        CommissioningApi(self._gateway, self._client).add_to(app)
        pages.add_files(app, "/installer", STATIC)
        add_customer_page(app, at_root=True)
        return app

    async def _status(self, request: web.Request) -> web.Response:
        self._client.admit_reader(request)
        return http.answer(self._gateway.status())

    async def _overview(self, request: web.Request) -> web.Response:
        """The status, with what the installer's page says of it in words."""
        self._client.admit_installer(request)
        status = self._gateway.status()
        text, tone = headline(status)
        notable = [one for one in self._gateway.state_store.recent_events if not is_routine(one)]
        log = [{"time": one["time"], "text": describe(one)} for one in notable[-SHOWN_EVENTS:]]
        words = {"headline": text, "tone": tone, "log": log[::-1]}
        switch = {"supply": supply_of(status), "switch_trouble": switch_trouble(status)}
        return http.answer(status | words | switch)

    async def _events(self, request: web.Request) -> web.Response:
        return await self._history(request, "event")

    async def _readings(self, request: web.Request) -> web.Response:
        return await self._history(request, "reading")

    async def _history(self, request: web.Request, kind: str) -> web.Response:
        self._client.admit_reader(request)
        state_store, most = (
            self._gateway.state_store,
            http.whole_number(request, "limit", 100, HISTORY[kind]),
        )
        return http.answer(
            {"items": await state_store.on_disk(state_store.outbox.history, kind, most)}
        )

    async def _command(self, request: web.Request) -> web.Response:
        self._client.admit_installer(request)
        order = Order(parse_command(await http.json_body(request)), "installer", on_site=True)
        if refusal := await self._gateway.cycle.obey(order):
            raise refusal
        return http.answer({"state": "applied", "saved": self._gateway.state_store.is_saved})

    async def _update(self, request: web.Request) -> web.Response:
        self._client.admit_installer(request)
        order_id, body = secrets.token_hex(8), await http.json_body(request)
        self._gateway.inbox.on_update(order_id, body | {"do": "update"}, None)
        return http.answer({"id": order_id})

    async def _drill(self, request: web.Request) -> web.Response:
        self._client.admit_installer(request)
        self._gateway.cycle.drill()
        return http.answer({"state": "applied"})

    async def _message(self, request: web.Request) -> web.Response:
        self._client.admit_installer(request)
        gateway, notice = self._gateway, parse(await http.json_body(request), Notice)
        gateway.inbox.show(
            notice, "installer", gateway.wall_clock.now().wall_s, secrets.token_hex(8)
        )
        gateway.cycle.submit([], lambda _: None)  # which saves it
        return http.answer({"state": "applied"})
