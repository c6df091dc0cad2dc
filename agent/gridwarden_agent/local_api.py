"""The gateway's own HTTP routes, which work with no link to the twin."""

import math
import secrets

from aiohttp import web

from gridwarden_agent.credentials import Credentials, Guesses, Holder
from gridwarden_agent.gateway import Gateway
from gridwarden_agent.storage.outbox import HISTORY
from gridwarden_ciu import http
from gridwarden_ciu.view import CUSTOMER_EVENTS, add_customer_page, customer_view
from gridwarden_control import Order, parse_command
from gridwarden_control.parsing import parse
from gridwarden_protocol.messages import Notice
from gridwarden_provisioning.keys import token_hash, token_matches


class LocalApi:
    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._credentials = Credentials(gateway.site_file)
        self._guesses: dict[Holder, Guesses] = {"installer": Guesses(), "customer": Guesses()}
        self.reader_token = secrets.token_urlsafe(24)

    def application(self) -> web.Application:
        app = http.application()
        app.add_routes(
            [
                web.get("/api/v1/status", self._status),
                web.get("/api/v1/events", self._events),
                web.get("/api/v1/readings", self._readings),
                web.post("/api/v1/commands", self._installer_command),
                web.post("/api/v1/messages", self._message),
                web.get("/api/v1/ciu", self._ciu),
                web.post("/api/v1/ciu/commands", self._customer_command),
            ]
        )
        add_customer_page(app, at_root=True)
        return app

    def _admit(self, request: web.Request, holder: Holder, or_reader: bool = False) -> None:
        token, guesses = http.bearer_token(request), self._guesses[holder]
        if or_reader and token_matches(token, token_hash(self.reader_token)):
            return
        # A customer's token is still checked, so that a stranger cannot blind their phone.
        if (holder == "customer" or not guesses.wait_s) and self._credentials.accepts(
            holder, token
        ):
            return
        if wait_s := math.ceil(guesses.wait_s):
            raise http.Problem(429, "too_many_guesses", f"Too many wrong tokens. Wait {wait_s} s.")
        guesses.add()
        raise http.Problem(
            401, "bad_token", f"This needs the {holder}'s token, from `gridwarden token`."
        )

    async def _status(self, request: web.Request) -> web.Response:
        self._admit(request, "installer", or_reader=True)
        return http.answer(self._gateway.status())

    async def _events(self, request: web.Request) -> web.Response:
        return await self._history(request, "event")

    async def _readings(self, request: web.Request) -> web.Response:
        return await self._history(request, "reading")

    async def _history(self, request: web.Request, kind: str) -> web.Response:
        self._admit(request, "installer", or_reader=True)
        keeper, most = self._gateway.keeper, http.whole_number(request, "limit", 100, HISTORY[kind])
        return http.answer({"items": await keeper.on_disk(keeper.outbox.history, kind, most)})

    async def _ciu(self, request: web.Request) -> web.Response:
        self._admit(request, "customer")
        keeper = self._gateway.keeper
        events = list(keeper.recent_events)[-CUSTOMER_EVENTS:]
        return http.answer(customer_view(self._gateway.status(), keeper.kept.messages, events))

    async def _installer_command(self, request: web.Request) -> web.Response:
        return await self._command(request, "installer")

    async def _customer_command(self, request: web.Request) -> web.Response:
        return await self._command(request, "customer")

    async def _command(self, request: web.Request, holder: Holder) -> web.Response:
        self._admit(request, holder)
        order = Order(parse_command(await http.json_body(request)), holder, on_site=True)
        if refusal := await self._gateway.cycle.obey(order):
            raise refusal
        return http.answer({"state": "applied"})

    async def _message(self, request: web.Request) -> web.Response:
        self._admit(request, "installer")
        gateway, notice = self._gateway, parse(await http.json_body(request), Notice)
        gateway.inbox.show(notice, "installer", gateway.timekeeper.now().wall_s)
        gateway.cycle.submit([], lambda _: None)  # which saves it
        return http.answer({"state": "applied"})
