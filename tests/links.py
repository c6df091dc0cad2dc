"""A twin and a gateway inside the test, over a real broker, on a link that the test can spoil."""

import asyncio
from contextlib import AsyncExitStack, asynccontextmanager

from gridwarden_agent.config.site_file import load_site_file
from gridwarden_agent.tools import enrolment
from gridwarden_cli.simulation.site import simulated_site
from gridwarden_protocol import payload
from gridwarden_protocol.channel import topic
from gridwarden_protocol.envelope import unverified_payload
from gridwarden_protocol.messages import Reply, Report
from gridwarden_protocol.mqtt import MqttTransport
from gridwarden_twin.link.ingest import ingest
from gridwarden_twin.link.push import due_pushes
from tests.servers import Mosquitto
from tests.sites import running_gateway, works
from tests.support import until
from tests.twins import twin_api

SITE = "works"


def peek(sealed, kind):
    return payload.decode(unverified_payload(sealed), kind)


@asynccontextmanager
async def open_pipe(broker, subscription, on_connect=lambda: None, **changes):
    pace = {"keepalive_s": 60, "retry_s": 0.1, "most_waiting": 50_000}
    pipe = MqttTransport(broker, subscription, on_connect, **pace | changes)
    pipe.open()
    try:
        yield pipe
    finally:
        await pipe.close()


@asynccontextmanager
async def subscribed_pipe(broker, subscription):
    ready = asyncio.Event()
    async with open_pipe(broker, subscription, ready.set) as pipe:
        await until(lambda: ready.is_set())
        yield pipe


class Link:
    """`loses` is asked about each report and each reply. `reports` holds those that arrived."""

    def __init__(self, api, broker, pipe, path, rig):
        self.api, self.broker, self.pipe, self.path, self.rig = api, broker, pipe, path, rig
        self.loses = lambda message: False
        self.reports, self.report_sizes, self.replies, self.lost = [], [], [], []

    async def enrol(self):
        invited = await self.api.post(f"/sites/{SITE}/invitations", {})
        await asyncio.to_thread(enrolment.enrol, load_site_file(self.path), invited["token"])

    @asynccontextmanager
    async def gateway(self):
        """One that the twin has answered."""
        async with running_gateway(self.path) as gateway:
            await until(lambda: is_live(gateway))
            yield gateway

    async def reconnect(self):
        """The broker forgets everything. Returns once the gateway has reported again."""
        self.broker.kill()
        heard = len(self.reports)
        self.broker.start()
        await until(lambda: any(not one.changes_since for one in self.reports[heard:]))

    async def round_trip(self):
        order = await self.order("/commands", do="report")
        await until(lambda: self.is_applied(order))

    def send(self, sealed):
        self.pipe.send(topic(SITE, "down"), sealed)

    async def order(self, route, **body):
        return (await self.api.post(route, {"sites": [SITE], **body}))["id"]

    async def is_applied(self, order_id):
        return (await self.api.get(f"/orders/{order_id}"))["states"]["applied"]

    async def events(self, kind):
        items = (await self.api.get(f"/sites/{SITE}/events?limit=1000"))["items"]
        return [event for event in items if event["type"] == kind]

    async def answer(self):
        while True:
            for name, sealed in await self.pipe.receive(1):
                if not self._is_lost(report := peek(sealed, Report)):
                    self.reports.append(report)
                    self.report_sizes.append(len(sealed))
                    self._pass_on(await ingest(self.api.twin, [(name, sealed)]))

    async def push(self):
        while True:
            await self.api.twin.desired_changed.wait()
            self.api.twin.desired_changed.clear()
            self._pass_on(await due_pushes(self.api.twin) or [])

    def _pass_on(self, letters):
        for _, sealed in letters:
            self.replies.append(sealed)
            if not self._is_lost(peek(sealed, Reply)):
                self.send(sealed)

    def _is_lost(self, message):
        if is_lost := self.loses(message):
            self.lost.append(message)
        return is_lost


def is_live(gateway):
    return (gateway.status_json()["link"] or {}).get("connected")


def rejected(gateway):
    return gateway.status_json()["link"]["rejected"]


def watch_orders(gateway):
    """A list that gains an order's id each time that the controller is handed it."""
    handed, submit = [], gateway.cycle.submit

    def note_and_submit(orders, settle):
        handed.extend(order.id for order in orders)
        submit(orders, settle)

    gateway.cycle.submit = note_and_submit
    return handed


def add_events(gateway, count, **fields):
    for n in range(count):
        gateway.event_log.note("mark", n=n, **fields)


@asynccontextmanager
async def linked_site(folder, **changes):
    """The site is enrolled, and its gateway is not yet running."""
    path = folder / "site" / "site.toml"
    usual = {"blci": {"random_delay_s": 0}, "uplink": {"retry_s": 0.1}}
    async with AsyncExitStack() as stack:
        api = await stack.enter_async_context(twin_api(folder / "twin"))
        broker, twin = stack.enter_context(Mosquitto()), api.twin
        twin.url, twin.broker = str(api.client.make_url("")).rstrip("/"), broker.address
        await broker.configure(twin.keyring, twin.database)
        broker.start()
        as_twin = twin.keyring.as_client_of(*broker.address)
        pipe = await stack.enter_async_context(subscribed_pipe(as_twin, topic("+", "up")))
        rig = await stack.enter_async_context(simulated_site(path, works(**usual | changes)))
        link = Link(api, broker, pipe, path, rig)
        await api.post("/sites", {"id": SITE})
        await link.enrol()
        chores = [asyncio.create_task(link.answer()), asyncio.create_task(link.push())]
        try:
            yield link
        finally:
            for chore in chores:
                chore.cancel()
            await asyncio.wait(chores)
        for chore in chores:
            assert chore.cancelled(), chore.exception()
