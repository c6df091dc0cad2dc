"""The demo with one site whose load the test sets, and browsers that fail on any page error."""

import asyncio
from contextlib import asynccontextmanager
from itertools import count

from playwright.async_api import expect

from gridwarden_agent.tools.client import ApiClient
from gridwarden_cli.demo.run import Demo
from gridwarden_cli.demo.sites import DemoSite
from gridwarden_simulator.plant import Conditions
from gridwarden_simulator.trace import Row
from tests.support import until

SIZES = {"phone": {"width": 360, "height": 740}, "desktop": {"width": 1280, "height": 800}}
PATIENCE_MS = 60_000


class Stage:
    def __init__(self, folder, name, tables, conditions):
        self.conditions = conditions
        rows = (Row(tick / 10, self.conditions) for tick in count())
        self.id = tables["site"]["id"]
        self.demo = Demo(folder, [DemoSite(self.id, name, tables, rows, step_kw=20)])
        self.links = {}

    @property
    def site(self):
        return self.links["sites"][0]

    def draw(self, load_kw):
        self.conditions = Conditions(load_kw)

    async def send(self, route, **fields):
        """As the operator."""
        return await self.demo.twin.call(route, {"sites": [self.id], **fields})

    async def configure(self, **blci):
        await self.demo.twin.call(f"/sites/{self.id}/settings", {"blci": blci}, "PUT")

    async def mirrored(self):
        return await self.demo.twin.call(f"/sites/{self.id}")

    async def on_site(self, route, body=None):
        """As the installer."""
        door = ApiClient(self.site["local_url"], self.site["installer_token"])
        return await asyncio.to_thread(door.call, route, body)


@asynccontextmanager
async def staged(folder, name, tables, conditions):
    stage, stop = Stage(folder, name, tables, conditions), asyncio.Event()
    running = asyncio.create_task(stage.demo.run(stage.links.update, stop))
    try:
        await until(lambda: stage.links or (running.done() and running.result()), 180)
        yield stage
    finally:
        stop.set()
        await running


@asynccontextmanager
async def browsing(browser, size, **options):
    """Gives `visit(url)`. Each visit is by a browser of its own, which shares nothing."""
    contexts, faults = [], []
    expect.set_options(timeout=PATIENCE_MS)

    async def visit(url, before=None):
        usual = {"viewport": SIZES[size], "locale": "en-GB", "timezone_id": "Europe/London"}
        usual["reduced_motion"] = "reduce"  # each frame is drawn without a graphics card
        contexts.append(context := await browser.new_context(**usual | options))
        context.set_default_timeout(PATIENCE_MS)
        page = await context.new_page()
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", lambda said: "Security Policy" in said.text and faults.append(said.text))
        if before:
            await before(page)
        await page.goto(url)
        return page

    try:
        yield visit
        for page in (page for context in contexts for page in context.pages):
            assert await fits(page), f"{page.url} scrolls sideways"
    finally:
        for context in contexts:
            await context.close()
    assert faults == []


async def fits(page):
    return await page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def button(within, name):
    return within.get_by_role("button", name=name, exact=True)


async def go_to(page, tab):
    await page.get_by_role("navigation").get_by_role("link", name=tab).click()


async def agree(page, action):
    """Presses a button, and then its twin in the confirmation."""
    await button(page, action).click()
    await button(page.get_by_role("dialog"), action).click()


async def sees(page, text):
    await expect(page.get_by_text(text).first).to_be_visible()


async def no_longer_sees(page, text):
    await expect(page.get_by_text(text).first).to_be_hidden()
