"""Browsers that fail on any page error, and the steps that a user takes on a page."""

import re
from contextlib import asynccontextmanager

from playwright.async_api import expect

SIZES = {"phone": {"width": 360, "height": 740}, "desktop": {"width": 1280, "height": 800}}
TIMEOUT_MS = 60_000


@asynccontextmanager
async def browsing(browser, size, **options):
    """Gives `visit(url)`. Each visit is by a browser of its own, which shares nothing."""
    contexts, faults = [], []
    expect.set_options(timeout=TIMEOUT_MS)

    async def visit(url, before=None):
        usual = {"viewport": SIZES[size], "locale": "en-GB", "timezone_id": "Europe/London"}
        usual["reduced_motion"] = "reduce"  # each frame is drawn without a graphics card
        contexts.append(context := await browser.new_context(**usual | options))
        context.set_default_timeout(TIMEOUT_MS)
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


async def show(page, route):
    await page.locator(".shell").wait_for()
    opening = "(to) => { history.pushState(null, '', to); dispatchEvent(new Event('hashchange')) }"
    await page.evaluate(opening, f"#/{route}")
    await expect(page.locator(".loading")).to_have_count(0)


async def enter(within, **fields):
    for name, text in fields.items():
        await within.locator(f"[name={name}]").fill(text)


async def is_faulted(page, name, text):
    field = page.locator(f"[name={name}]")
    await expect(field).to_have_accessible_description(re.compile(text))
    await expect(field).to_have_attribute("aria-invalid", "true")
    await expect(field).to_be_focused()


async def upload(page, text):
    file = {"name": "list.csv", "mimeType": "text/csv", "buffer": text.encode()}
    await page.locator("[name=file]").set_input_files(file)
    await button(page, "Review").click()


def row(page, text):
    return page.locator("tbody tr").filter(has_text=text)
