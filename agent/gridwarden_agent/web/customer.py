"""The customer's routes on the gateway. The twin has the same ones."""

import math
import time
from collections import deque
from collections.abc import Callable

import msgspec
from aiohttp import web

from gridwarden_agent.auth.local_auth import LocalAuth
from gridwarden_agent.clock import WallClock
from gridwarden_agent.config.site_file import SiteFile
from gridwarden_agent.control_loop import ControlLoop
from gridwarden_agent.storage.event_log import EventLog
from gridwarden_agent.storage.handovers import HandoverFile, customers_history
from gridwarden_agent.storage.outbox import HISTORY
from gridwarden_agent.storage.state_store import StateStore
from gridwarden_ciu import view
from gridwarden_control import Order, parse_command
from gridwarden_control.recorder import Interval
from gridwarden_protocol.messages import Json
from gridwarden_webkit import http

# A contactor lasts for only so many operations, and each command is a record to keep.
MOST_COMMANDS, COMMAND_PERIOD_S = 20, 600


class CustomerApi:
    def __init__(
        self,
        site_file: SiteFile,
        auth: LocalAuth,
        cycle: ControlLoop,
        state_store: StateStore,
        event_log: EventLog,
        wall_clock: WallClock,
        status: Callable[[], Json],
    ) -> None:
        self._site_file = site_file
        self._cycle = cycle
        self._state_store = state_store
        self._event_log = event_log
        self._wall_clock = wall_clock
        self._status = status
        self._admit = auth.admit_customer
        self._handovers = HandoverFile(site_file.state_dir)
        self._commanded_s = deque([-math.inf], maxlen=MOST_COMMANDS)

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/v1/ciu", self._site),
            web.get("/api/v1/ciu/events", self._events),
            web.get("/api/v1/ciu/usage", self._usage),
            web.post("/api/v1/ciu/commands", self._command),
            web.post("/api/v1/ciu/messages/{id}/read", self._mark_read),
        ]

    async def _site(self, request: web.Request) -> web.Response:
        source = view.Source("gateway", self._site_file.site.id, phone=self._admit(request))
        messages = self._state_store.state.messages
        return http.answer(view.customer_view(self._status(), source, messages))

    async def _events(self, request: web.Request) -> web.Response:
        self._admit(request)
        events = await self._state_store.on_disk(self._history, "event", HISTORY["event"])
        return http.answer(view.own_events(reversed(events)))

    async def _usage(self, request: web.Request) -> web.Response:
        self._admit(request)
        most = int(view.USAGE_S / 60 / self._site_file.site.recording_min)
        now_s = self._wall_clock.now().wall_s

        def add_up() -> view.Usage:
            recorded = self._history("reading", most)
            return view.usage((msgspec.convert(one, Interval) for one in recorded), now_s)

        return http.answer(await self._state_store.on_disk(add_up))

    def _history(self, kind: str, most: int) -> list[Json]:
        return customers_history(self._state_store.outbox, self._handovers, kind, most)

    async def _command(self, request: web.Request) -> web.Response:
        self._admit(request)
        order = Order(parse_command(await http.json_body(request)), "customer", on_site=True)
        self._admit(request)  # a body may be slow to arrive, and its sender shut out meanwhile
        if (wait_s := self._commanded_s[0] + COMMAND_PERIOD_S - time.monotonic()) > 0:
            detail = f"That is too many commands. Try again in {math.ceil(wait_s / 60)} min."
            raise http.Problem(429, "too_many_commands", detail)
        self._commanded_s.append(time.monotonic())
        if refusal := await self._cycle.obey(order):
            raise refusal
        return http.answer({"state": "applied", "saved": self._state_store.is_saved})

    async def _mark_read(self, request: web.Request) -> web.Response:
        """The receipt is an event, so it waits in the outbox for as long as the link is down."""
        self._admit(request)
        message_id, messages = request.match_info["id"], self._state_store.state.messages
        message = next((one for one in messages if one.get("id") == message_id), None)
        if message is None:
            raise http.Problem(404, "no_such_message", "There is no such message.")
        if not message["read"]:
            message["read"] = True
            self._event_log.note("message_read", id=message_id)
            self._cycle.save()
        return http.answer({"id": message_id})
