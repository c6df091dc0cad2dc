"""The demo, run from a built wheel and away from the checkout."""

import asyncio
import json
import os
import signal
import subprocess
import sys
import zipfile
from contextlib import asynccontextmanager

import psutil
import pytest
from playwright.async_api import expect

from gridwarden_agent.tools.client import ApiClient
from tests.browser import chromium
from tests.support import ROOT, are_gone, until

TRACE = "time,load_kw,pv_kw\n2026-06-01T12:00:00Z,1,8\n2026-06-01T13:00:00Z,1,8\n"


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "packages")
    return folder / "packages"


@asynccontextmanager
async def demo(installed, folder, *options):
    """Yields its process, its links, and every process that it started."""
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-m", "gridwarden_cli", "demo", "--json", "--dir", "demo", *options),
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(installed)},
        stdout=subprocess.PIPE,
    )
    try:
        links = json.loads(await process.stdout.readline())
        yield process, links, psutil.Process(process.pid).children(recursive=True)
    finally:
        if process.returncode is None:
            process.terminate()
        await process.wait()


def test_the_wheel_has_every_package(installed):
    """The demo would not miss one: the checkout is on its path too, behind the wheel."""
    packages = {path.parent.name for path in ROOT.glob("*/gridwarden_*/__init__.py")}
    assert {path.name for path in installed.glob("gridwarden_*")} == packages != set()


async def follows_its_envelope(links, page):
    twin = ApiClient(links["twin_url"], links["token"])

    async def exports_just_under_a_step():
        reported = (await asyncio.to_thread(twin.call, "/sites/home-02"))["reported"]
        return any(
            (one["source"], one["binding"]) == ("envelope", True)
            and 0.85 * one["value"] < -reported["power_kw"] <= one["value"] < 3.68
            for one in reported["limits"]
        )

    await until(exports_just_under_a_step)
    assert (await asyncio.to_thread(twin.call, "/limits/missing?groups=demo"))["items"] != []
    assert (await asyncio.to_thread(twin.call, "/limits/missing"))["items"] == []
    first = (await asyncio.to_thread(twin.call, f"/sites/{links['sites'][0]['id']}"))["reported"]
    assert (first["cls"]["state"] < 3, first["switch"]["commanded"]) == (True, "closed")
    assert first["limits"] == []
    await page.get_by_role("link", name="Solar home").click()
    await expect(page.locator("figcaption").first).to_contain_text(
        "Envelope, export", timeout=60_000
    )
    await expect(page.locator(".chart > svg .steps:not(.tentative)")).to_be_visible(timeout=60_000)


async def test_it_shows_three_live_sites_and_an_envelope_and_leaves_no_process(installed, tmp_path):
    async with demo(installed, tmp_path) as (process, links, started), chromium() as browser:
        assert len(started) == 5, "a twin, its broker and three agents"
        page = await browser.new_page()
        await page.goto(links["console_url"])
        for site in links["sites"]:
            await expect(page.get_by_text(site["name"]).first).to_be_visible(timeout=60_000)
        await follows_its_envelope(links, page)
        await page.goto(links["sites"][0]["ciu_url"])
        await expect(page.get_by_role("meter").first).to_be_visible(timeout=60_000)
        process.send_signal(signal.SIGINT)
        assert await process.wait() == 0
        assert await process.stdout.read() == b""
        assert are_gone(started)


async def test_it_plays_a_trace_and_takes_its_processes_with_it_if_killed(installed, tmp_path):
    (tmp_path / "sun.csv").write_text(TRACE)
    options = "--sites", "1", "--trace", "sun.csv"
    async with demo(installed, tmp_path, *options) as (process, links, started):
        twin, route = (
            ApiClient(links["twin_url"], links["token"]),
            f"/sites/{links['sites'][0]['id']}",
        )

        async def exports_at_its_limit():
            return -3.7 < (await asyncio.to_thread(twin.call, route))["reported"]["power_kw"] < -3

        await until(exports_at_its_limit)
        process.kill()
        await until(lambda: are_gone(started))
