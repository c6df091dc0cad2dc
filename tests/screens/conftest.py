"""The tests of a file share one browser process. Each has its own pages, storage and cookies."""

import pytest_asyncio

from tests.browser import chromium
from tests.screens.pages import browsing


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def browser():
    async with chromium() as browser:
        yield browser


@pytest_asyncio.fixture(loop_scope="module")
async def visit(browser):
    """As a phone. A service worker would hide the page's requests from `page.route`."""
    async with browsing(browser, "phone", service_workers="block") as visit:
        yield visit
