"""Debian's Chromium, driven by Playwright."""

from contextlib import asynccontextmanager

from playwright.async_api import async_playwright

from tests.support import system_program

# Without these, Chromium calls home as it starts.
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
]


@asynccontextmanager
async def chromium(whole=False):
    """Only the whole browser shows notifications and installs apps. Its shell is far cheaper."""
    name = "chromium" if whole else "chromium-headless-shell"
    program = system_program(name, name)
    async with async_playwright() as playwright:
        options = [*QUIET, "--disable-gpu"]  # there is none, and imitating one is slow
        browser = await playwright.chromium.launch(executable_path=program, args=options)
        try:
            yield browser
        finally:
            await browser.close()
