"""The demo, with one site whose load the test sets."""

import asyncio
from contextlib import asynccontextmanager
from itertools import count

from gridwarden_agent.tools.client import ApiClient
from gridwarden_cli.demo.run import Demo
from gridwarden_cli.demo.sites import DemoSite
from gridwarden_simulator.plant import Conditions
from gridwarden_simulator.trace import Row
from tests.support import until


class RunningDemo(Demo):
    def __init__(self, folder, name, tables, conditions):
        self.conditions = conditions
        rows = (Row(tick / 10, self.conditions) for tick in count())
        self.id = tables["site"]["id"]
        super().__init__(folder, [DemoSite(self.id, name, tables, rows, step_kw=20)])
        self.links, self._usual, self._windows = {}, conditions, []

    @property
    def site(self):
        return self.links["sites"][0]

    def draw(self, load_kw):
        self.conditions = Conditions(load_kw)

    async def send(self, route, **fields):
        """As the operator."""
        sent = await self.twin.call(route, {"sites": [self.id], **fields})
        if route == "/windows":
            self._windows.append(sent["id"])
        return sent

    async def withdraw_windows(self):
        while self._windows:
            await self.twin.call(f"/orders/{self._windows.pop()}", method="DELETE")

    async def configure(self, **blci):
        await self.twin.call(f"/sites/{self.id}/settings", {"blci": blci}, "PUT")

    async def mirrored(self):
        return await self.twin.call(f"/sites/{self.id}")

    async def on_site(self, route, body=None):
        """As the installer."""
        client = ApiClient(self.site["local_url"], self.site["installer_token"])
        return await asyncio.to_thread(client.call, route, body)

    async def restore(self, blci):
        """Back to the usual load and these settings, with no window, hold, test mode or failure."""
        self.conditions = self._usual
        await self.withdraw_windows()
        site = await self.on_site("/status")
        if changed := {name: value for name, value in blci.items() if site["blci"][name] != value}:
            await self.on_site("/commands", {"do": "configure", "blci": changed})
        if site["cls"]["test_mode"]:
            await self.on_site("/commands", {"do": "end_test_mode"})
        for hold in site["switch"]["holds"]:
            release = {"release": hold} if hold == "customer" else {}
            await self.on_site("/commands", {"do": "reconnect", **release})
        await until(self._is_normal, 120)

    async def _is_normal(self):
        site = await self.on_site("/status")
        return (
            site["link"]["connected"]
            and site["cls"]["state"] == 1
            and site["switch"]["commanded"] == "closed"
            and not site["demand"]["windows"]
        )


@asynccontextmanager
async def one_site_demo(folder, name, tables, conditions):
    demo, stop = RunningDemo(folder, name, tables, conditions), asyncio.Event()
    running = asyncio.create_task(demo.run(demo.links.update, stop))
    try:
        await until(lambda: demo.links or (running.done() and running.result()), 180)
        yield demo
    finally:
        stop.set()
        await running
