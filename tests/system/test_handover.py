"""A hand-over from end to end: the twin, a broker, and the agent as it runs in service."""

import asyncio
import json
from contextlib import asynccontextmanager

import aiohttp

from gridwarden_agent.auth.credentials import Credentials
from gridwarden_agent.config.site_file import load_site_file
from gridwarden_agent.runtime.service import Service
from tests.links import SITE, linked_site
from tests.support import until
from tests.twins import Api


@asynccontextmanager
async def agent(path, installer_token):
    stop, local_api_path = asyncio.Event(), load_site_file(path).local_api_path
    serving = asyncio.create_task(Service(path, stop).run())
    try:
        await until(local_api_path.exists)
        async with aiohttp.ClientSession(json.loads(local_api_path.read_bytes())["url"]) as client:
            yield Api(None, client, installer_token)
    finally:
        stop.set()
        await serving


async def status_of(api, token):
    async with await api.request("GET", "/ciu", token=token) as response:
        return response.status


async def until_answered(api, token, status):
    async def is_answered():
        return await status_of(api, token) == status

    await until(is_answered)


async def pair_on_site(gateway):
    code = (await gateway.post("/pairings", {}))["code"]
    return (await gateway.post("/ciu/phones", {"secret": code, "name": "Hall"}))["token"]


async def test_a_site_that_was_offline_is_handed_over_when_it_next_connects(tmp_path):
    async with linked_site(tmp_path, uplink={"retry_s": 0.1}) as link:
        twin, credentials = link.api, Credentials(load_site_file(link.path))
        installer, old_token = credentials.issue("installer"), credentials.issue("customer")
        async with agent(link.path, installer) as gateway:
            # First, because the twin ends an open code when it learns the customer's token.
            await until_answered(twin, old_token, 200)
            old_on_site, old_away = await pair_on_site(gateway), (await twin.pair(SITE))["token"]
            message = await link.order("/messages", text="Your bill is late")
            await until(lambda: link.is_applied(message))
            await gateway.post("/ciu/commands", {"do": "disconnect"}, old_on_site)
            link.broker.kill()

            await twin.post(f"/sites/{SITE}/handover", {})

            assert [await status_of(twin, one) for one in (old_token, old_away)] == [401, 401]
            assert await status_of(gateway, old_on_site) == 200
            new_on_site, new_away = await pair_on_site(gateway), (await twin.pair(SITE))["token"]
        link.broker.start()
        async with agent(link.path, installer) as gateway:
            await until_answered(gateway, old_on_site, 401)
            assert await status_of(gateway, old_token) == 401
            seen = await gateway.get("/ciu", new_on_site)
            assert (seen["messages"], seen["switch"]["holds"]) == ([], ["customer"])
            shown = (await gateway.get("/ciu/events", new_on_site))["items"]
            assert [one for one in shown if one.get("cause") == "customer"] == []
            logged = (await gateway.get("/events"))["items"]
            assert [one for one in logged if one.get("cause") == "customer"]

            new_token = credentials.issue("customer")
            await link.round_trip()

            await until_answered(twin, new_token, 200)
            assert await status_of(twin, new_away) == 200
            assert await status_of(gateway, new_on_site) == 200
